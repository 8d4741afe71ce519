"""What each of many scenarios costs at one first stage, if the prices of its convex block are those of an anchor.

The scenarios differ only in their limits. So one linear program serves them all, and each starts from the basis and the
lazy rows that the last one has left.
"""

import numpy as np

from ieskit.decomposition.cuts import Cut, rows_touching
from ieskit.errors import OutOfTime, Unbounded
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import LINEAR, Program, Solution
from ieskit.tolerances import FEASIBILITY


class Estimates:
    """`like` has the matrix and the costs of all the scenarios. Its cones are left out."""

    def __init__(self, like: Program, first_stage: np.ndarray, anchor: Solution) -> None:
        inner_rows = rows_touching(like, like.priced)
        is_outer = ~inner_rows & (like.kind == LINEAR)
        self._first_stage = first_stage
        self._cut = Cut(like, anchor, like.priced, inner_rows)
        self._kept = np.flatnonzero(~like.priced)
        self._program = like.but(cost=like.cost + self._cut.slope).columns(self._kept)
        self._stated = np.flatnonzero(is_outer & ~like.lazy)
        self._waiting = is_outer & like.lazy
        self._solver = Highs(self._program.rows(self._stated))

    def costs(self, scenario: Program, deadline: float) -> np.ndarray | None:
        """What each column that is not priced costs, with a constant last. None if there is no dispatch."""
        fixed = scenario.fixing(self._first_stage)
        self._solver.set_limits(fixed.lower[self._kept], fixed.upper[self._kept])
        self._solver.set_row_limits(scenario.row_lower[self._stated], scenario.row_upper[self._stated])
        program = self._program.but(row_lower=scenario.row_lower, row_upper=scenario.row_upper)
        while True:
            try:
                found = self._solver.relax(deadline)
            except Unbounded:  # a row that was left out may be all that bounds it
                if not self._add(program, self._waiting):
                    raise
                continue
            if found.status == "stopped":
                raise OutOfTime
            if found.x is None:
                return None
            if not self._add(program, self._waiting & (program.violation(found.x) > FEASIBILITY)):
                return np.append(program.cost * found.x, scenario.offset + self._cut.constant(scenario))

    def _add(self, program: Program, which: np.ndarray) -> bool:
        if not which.any():
            return False
        rows = program.rows(which)
        self._solver.add_rows(rows.matrix, rows.row_lower, rows.row_upper)
        self._stated = np.r_[self._stated, np.flatnonzero(which)]
        self._waiting = self._waiting & ~which
        return True
