"""A first solve of a scenario, from which a master problem takes its prices."""

from dataclasses import replace

import numpy as np

from ieskit.decomposition.convex import solve_interior, solve_relaxed
from ieskit.decomposition.cuts import rows_touching
from ieskit.solvers.program import HEAD, LINEAR, Program, Solution
from ieskit.stochastic.branches import FLOW, INLET, OUTLET
from ieskit.stochastic.problem import Problem

LARGE = 4000  # cones, beyond which the first prices come from the linear relaxation, which takes a fraction of the time


def find_anchor(problem: Problem, scenario: Program, deadline: float = np.inf) -> Solution:
    """The scenario with a fractional first stage of its own choosing. A large one is solved without its branches' law.

    That is a relaxation, so its bound and its cuts hold. The duals of dispatches then bring the law in where it binds.
    """
    if (scenario.kind == HEAD).sum() <= LARGE or not problem.branches.is_resistive.any():
        return solve_relaxed(problem.first, scenario, deadline)
    linear, rows = _without_law(problem, scenario)
    found = solve_relaxed(
        problem.first, linear, deadline, solve_interior
    )  # the simplex method is slow on a network over time
    duals = np.zeros(len(scenario.kind))
    duals[rows] = found.duals
    return replace(found, duals=duals)


def _without_law(problem: Problem, scenario: Program) -> tuple[Program, np.ndarray]:
    """The scenario without the relaxation of its resistive branches, and which rows it keeps.

    What stays of each are limits that this relaxation implies: its greatest flow, and that its drop is not negative.
    """
    resistive = problem.branches.only(problem.branches.is_resistive)
    flows, drops = resistive.columns[:, FLOW], resistive.tallies[resistive.tallies >= 0]
    is_copy = np.isin(np.asarray(problem.follows), flows)
    is_copy[np.r_[flows, drops]] = False
    is_flow = np.isin(np.arange(len(is_copy)), flows)
    rows = ~rows_touching(scenario, is_copy) & ((scenario.kind == LINEAR) | ~rows_touching(scenario, is_flow))

    modes = resistive.modes
    most = np.sqrt((modes.high[:, INLET] ** 2 - modes.low[:, OUTLET] ** 2).clip(min=0))
    most = np.minimum(most, modes.high[:, FLOW]) * resistive.unit[modes.branch]
    lower, upper = np.where(is_copy, 0, scenario.lower), np.where(is_copy, 0, scenario.upper)
    lower[drops] = lower[drops].clip(min=0)
    lower[flows] = np.maximum(
        lower[flows], -np.maximum.reduceat(np.where(modes.sign < 0, most, 0), resistive.first_mode)
    )
    upper[flows] = np.minimum(
        upper[flows], np.maximum.reduceat(np.where(modes.sign > 0, most, 0), resistive.first_mode)
    )
    return scenario.but(lower=lower, upper=upper).rows(rows), rows
