"""Moving a dispatch onto the surface of some cones, where a relaxed equation holds exactly."""

from dataclasses import replace

import numpy as np

from ieskit.errors import SolverError
from ieskit.problem.convex import lazy_rows_used, solve_convex
from ieskit.problem.cuts import cone_slack, cone_values, tangents
from ieskit.solvers.program import Program, Solution, typical_cost
from ieskit.tolerances import EXACT_FLOW

FIRST_WEIGHT = 1 / 32  # of a typical cost, for each unit of slack
GROWTH = 3
MOST_ROUNDS = 16


def tighten(program: Program, start: Solution, cones: np.ndarray, deadline: float) -> tuple[Solution, np.ndarray]:
    """The penalty convex-concave procedure. Returns the closest dispatch found, and the slack of each cone.

    head − ‖tail‖ is concave, and zero just on the surface. Its tangent lies above it, so a rising price on
    the tangent presses the slack out.
    """

    def slack(solution: Solution) -> np.ndarray:
        assert solution.x is not None
        return cone_slack(program, cone_values(program, solution.x))[cones]

    best = current = start
    weight = FIRST_WEIGHT * typical_cost(program.cost)
    for _ in range(MOST_ROUNDS):
        if current.x is None or slack(best).max(initial=0) <= EXACT_FLOW:
            break
        pressure = tangents(program, cone_values(program, current.x), cones).sum(axis=0) @ program.matrix
        try:
            current = solve_convex(
                program.but(cost=program.cost + weight * pressure), lazy_rows_used(program, current), deadline
            )
        except SolverError:  # the price has outgrown the solver's precision; the slack that is left is reported
            break
        if current.x is not None and slack(current).max() < slack(best).max():
            best = replace(start, x=current.x, objective=float(program.cost @ current.x + program.offset))
        weight *= GROWTH
    return best, slack(best)
