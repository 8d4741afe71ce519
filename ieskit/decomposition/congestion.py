"""Finding the part of a priced block whose prices are too unsteady to stand in for it."""

from collections.abc import Sequence

import numpy as np

from ieskit.decomposition.cuts import rows_touching
from ieskit.solvers.program import LINEAR, Program, Solution

UNSTEADY = 0.1  # of the median price: a balance whose price moves by more is congested
LARGEST_SHARE = 0.4  # of the priced columns: beyond it a master is too slow to be of use


def congested_columns(
    scenario: Program, solutions: Sequence[Solution], follows: np.ndarray | None = None
) -> np.ndarray:
    """The priced columns of the balances whose prices differ much between the solutions.

    In a network these are the nodes behind a bottleneck, with the branches that reach them. `follows` is the
    problem's, and brings along the columns that relax those branches.
    """
    itself = np.arange(len(scenario.cost))
    follows = itself if follows is None else follows
    duals = np.array([solution.duals for solution in solutions if solution.x is not None])
    is_equation = (scenario.kind == LINEAR) & (scenario.row_lower == scenario.row_upper)
    candidates = scenario.priced & (follows == itself)
    balances = np.flatnonzero(
        is_equation & rows_touching(scenario, candidates) & ~rows_touching(scenario, follows != itself)
    )
    columns = np.zeros(len(scenario.cost), bool)
    if len(duals) and len(balances):
        swing = np.ptp(duals[:, balances], axis=0)
        least = UNSTEADY * np.median(np.abs(duals[:, balances]))
        while (swing > least).any():
            columns[scenario.matrix[balances[swing > least]].indices] = True
            if (columns & candidates).sum() <= LARGEST_SHARE * candidates.sum():
                break
            columns[:] = False
            least = max(2 * least, swing.max() / 1000)
    return columns[follows] & scenario.priced
