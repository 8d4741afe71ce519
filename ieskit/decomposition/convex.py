"""Solves of one scenario without integrality, with its lazy rows added as they turn out to be violated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.linear import solve_linear
from ieskit.decomposition.working_set import solve_on_working_set, solve_with_lazy_rows
from ieskit.errors import Infeasible, Unbounded
from ieskit.solvers.clarabel import solve_cone
from ieskit.solvers.program import LINEAR, Program, Solution
from ieskit.stochastic.problem import extensive_form

NO_ROWS = np.zeros(0, int)


def solve_convex(
    program: Program,
    likely: np.ndarray = NO_ROWS,
    deadline: float = np.inf,
    curvature: sp.csr_array | None = None,
    *,
    fills_in: bool = False,
    prices: np.ndarray | None = None,
) -> Solution:
    """Solve without integrality. `likely` numbers the lazy rows to put in from the start.

    With a `curvature`, ½·x·curvature·x is minimised too, though it is left out of the objective.
    `fills_in` is for the cone solver. `prices` speed up a large program: they are a guess of what each other column
    in the priced block's rows costs there.
    """
    is_linear = curvature is None and (program.kind == LINEAR).all()
    if is_linear and (solution := solve_linear(program, likely, deadline)).x is not None:
        return solution  # otherwise the cone solver has to give the proof that there is none
    if is_linear or curvature is not None or fills_in:
        return solve_with_lazy_rows(
            program, lambda part, _: solve_cone(part, deadline, curvature, fills_in=fills_in), likely
        )
    return solve_on_working_set(program, lambda part, _: solve_cone(part, deadline), likely, prices, deadline)


def lazy_rows_used(program: Program, solution: Solution) -> np.ndarray:
    """The lazy rows that a solve had to put in. An interior point leaves no dual at exactly zero."""
    if solution.duals is None:
        return NO_ROWS
    return np.flatnonzero(program.lazy & (solution.duals[: len(program.lazy)] != 0))


def solve_relaxed(first: Program, scenario: Program, deadline: float = np.inf) -> Solution:
    """One scenario with a fractional first stage of its own choosing. The duals are those of its own rows."""
    return solve_relaxed_by(lambda whole: solve_convex(whole, deadline=deadline), first, scenario)


def solve_relaxed_by(solve: Callable[[Program], Solution], first: Program, scenario: Program) -> Solution:
    """As `solve_relaxed`, with any method for the program that has both."""
    whole = extensive_form(first, [scenario], [1])
    try:
        solution = solve(whole)
    except Unbounded:  # Other scenarios may hold the first stage back, so any feasible one is taken.
        solution = solve(whole.but(cost=0 * whole.cost))
        if solution.x is not None:
            solution = solve(whole.fixing(solution.x[: len(first.cost)]))
            solution = replace(solution, bound=-np.inf)
    if solution.x is None or solution.duals is None:
        raise Infeasible
    return replace(solution, duals=solution.duals[len(first.kind) :])
