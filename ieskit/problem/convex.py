"""Cone solves of one scenario, with its lazy rows added as they turn out to be violated."""

from dataclasses import replace

import numpy as np

from ieskit.errors import Infeasible, OutOfTime
from ieskit.problem.problem import extensive_form
from ieskit.solvers.clarabel import solve_cone
from ieskit.solvers.program import Program, Solution
from ieskit.tolerances import FEASIBILITY

NO_ROWS = np.zeros(0, int)


def solve_convex(program: Program, likely: np.ndarray = NO_ROWS, deadline: float = np.inf) -> Solution:
    """Solve without integrality. `likely` numbers the lazy rows to put in from the start."""
    used = ~program.lazy
    used[likely] = True
    while True:
        solution = solve_cone(program.rows(used), deadline)
        if solution.duals is None:
            raise OutOfTime
        if solution.x is None or not (broken := ~used & (program.violation(solution.x) > FEASIBILITY)).any():
            duals = np.zeros(len(used))
            duals[used] = solution.duals
            return replace(solution, duals=duals)
        used |= broken


def lazy_rows_used(program: Program, solution: Solution) -> np.ndarray:
    """The lazy rows that a solve had to put in. An interior point leaves no dual at exactly zero."""
    return NO_ROWS if solution.duals is None else np.flatnonzero(program.lazy & (solution.duals != 0))


def solve_relaxed(first: Program, scenario: Program, deadline: float = np.inf) -> Solution:
    """One scenario with a fractional first stage of its own choosing. The duals are those of its own rows."""
    solution = solve_convex(extensive_form(first, [scenario], [1]), deadline=deadline)
    if solution.x is None or solution.duals is None:
        raise Infeasible
    return replace(solution, duals=solution.duals[len(first.kind) :])
