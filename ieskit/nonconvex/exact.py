"""From a relaxed dispatch to one that obeys the branches' own rules.

First each switch gets a mode, from a search or from a similar dispatch. With those held, what is left is a smooth
nonlinear program, of which an interior point method finds a local optimum. Its duals are that dispatch's prices, and
they show which switches would gain from another mode. Laws and modes may be broken at a high price, so that where
there is no exact dispatch, the attempt shows where it fails.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.convex import lazy_rows_used
from ieskit.decomposition.cuts import cone_slack, cone_values
from ieskit.decomposition.working_set import Links, solve_on_working_set
from ieskit.nonconvex.law import Law
from ieskit.nonconvex.mode_search import Effort, Prices, search_modes
from ieskit.nonconvex.switching import Switching
from ieskit.solvers.interior_point import Accuracy, InteriorPoint
from ieskit.solvers.program import LINEAR, Program, Solution, typical_cost
from ieskit.stochastic.branches import Branches
from ieskit.stochastic.hull import Hull
from ieskit.stochastic.problem import Problem
from ieskit.tolerances import ACCEPTED_STEP_ERROR, FEASIBILITY

log = logging.getLogger(__name__)

PRICE_OF_BREAKING = 2**12  # times the highest cost, for each unit by which a law or a mode is broken
COST_ACCURACY, ACCEPTABLE_COST_ACCURACY = 1e-9, 3e-6  # relative
WORTH_A_ROUND = 1e-5  # relative: once a change of modes saves less, no other is tried
MOST_ROUNDS = 8  # of those changes


class Attempt(NamedTuple):
    """A dispatch, and by how much it misses the rules. Its `modes` and `law_duals` let another one start from it."""

    solution: Solution
    error: float
    modes: np.ndarray | None = None
    law_duals: np.ndarray | None = None

    @property
    def is_exact(self) -> bool:
        return self.error <= ACCEPTED_STEP_ERROR

    @property
    def rank(self) -> tuple[float, float]:
        return max(self.error, ACCEPTED_STEP_ERROR), self.solution.objective


def make_exact(
    problem: Problem, scenario: int, relaxed: Solution, effort: Effort, guide: Attempt | None = None
) -> Attempt:
    """A locally best dispatch, with the first stage and any integers as they are in the `relaxed` one.

    It starts from the `guide`, which may be another scenario's. Without one the modes are searched for.
    """
    assert relaxed.x is not None and relaxed.duals is not None
    program = _without_relaxation(problem, scenario, relaxed)
    search = _LocalSearch(program, problem.branches, relaxed, guide, effort)
    likely = lazy_rows_used(program, relaxed)
    prices = Links(program).prices(
        np.asarray((relaxed if guide is None else guide.solution).duals)[: len(program.kind)]
    )
    found = solve_on_working_set(program, search.solve, likely, prices, effort.deadline)
    assert search.last is not None
    if found.x is None:
        return Attempt(relaxed, np.inf)
    return search.last._replace(solution=found, error=max(search.last.error, _violation(program, found.x)))


class _LocalSearch:
    """Solves parts of one program in turn, as its working set grows. Each starts from the `last`."""

    def __init__(
        self, program: Program, branches: Branches, relaxed: Solution, guide: Attempt | None, effort: Effort
    ) -> None:
        self.program, self.last, self.effort = program, guide, effort
        self.branches = branches
        self.resistive, self.switches = branches.only(branches.is_resistive), branches.only(~branches.is_resistive)
        dollar = typical_cost(program.cost)
        self.prices = Prices(dollar, PRICE_OF_BREAKING * max(np.abs(program.cost).max(), dollar))
        self.x = np.asarray(relaxed.x)[: len(program.cost)]
        self.scale = max(np.abs(program.cost) @ np.abs(self.x), dollar)

    def solve(self, part: Program, rows: np.ndarray) -> Solution:
        """The best solution that changes of modes lead to. `rows` are the part's places in the whole program."""
        start = self._first(part) if self.last is None else self._on(rows, self.last)
        switching = Switching(self.switches, np.asarray(start.solution.x), start.modes)
        best = None
        for _ in range(MOST_ROUNDS):
            rules = Hull(switching.chosen, len(part.cost))
            start, rule_duals = self._solve_in_modes(part, rules, start)
            found = start._replace(modes=switching.mode)
            log.debug("With these modes: cost %.10g, error %.1e", found.solution.objective, found.error)
            saving = np.inf if best is None or not best.is_exact else best.solution.objective - found.solution.objective
            best = found if best is None else min(best, found, key=lambda attempt: attempt.rank)
            x = np.asarray(found.solution.x)
            is_good_enough = best.is_exact and best.solution.objective <= self.effort.good_enough
            if is_good_enough or saving <= WORTH_A_ROUND * self.scale:
                break
            if not switching.reconsider(x, rules, rule_duals, self.prices.typical):
                break
        assert best is not None
        duals = np.zeros(len(self.program.kind))
        duals[rows] = best.solution.duals
        self.last = best._replace(solution=replace(best.solution, duals=duals))
        if _violation(part, np.asarray(best.solution.x)) > ACCEPTED_STEP_ERROR:
            return Solution("infeasible", duals=np.zeros(len(rows)))
        return best.solution

    def _first(self, part: Program) -> Attempt:
        if len(self.switches.modes) == len(self.switches):
            return Attempt(Solution("stopped", self.x), np.inf)
        modes, found = search_modes(part, self.branches, self.x, self.prices, self.effort)
        return self._attempt(part, found)._replace(modes=modes)

    def _on(self, rows: np.ndarray, attempt: Attempt) -> Attempt:
        solution = attempt.solution
        x = np.asarray(solution.x)[: len(self.program.cost)]
        return attempt._replace(solution=replace(solution, x=x, duals=np.asarray(solution.duals)[rows]))

    def _solve_in_modes(self, part: Program, rules: Hull, start: Attempt) -> tuple[Attempt, np.ndarray]:
        """The solution under the `rules` of one mode for each switch, and the duals of those."""
        law = Law(_with_soft_rows(part, rules, self.prices.of_breaking), self.resistive, self.prices.of_breaking)
        solver = InteriorPoint(law.program, law, self.prices.typical)
        x = law.extended(np.asarray(start.solution.x))
        accuracy = Accuracy(COST_ACCURACY * self.scale, FEASIBILITY, ACCEPTABLE_COST_ACCURACY * self.scale)
        found = None
        if start.law_duals is not None:
            duals = np.r_[start.solution.duals, np.zeros(len(rules.kind)), start.law_duals]
            found = solver.solve(law.program.cost, x, duals, accuracy, self.effort.deadline)
        if found is None or found.status != "optimal":
            found = solver.solve(law.program.cost, x, None, accuracy, self.effort.deadline)
        attempt = self._attempt(part, found)
        x = np.asarray(attempt.solution.x)
        error = max(self.resistive.law_errors(x).max(initial=0), rules.violation(x), _violation(part, x))
        return attempt._replace(error=error), np.asarray(found.duals)[len(part.kind) :][: len(rules.kind)]

    def _attempt(self, part: Program, found: Solution) -> Attempt:
        """A solution of the part with more rows and columns, cut back to its own."""
        assert found.x is not None and found.duals is not None
        x = _with_true_drops(self.resistive, found.x[: len(part.cost)])
        solution = Solution("optimal", x, float(part.cost @ x + part.offset), duals=found.duals[: len(part.kind)])
        law_rows = len(self.resistive) + (self.resistive.tallies >= 0).sum() + (part.kind != LINEAR).sum()
        return Attempt(solution, np.inf, law_duals=found.duals[len(found.duals) - law_rows :])


def _violation(program: Program, x: np.ndarray) -> float:
    """The most by which x breaks a row or a cone."""
    return float(np.r_[program.violation(x), -cone_slack(program, cone_values(program, x))].max(initial=0))


def _with_true_drops(resistive: Branches, x: np.ndarray) -> np.ndarray:
    x = x.copy()
    has_drop = resistive.tallies[:, 0] >= 0
    _, start, end = resistive.values(x)[has_drop].T
    x[resistive.tallies[has_drop, 0]] = np.abs(start - end)
    return x


def _without_relaxation(problem: Problem, scenario: int, start: Solution) -> Program:
    """The rows that only relax the branches lose their limits, but stay, so that the duals keep their places."""
    assert start.x is not None
    stated = problem.stated(scenario)
    is_decided = stated.integer | (np.arange(len(stated.cost)) < len(problem.first.cost))
    values = start.x[: len(is_decided)]
    is_lifted = np.isin(np.arange(len(stated.kind)), problem.stand_ins)
    return stated.fixing(np.where(is_decided, np.where(stated.integer, values.round(), values), np.nan)).but(
        kind=np.where(is_lifted, LINEAR, stated.kind),
        row_lower=np.where(is_lifted, -np.inf, stated.row_lower),
        row_upper=np.where(is_lifted, np.inf, stated.row_upper),
    )


def _with_soft_rows(program: Program, rules: Hull, price: float) -> Program:
    """The program with these rules, each of which may be broken at the price."""
    each = sp.eye_array(len(rules.kind), format="csc")
    slack = sp.hstack([each, -each[:, rules.lower == rules.upper]])
    rows = sp.hstack([rules.matrix, slack], format="csr")
    return program.with_columns(np.full(slack.shape[1], price)).with_rows(rows, rules.lower, rules.upper)
