"""From a relaxed dispatch to one that obeys the branches' own rules, by sequential quadratic programming.

A resistive branch obeys start − end = flow·|flow| / (start + end), which needs no direction. Each step solves the
scenario with the tangent plane of that law, and with one mode for each other branch. Those rows may be broken at a
price, which rises until none is. A quadratic term, the error that the tangent is about to make, keeps the steps short
enough to trust. This finds a local optimum, and the last step's duals are its prices.
"""

import logging
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.convex import lazy_rows_used, solve_convex
from ieskit.errors import SolverError
from ieskit.nonconvex.switching import Switching
from ieskit.solvers.program import LINEAR, Program, Solution, picks, typical_cost, widened
from ieskit.stochastic.branches import FLOW, Branches
from ieskit.stochastic.hull import Hull
from ieskit.stochastic.problem import Problem
from ieskit.tolerances import EXACT_FLOW, SETTLED_FLOW_ERROR

log = logging.getLogger(__name__)

MOST_STEPS = 60
PATIENCE = 12  # steps, after which all are shortened until the dispatch comes to rest
LEAST_PRICE = 2**12  # typical costs, for each unit by which a row is broken
PRICE_OVER_DUALS = 2**8  # the first price, in multiples of the relaxation's highest dual
HIGHEST_PRICE = 2**14  # times the highest cost
PRICE_GROWTH = 8
FIRST_DAMPING, LEAST_DAMPING = 4, 2**-6  # typical costs
DAMPING_GROWTH = 4  # for a branch that does not come to rest
CONCAVE = 0.1  # the share of its dual that damps a branch which would rather lose more potential than it may
WORTH_A_STEP = 1e-6  # a relative change in cost
STALLED = 3  # steps at the highest price that come no nearer


class Attempt(NamedTuple):
    """A dispatch, and by how much it misses the rules of the branches, in the unit of their potentials."""

    solution: Solution
    error: float

    @property
    def rank(self) -> tuple[float, float]:
        return max(self.error, EXACT_FLOW), self.solution.objective


def make_exact(problem: Problem, scenario: int, start: Solution, deadline: float) -> Attempt:
    """The best dispatch found near `start`, with the first stage and any integers as they are there."""
    assert start.duals is not None
    program = _without_relaxation(problem, scenario, start)
    relaxing = np.r_[problem.stand_ins, len(program.kind) : len(start.duals)]
    search = _Search(program, problem.branches, start, PRICE_OVER_DUALS * np.abs(start.duals[relaxing]).max(initial=0))
    best = Attempt(start, np.inf)
    stalled = 0
    for number in range(MOST_STEPS):
        try:
            attempt = search.step(deadline)
        except SolverError as error:  # the prices have outgrown the solver's precision; the error that is left stands
            log.info("A step towards an exact dispatch failed. %s", error)
            break
        stalled = stalled + 1 if search.is_at_highest_price and attempt.error > 0.9 * best.error else 0
        best = min(attempt, best, key=lambda either: either.rank)
        if search.has_arrived or stalled >= STALLED:
            break
        search.adapt(is_late=number >= PATIENCE)
    return best


class _Search:
    """The point `x` that the steps have reached, and the prices and the damping for the next one."""

    def __init__(self, program: Program, branches: Branches, start: Solution, price: float) -> None:
        assert start.x is not None
        self.program = program
        self.x = start.x[: len(program.cost)]
        self.objective = start.objective
        self.resistive = branches.only(branches.is_resistive)
        self.switching = Switching(branches.only(~branches.is_resistive), self.x)
        self.base = _with_directions(program, self.resistive)
        self.likely = lazy_rows_used(program, start)
        drops = self.resistive.tallies[:, 0]
        self.drop_cost = np.where(drops >= 0, program.cost[drops], 0)
        self.dollar = typical_cost(program.cost)
        self.highest_price = HIGHEST_PRICE * max(np.abs(program.cost).max(), self.dollar)
        self.price = min(max(price, LEAST_PRICE * self.dollar), self.highest_price)
        self.damping = np.full(len(self.resistive), FIRST_DAMPING * self.dollar)
        self.is_broken = False
        self.errors = self.last_errors = self.duals = np.full(len(self.resistive), np.inf)
        self.settled_for, self.has_arrived = 0, False

    @property
    def is_at_highest_price(self) -> bool:
        return self.price >= self.highest_price

    def step(self, deadline: float) -> Attempt:
        program = self.program
        resistive = self.resistive
        width = len(self.x)
        tangents = _Tangents(resistive, self.x)
        curvature = tangents.curvature(self.damping + self.drop_cost)
        rules = Hull(self.switching.chosen, width)
        whole = _with_soft_rows(
            self.base.with_rows(tangents.drops(), 0, 0), tangents.law(), rules, self.price, self.dollar
        )
        found = solve_convex(whole, self.likely, deadline, _padded(curvature, len(whole.cost)))
        if found.x is None or found.duals is None:
            raise SolverError("It is infeasible.")
        self.x = _with_true_drops(resistive, found.x[:width])
        self.likely = lazy_rows_used(whole, found)
        on_soft_rows = found.duals[len(whole.kind) - len(resistive) - len(rules.kind) :]
        self.duals, on_rules = np.split(on_soft_rows, [len(resistive)])
        self.is_broken = bool(found.x[width:].max(initial=0) * self.dollar / self.price > EXACT_FLOW / 2)
        self.last_errors = self.errors
        self.errors = resistive.law_errors(self.x)
        error = max(self.errors.max(initial=0), rules.violation(self.x))
        has_switched = self.switching.reconsider(self.x, rules, on_rules, self.dollar)

        objective = float(program.cost @ self.x + program.offset)
        worth = WORTH_A_STEP * max(abs(objective), self.dollar)
        has_settled = abs(objective - self.objective) <= worth and not has_switched
        self.objective = objective
        self.settled_for = (self.settled_for + 1) * has_settled
        is_cost_sure = np.abs(self.duals) @ self.errors <= worth or self.settled_for > 1
        is_near = error <= SETTLED_FLOW_ERROR and rules.violation(self.x) <= EXACT_FLOW
        self.has_arrived = is_near and has_settled and is_cost_sure
        log.debug("Towards an exact dispatch: cost %.10g, error %.1e, price %g", objective, error, self.price)
        return Attempt(Solution("optimal", self.x, objective, duals=found.duals[: len(program.kind)]), error)

    def adapt(self, is_late: bool) -> None:
        """Raise the price of what is broken. Damp each branch by its dual, and more where it is restless."""
        if self.is_broken:
            self.price = min(PRICE_GROWTH * self.price, self.highest_price)
        if self.settled_for or is_late:
            damping = DAMPING_GROWTH**2 * self.damping
        else:
            is_restless = (self.errors > EXACT_FLOW) & (self.errors > self.last_errors / 2)
            damping = np.where(is_restless, DAMPING_GROWTH * self.damping, self.damping / 2)
        bending = self.duals * np.sign(self.resistive.values(self.x)[:, 0])
        self.damping = np.maximum(damping, np.maximum(bending, -CONCAVE * bending)).clip(
            LEAST_DAMPING * self.dollar, self.highest_price
        )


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


def _with_soft_rows(program: Program, tangents: sp.csr_array, rules: Hull, price: float, dollar: float) -> Program:
    """The program with the laws' tangents and the other branches' rules, each of which may be broken at the price.

    The slack columns count what is paid, so that their costs do not dwarf the others.
    """
    lower, upper = (np.r_[np.zeros(tangents.shape[0]), limit] for limit in (rules.lower, rules.upper))
    each = sp.eye_array(len(lower), format="csc")
    slack = sp.hstack([each, -each[:, lower == upper]]) * (dollar / price)
    rows = sp.hstack([sp.vstack([tangents, rules.matrix]), slack], format="csr")
    return program.with_columns(np.full(slack.shape[1], dollar)).with_rows(rows, lower, upper)


def _with_directions(program: Program, resistive: Branches) -> Program:
    """A branch with modes in one direction only keeps to it."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for sign, limit, tighter in ((-1, lower, np.maximum), (1, upper, np.minimum)):
        modes_that_way = np.bincount(resistive.modes.branch, resistive.modes.sign == sign, len(resistive))
        barred = resistive.columns[modes_that_way == 0, FLOW]
        limit[barred] = tighter(limit[barred], 0)
    return program.but(lower=lower, upper=upper)


def _with_true_drops(resistive: Branches, x: np.ndarray) -> np.ndarray:
    x = x.copy()
    has_drop = resistive.tallies[:, 0] >= 0
    _, start, end = resistive.values(x)[has_drop].T
    x[resistive.tallies[has_drop, 0]] = np.abs(start - end)
    return x


class _Tangents:
    """The resistive branches' law, and their drops, as they are near x.

    Both hold along any ray from the origin, so all that matters of x is its `slope`, flow / (start + end). A step then
    misses either by (flow − slope·(start + end))² / (start + end).
    """

    def __init__(self, resistive: Branches, x: np.ndarray) -> None:
        flow, start, end = resistive.values(x).T
        self.resistive = resistive
        self.width = len(x)
        self.total = np.maximum(start + end, EXACT_FLOW)
        self.slope = flow / self.total

    def law(self) -> sp.csr_array:
        """start − end − flow·|flow| / (start + end), which must be zero."""
        bend = self.slope * np.abs(self.slope)
        return self._rows(-2 * np.abs(self.slope), 1 + bend, bend - 1)

    def drops(self) -> sp.csr_array:
        """drop − flow² / (start + end), which must be zero. Unlike |start − end|, it is smooth as the flow turns."""
        column = self.resistive.tallies[:, 0]
        drops = self._rows(2 * self.slope, -(self.slope**2), -(self.slope**2))
        return picks(column[column >= 0], self.width) - drops[column >= 0]

    def curvature(self, weights: np.ndarray) -> sp.csr_array:
        """For a cost of that miss, times the weights."""
        off_the_ray = self._rows(1.0, -self.slope, -self.slope)
        return sp.csr_array(off_the_ray.T @ sp.diags_array(2 * weights / self.total) @ off_the_ray)

    def _rows(self, on_flow: np.ndarray | float, on_start: np.ndarray, on_end: np.ndarray) -> sp.csr_array:
        factors = on_flow / self.resistive.unit, on_start, on_end
        return sum(picks(columns, self.width, a) for columns, a in zip(self.resistive.columns.T, factors, strict=True))


def _padded(square: sp.csr_array, size: int) -> sp.csr_array:
    return sp.vstack([widened(square, size), sp.csr_array((size - square.shape[0], size))], format="csr")
