"""Running one day after another: commit ahead, dispatch step by step as the actual values come, and carry over.

Dispatching in turn is the general half's, in `decomposition/rolling.py`. Drawing scenarios is in `uncertainty`.
"""
