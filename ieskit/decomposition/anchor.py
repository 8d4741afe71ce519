"""A first solve of a scenario, from which a master problem takes its prices."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ieskit.decomposition.convex import NO_ROWS, solve_relaxed, solve_relaxed_by
from ieskit.decomposition.cuts import rows_touching
from ieskit.decomposition.working_set import solve_on_working_set
from ieskit.solvers.clarabel import solve_cone
from ieskit.solvers.program import HEAD, LINEAR, Program, Solution
from ieskit.stochastic.branches import FLOW, INLET, OUTLET, Branches
from ieskit.stochastic.problem import Problem
from ieskit.tolerances import SLACK

MANY_CONES = 4000  # with more, the linear relaxation is tried first, as it takes a fraction of the time
FULL = 0.99  # of a branch's greatest flow


def find_anchor(problem: Problem, scenario: Program, deadline: float = np.inf) -> Solution:
    """Solve the scenario with a fractional first stage of its own choosing.

    A large one starts as a linear program, without the law of its branches. That is a relaxation, so its cuts hold, and
    the duals of later dispatches bring the law in where it binds. But in a congested network those prices would be far
    off, so there the law is put in at once.
    """
    if (scenario.kind == HEAD).sum() > MANY_CONES and problem.branches.is_resistive.any():
        try:
            return _LinearRelaxation.of(problem, scenario).solve(problem.first, deadline)
        except _Congested:
            pass
    return solve_relaxed(problem.first, scenario, deadline)


class _Congested(Exception):
    """A branch is full, or the network cannot carry what is asked of it."""


class _LinearRelaxation(NamedTuple):
    """A scenario in which a resistive branch has only its greatest flow, and a drop that is not negative."""

    program: Program
    rows: np.ndarray  # which of the scenario's it keeps
    flows: np.ndarray  # the columns of those branches,
    least: np.ndarray  # and the flows that the limits of their potentials allow
    most: np.ndarray

    @classmethod
    def of(cls, problem: Problem, scenario: Program) -> "_LinearRelaxation":
        resistive = problem.branches.only(problem.branches.is_resistive)
        flows, drops = resistive.columns[:, FLOW], resistive.tallies[resistive.tallies >= 0]
        is_copy = np.isin(np.asarray(problem.follows), flows)
        is_copy[np.r_[flows, drops]] = False
        is_flow = np.isin(np.arange(len(is_copy)), flows)
        rows = ~rows_touching(scenario, is_copy) & ((scenario.kind == LINEAR) | ~rows_touching(scenario, is_flow))

        modes = resistive.modes
        by_law = np.sqrt((modes.high[:, INLET] ** 2 - modes.low[:, OUTLET] ** 2).clip(min=0))
        backward, forward = (_greatest(resistive, np.minimum(by_law, modes.high[:, FLOW]), sign) for sign in (-1, 1))
        lower, upper = np.where(is_copy, 0, scenario.lower), np.where(is_copy, 0, scenario.upper)
        lower[drops] = lower[drops].clip(min=0)
        lower[flows] = np.maximum(lower[flows], -backward)
        upper[flows] = np.minimum(upper[flows], forward)
        linear = scenario.but(lower=lower, upper=upper).rows(rows)
        return cls(linear, rows, flows, -_greatest(resistive, by_law, -1), _greatest(resistive, by_law, 1))

    def solve(self, first: Program, deadline: float) -> Solution:
        """By the interior point method, since the simplex method is slow on a network over time."""

        def unless_congested(part: Program, _: np.ndarray) -> Solution:
            found = solve_cone(part, deadline)
            if found.status == "infeasible" or (found.x is not None and self._is_any_full(found.x)):
                raise _Congested
            return found

        def solve(program: Program) -> Solution:
            return solve_on_working_set(program, unless_congested, NO_ROWS, None, deadline)

        found = solve_relaxed_by(solve, first, self.program)
        duals = np.zeros(len(self.rows))
        duals[self.rows] = found.duals
        return replace(found, duals=duals)

    def _is_any_full(self, x: np.ndarray) -> bool:
        flow = x[self.flows]
        return bool(((flow < FULL * self.least - SLACK) | (flow > FULL * self.most + SLACK)).any())


def _greatest(resistive: Branches, by_mode: np.ndarray, sign: int) -> np.ndarray:
    """For each branch, the greatest of these flows among its modes in one direction, in its column's unit."""
    return (
        np.maximum.reduceat(np.where(resistive.modes.sign == sign, by_mode, 0), resistive.first_mode) * resistive.unit
    )
