"""Questions that take several solves: comparisons, sweeps, and what a schedule is worth.

A method that needs only one run is a strategy, and belongs in `algorithms`.
"""
