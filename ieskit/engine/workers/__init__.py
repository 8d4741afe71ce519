"""Where solves happen: threads here, or a dask cluster, and what each worker keeps for a run.

What to solve, and what the answers mean, is decided above this folder.
"""
