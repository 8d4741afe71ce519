"""A long horizon as several short ones, by pricing the rows that join them."""

from dataclasses import dataclass

import numpy as np

from ieskit.solvers.highs import Highs
from ieskit.solvers.program import COLUMN_FIELDS, Program, Solution

MOST_NODES = 50  # a window that is hard has told what it can by then


@dataclass(frozen=True, eq=False)
class Window:
    """Some `columns` of a program. The optima of all its windows add up to a lower bound on its own."""

    columns: np.ndarray
    program: Program

    def solve(self, gap: float, deadline: float = np.inf) -> Solution:
        return Highs(self.program).solve(gap, deadline, nodes=MOST_NODES)


def cut_into_windows(program: Program, x: np.ndarray, duals: np.ndarray, window_of: np.ndarray) -> list[Window]:
    """The Lagrangian relaxation of the rows that span windows, at the relaxed optimum x and its duals.

    With those duals the windows' relaxations add up to the whole's, and their integers can only add to that.
    """
    matrix, low, high = program.matrix, *np.zeros((2, len(duals)), int)
    filled = np.diff(matrix.indptr) > 0
    low[filled] = np.minimum.reduceat(window_of[matrix.indices], matrix.indptr[:-1][filled])
    high[filled] = np.maximum.reduceat(window_of[matrix.indices], matrix.indptr[:-1][filled])
    limits = np.where(duals > 0, program.row_lower, program.row_upper)
    prices = np.where((low != high) & np.isfinite(limits), duals, 0)
    cost = program.cost - matrix.T @ prices
    constant = program.offset + prices @ np.where(prices != 0, limits, 0)
    numbers = np.unique(window_of)
    windows = []
    # The constant is shared so that every window is worth the same at x, and a relative gap means the same in each.
    even = (constant + cost @ x) / len(numbers)
    for number in numbers:
        columns = np.flatnonzero(window_of == number)
        part = program.rows((low == number) & (high == number))
        fields = {name: getattr(program, name)[columns] for name in COLUMN_FIELDS} | {"cost": cost[columns]}
        offset = float(even - cost[columns] @ x[columns])
        windows.append(Window(columns, part.but(matrix=part.matrix[:, columns], offset=offset, **fields)))
    return windows
