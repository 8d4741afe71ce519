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
MOST_ROUNDS = 18
WORTH_A_ROUND = 2e-5  # a relative change in cost


def tighten(program: Program, start: Solution, cones: np.ndarray, deadline: float) -> tuple[Solution, np.ndarray]:
    """The penalty convex-concave procedure. Returns the closest dispatch found, and the slack of each cone.

    head − ‖tail‖ is concave, and zero just on the surface. Its tangent lies above it, so a rising price on
    the tangent presses the slack out.
    """

    def slack(solution: Solution) -> np.ndarray:
        assert solution.x is not None
        return cone_slack(program, cone_values(program, solution.x))[cones]

    def rank(solution: Solution) -> tuple[float, float]:
        return max(slack(solution).max(initial=0), EXACT_FLOW), solution.objective

    best = current = start
    weight, gain = FIRST_WEIGHT * typical_cost(program.cost), 0.0
    for _ in range(MOST_ROUNDS):
        if current.x is None or (rank(best)[0] <= EXACT_FLOW and gain <= WORTH_A_ROUND * abs(start.objective)):
            break
        pressure = weight * tangents(program, cone_values(program, current.x), cones).sum(axis=0) @ program.matrix
        try:
            current = solve_convex(
                program.but(cost=program.cost + pressure), lazy_rows_used(program, current), deadline
            )
        except SolverError:  # the price has outgrown the solver's precision; the slack that is left is reported
            break
        if current.x is not None:
            found = replace(start, x=current.x, objective=float(program.cost @ current.x + program.offset))
            # Once on the surface, the same price slides the dispatch along it for as long as that pays.
            gain = abs(found.objective - best.objective) if rank(found) < rank(best) else 0.0
            best = min(best, found, key=rank)
            weight *= GROWTH if rank(best)[0] > EXACT_FLOW else 1
    return best, slack(best)
