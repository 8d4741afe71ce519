"""Local optima of a linear program with some smooth terms in its equations, by a primal-dual interior point method.

Each iteration is one Newton step on the barrier problem, with the predictor and corrector of Mehrotra (1992) and the
centrality correctors of Gondzio (1996). Curvature of the wrong sign is left out, so no step needs a second
factorisation. Near the optimum of a large program the steps can then crawl along a curved valley, to save next to
nothing. There the method stops minimising, and Newton's method satisfies the equations alone.
There is no line search, and so no promise of convergence: the caller has to check the point.
"""

import logging
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from ieskit.errors import OutOfTime, SolverError
from ieskit.solvers.bounds import Bounds
from ieskit.solvers.clock import seconds_until, timed
from ieskit.solvers.newton_system import NewtonSystem
from ieskit.solvers.program import Program, Solution, picks
from ieskit.support.memory import require_memory

log = logging.getLogger(__name__)

MOST_ITERATIONS = 120
COLD_BARRIER, WARM_BARRIER = 1e3, 1.0  # typical costs: the first barrier parameter, without duals and with them
PUSH = 0.2  # of a column's size or range: how far inside its limits a cold start is moved
TO_BOUNDARY = 0.99  # of the longest step that the limits allow
LEAST_CENTRING = 0.1  # the barrier parameter falls to no less than this share in one step
CORRECTORS = 2  # for centrality, while a step is shorter than
LONG_STEP = 0.7
LONGER_BY = 0.3  # each aims at a step that is so much longer,
CENTRAL = 10  # with every complementarity product within this factor of the barrier parameter
CRAWL_STEPS, CRAWL = 4, 0.25  # the method crawls if the barrier parameter keeps this share over so many steps
MOST_RESTORING_STEPS = 12
RESTORED = 10  # times the accuracy of the rows, since the regularisation keeps those steps from reaching that
BYTES_PER_ENTRY = 400  # of a program's extent


class Terms(Protocol):
    """Smooth functions of a few `columns` each. Every one is added to the left side of one of the last equations."""

    columns: np.ndarray

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value of each, and its gradient."""

    def curvature(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """For each, a positive semidefinite stand-in for its share of the Lagrangian's Hessian."""


class Accuracy(NamedTuple):
    """When to stop."""

    cost: float  # by which the barrier may keep the objective above its optimum
    rows: float  # by which any may be broken
    acceptable_cost: float = 0.0  # in the place of `cost`, once the method crawls


class _Step(NamedTuple):
    x: np.ndarray
    duals: np.ndarray
    slacks: np.ndarray
    multipliers: np.ndarray
    length: float  # of the part that may be taken, for x and the slacks
    dual_length: float


class InteriorPoint:
    """A program without cones, whose last rows have the `terms` in them. Costs are counted in units of `dollar`.

    Inequalities get a column for their value, so that there are only equations and limits. Each finite limit of a
    column has a slack and a multiplier.
    """

    def __init__(self, program: Program, terms: Terms, dollar: float) -> None:
        require_memory(BYTES_PER_ENTRY * program.extent)
        self.program, self.terms, self.dollar = program, terms, dollar
        count = len(terms.columns)
        is_linear = np.arange(len(program.kind)) < len(program.kind) - count
        self._bounds = Bounds.from_single_rows(program, is_linear) or Bounds.as_given(program)
        self._rows = np.flatnonzero(self._bounds.rows & ~(np.isinf(program.row_lower) & np.isinf(program.row_upper)))
        stated = program.rows(self._rows)
        is_equation = stated.row_lower == stated.row_upper
        self._inequalities = stated.matrix[~is_equation]
        self._matrix = sp.hstack([stated.matrix, -picks(np.flatnonzero(~is_equation), len(self._rows)).T], format="csr")
        self._right_side = np.where(is_equation, stated.row_lower, 0)
        self._lower = np.r_[self._bounds.lower, stated.row_lower[~is_equation]]
        self._upper = np.r_[self._bounds.upper, stated.row_upper[~is_equation]]
        self._nonlinear = slice(len(self._rows) - count, None)

        self._free = np.flatnonzero(self._lower < self._upper)
        limits = np.r_[self._lower[self._free], self._upper[self._free]]
        side, self._limited = np.divmod(np.flatnonzero(np.isfinite(limits)), max(len(self._free), 1))
        self._sign = 1.0 - 2 * side
        self._limit = limits[np.isfinite(limits)]
        self._system = self._newton_system()

    def _newton_system(self) -> NewtonSystem:
        size = len(self._free)
        place = np.full(len(self._lower), -1)
        place[self._free] = np.arange(size)
        columns = place[self.terms.columns]
        left, right = np.broadcast_arrays(columns[:, :, None], columns[:, None, :])
        self._in_hessian = (left >= 0) & (left <= right)
        self._in_jacobian = columns >= 0
        linear = sp.coo_array(self._matrix[:, self._free])
        self._entries = linear.data
        of_terms = self._nonlinear.start + np.nonzero(self._in_jacobian)[0]
        hessian = np.r_[:size, left[self._in_hessian]], np.r_[:size, right[self._in_hessian]]
        jacobian = np.r_[linear.row, of_terms], np.r_[linear.col, columns[self._in_jacobian]]
        return NewtonSystem(linear.shape, hessian, jacobian)

    @timed("cone")
    def solve(
        self, cost: np.ndarray, x: np.ndarray, duals: np.ndarray | None, accuracy: Accuracy, deadline: float
    ) -> Solution:
        """Minimise this `cost`, from x. With the `duals` of a solution nearby, it stays near that.

        The status is "stopped" if the iterations ran out. No bound is proven.
        """
        self._cost = np.r_[cost / self.dollar, np.zeros(self._inequalities.shape[0])]
        self._start(x, duals)
        per_limit = 1 / self.dollar / max(len(self._limit), 1)
        least_barrier = accuracy.cost * per_limit
        last, barriers, has_converged = np.inf, [np.inf] * CRAWL_STEPS, False
        try:
            for _ in range(MOST_ITERATIONS):
                self._linearise(deadline)
                objective = self._cost @ self._x * self.dollar
                is_settled = self._barrier <= 2 * least_barrier and abs(objective - last) <= accuracy.cost
                if has_converged := is_settled and self._error <= accuracy.rows:
                    break
                is_crawling = CRAWL * barriers[-CRAWL_STEPS] < self._barrier <= accuracy.acceptable_cost * per_limit
                if has_converged := is_crawling and self._restore(RESTORED * accuracy.rows, deadline):
                    break
                last = objective
                barriers = [np.inf] * CRAWL_STEPS if is_crawling else [*barriers, self._barrier]
                self._take(self._step(least_barrier))
        except SolverError as error:
            log.info("%s The point that it has reached stands.", error)
        return self._solution(cost, has_converged)

    def _restore(self, tolerance: float, deadline: float) -> bool:
        """Satisfy the equations by the least moves, with the duals as they are. Returns whether that has worked."""
        for _ in range(MOST_RESTORING_STEPS):
            if self._error <= tolerance:
                break
            solution = self._factorised(np.r_[np.zeros(len(self._free)), self._residual])
            self._take(self._from(solution, self._slacks * self._multipliers)._replace(dual_length=0.0))
            self._linearise(deadline)
        return self._error <= tolerance

    def _start(self, x: np.ndarray, duals: np.ndarray | None) -> None:
        """Move x inside its limits: far for a cold start, and as the central path would for a warm one."""
        free = self._free
        barrier = COLD_BARRIER if duals is None else WARM_BARRIER
        self._x = np.r_[x, self._inequalities @ x].clip(self._lower, self._upper)
        self._duals = np.zeros(len(self._rows)) if duals is None else duals[self._rows] / self.dollar
        self._linearise()
        lower, upper = self._lower[free], self._upper[free]
        room = PUSH * np.minimum(np.maximum(np.abs(self._x[free]), 1), upper - lower)
        if duals is not None:
            room = barrier / np.maximum(np.abs(self._reduced_cost[free]), barrier / room)
        self._x[free] = self._x[free].clip(lower + room, upper - room)
        self._slacks = np.maximum(self._sign * (self._x[free][self._limited] - self._limit), room[self._limited])
        self._multipliers = np.maximum(barrier / self._slacks, self._sign * self._reduced_cost[free][self._limited])

    def _linearise(self, deadline: float = np.inf) -> None:
        if seconds_until(deadline) == 0:
            raise OutOfTime
        values, self._gradients = self.terms.at(self._x)
        self._residual = self._right_side - self._matrix @ self._x
        self._residual[self._nonlinear] -= values
        pulls = self._gradients * self._duals[self._nonlinear, None]
        self._pull_of_terms = np.bincount(self.terms.columns.ravel(), pulls.ravel(), len(self._x))
        self._reduced_cost = self._cost - self._matrix.T @ self._duals - self._pull_of_terms

    @property
    def _barrier(self) -> float:
        return float(self._slacks @ self._multipliers) / max(len(self._slacks), 1)

    @property
    def _error(self) -> float:
        return float(np.abs(self._residual).max(initial=0))

    def _factorised(self, right_side: np.ndarray) -> np.ndarray:
        """Set the Newton system up for this point, and solve it."""
        weights = np.bincount(self._limited, self._multipliers / self._slacks, len(self._free))
        hessian = np.r_[weights, self.terms.curvature(self._x, self._duals[self._nonlinear])[self._in_hessian]]
        jacobian = np.r_[self._entries, self._gradients[self._in_jacobian]]
        return self._system.factorise(hessian, jacobian, right_side)

    def _step(self, least_barrier: float) -> _Step:
        """A predictor aims at the optimum. How near it gets says how far to lower the barrier."""
        target = np.zeros(len(self._slacks))
        predictor = self._from(self._factorised(self._aiming_at(target)), target)
        if not len(target):
            return predictor

        reached = self._products(predictor, 0).mean() / self._barrier
        barrier = max(max(reached**2, LEAST_CENTRING) * self._barrier, least_barrier)
        target = barrier - min(predictor.length, predictor.dual_length) * predictor.slacks * predictor.multipliers
        step = self._towards(target)
        for _ in range(CORRECTORS):
            if min(step.length, step.dual_length) > LONG_STEP:
                break
            products = self._products(step, LONGER_BY)
            shortfall = products.clip(barrier / CENTRAL, barrier * CENTRAL) - products
            target = target + np.maximum(shortfall, -barrier * CENTRAL)
            corrected = self._towards(target)
            if corrected.length + corrected.dual_length <= step.length + step.dual_length:
                break
            step = corrected
        return step

    def _towards(self, target: np.ndarray) -> _Step:
        """The Newton step that would bring each slack times its multiplier to the target."""
        return self._from(self._system.solve(self._aiming_at(target)), target)

    def _aiming_at(self, target: np.ndarray) -> np.ndarray:
        push = np.bincount(self._limited, self._sign * target / self._slacks, len(self._free))
        return np.r_[push - self._reduced_cost[self._free], self._residual]

    def _from(self, solution: np.ndarray, target: np.ndarray) -> _Step:
        x, negated_duals = np.split(solution, [len(self._free)])
        slacks = self._sign * x[self._limited]
        multipliers = (target - self._multipliers * slacks) / self._slacks - self._multipliers
        lengths = _longest(self._slacks, slacks), _longest(self._multipliers, multipliers)
        return _Step(x, -negated_duals, slacks, multipliers, *lengths)

    def _products(self, step: _Step, longer_by: float) -> np.ndarray:
        slacks = self._slacks + min(step.length + longer_by, 1) * step.slacks
        return slacks * (self._multipliers + min(step.dual_length + longer_by, 1) * step.multipliers)

    def _take(self, step: _Step) -> None:
        self._x[self._free] += step.length * step.x
        self._slacks += step.length * step.slacks
        self._duals += step.dual_length * step.duals
        self._multipliers += step.dual_length * step.multipliers

    def _solution(self, cost: np.ndarray, has_converged: bool) -> Solution:
        width = len(cost)
        x = self._x.clip(self._lower, self._upper)[:width]
        duals = np.zeros(len(self.program.kind))
        duals[self._rows] = self._duals * self.dollar
        duals = self._bounds.credit_rows(self.program, duals, cost - self._pull_of_terms[:width] * self.dollar)
        return Solution("optimal" if has_converged else "stopped", x, cost @ x + self.program.offset, duals=duals)


def _longest(positive: np.ndarray, change: np.ndarray) -> float:
    """The share of a change, at most all of it, after which these values are still positive."""
    return TO_BOUNDARY / max(TO_BOUNDARY, (-change / positive).max(initial=0))
