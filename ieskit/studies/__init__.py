"""Questions that take several solves: comparisons, sweeps, and what a schedule is worth."""
