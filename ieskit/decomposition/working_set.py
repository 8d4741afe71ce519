"""Solving a scenario whose priced block needs an interior point method, without giving that method all the rest.

An interior point method pays for every row and column in every iteration. So it gets a working set: the lazy rows that
turn out to be needed and, if the rest of the scenario is large, only those of its columns that may be at the margin.
The simplex method finds them, by solving that rest at the block's prices. It also proves that no others are missing.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ieskit.decomposition.condensing import Condensed
from ieskit.decomposition.cuts import rows_touching
from ieskit.decomposition.linear import solve_linear
from ieskit.errors import OutOfTime, SolverError, Unbounded
from ieskit.solvers.bounds import Bounds
from ieskit.solvers.clarabel import solve_cone
from ieskit.solvers.program import LINEAR, Program, Solution
from ieskit.tolerances import FEASIBILITY, SMALLEST_GAP

log = logging.getLogger(__name__)

LARGE_REST = 2500  # open columns outside the block: with fewer, the simplex method costs more time than it saves
LARGE_PROGRAM = 30_000  # columns: a smaller one does not repay the rounds that it takes to find the first prices
MOST_NEW_ROWS = 100  # of those that one solution breaks. Each makes the next solve dearer, and the worst mend the rest
NEAR_MARGIN = 0.05  # of a column's cost: with a smaller reduced cost it is in the working set from the start

BlockSolver = Callable[[Program, np.ndarray], Solution]  # gets a program with some of the rows, and their numbers


class Links:
    """Where the priced block meets the rest: its `rows`, and the `columns` of the rest that are in them."""

    def __init__(self, program: Program) -> None:
        self.rows = rows_touching(program, program.priced)
        self.columns = ~program.priced & (abs(program.matrix).T @ self.rows > 0)
        self._entries = program.matrix[self.rows][:, self.columns]

    def prices(self, duals: np.ndarray) -> np.ndarray:
        """What each of those columns costs in the block, at these duals of the program's rows."""
        return -self._entries.T @ duals[self.rows]

    def rest_of(self, program: Program, prices: np.ndarray | float) -> Program:
        """The program without the block, whose prices are in its costs."""
        cost = program.cost.copy()
        cost[self.columns] += prices
        return program.but(cost=cost).rows(~self.rows).columns(~program.priced)


def solve_on_working_set(
    program: Program, solve: BlockSolver, likely: np.ndarray, prices: np.ndarray | None, deadline: float
) -> Solution:
    """The solution of the whole program. `likely` numbers lazy rows, and `prices` are a guess of `Links.prices`."""
    if has_large_rest(program) and (prices is not None or len(program.cost) >= LARGE_PROGRAM):
        working_set = _WorkingSet(program, likely, deadline)
        try:
            if (found := working_set.solve(solve, prices)) is not None:
                return found
        except SolverError as error:  # of a part, which says nothing of the whole program
            log.info("A working set failed, so the whole program is solved. %s", error)
        likely = np.flatnonzero(working_set.used)
    return solve_with_lazy_rows(program, solve, likely)


def has_large_rest(program: Program) -> bool:
    """Whether the part outside the priced block is linear, and large enough to be left to the simplex method."""
    if not program.priced.any() or (~program.priced & (program.lower < program.upper)).sum() < LARGE_REST:
        return False
    return bool((program.kind[~rows_touching(program, program.priced)] == LINEAR).all())


def solve_with_lazy_rows(program: Program, solve: BlockSolver, likely: np.ndarray) -> Solution:
    """Solve with all columns and the `likely` lazy rows, again whenever the solution breaks others."""
    used = ~program.lazy
    used[likely] = True
    while True:
        try:
            solution = solve(program.rows(used), np.flatnonzero(used))
        except Unbounded:
            if used.all():
                raise
            used[:] = True
            continue
        if solution.duals is None:
            raise OutOfTime
        if solution.x is None or not (broken := ~used & (program.violation(solution.x) > FEASIBILITY)).any():
            duals = np.zeros(len(used))
            duals[used] = solution.duals
            return replace(solution, duals=duals)
        used |= broken


class _WorkingSet:
    """The rows that are `used` and the columns that are `open`. Each other column is `held` where the rest had it."""

    def __init__(self, program: Program, likely: np.ndarray, deadline: float) -> None:
        self.program, self.deadline = program, deadline
        self.used = ~program.lazy
        self.used[likely] = True
        self.links = Links(program)
        self.is_inner, self.is_outer = self.links.rows, ~program.priced
        self.rest = self.links.rest_of(program, 0.0)
        self.network = Condensed(program, may_go=self.is_outer & ~self.links.columns)
        self.row_sizes = np.maximum(np.sqrt(program.matrix.power(2).sum(axis=1)), FEASIBILITY)
        self.open = program.priced.copy()
        self.held = np.zeros(len(program.cost))

    def solve(self, solve: BlockSolver, prices: np.ndarray | None) -> Solution | None:
        """None if the two solvers disagree on whether there is a solution."""
        if prices is None:  # the first come from the block alone, with the rest as it would be if that were free
            if self._hold_at(self.rest).x is None:
                return self._refuted()
            if (alone := self._solve_restricted(solve)).x is not None:
                prices = self.links.prices(np.asarray(alone.duals))
        if prices is None:
            self._open_up(True)
        elif (plan := self._hold_at(rest := self.links.rest_of(self.program, prices))).x is not None:
            self._open_up(_near_margin(rest, plan))
        else:
            return self._refuted()

        size = 0
        while size < (size := self.open.sum() + self.used.sum()):
            found = self._solve_restricted(solve)
            if found.x is None and (self.open | self.network.gone).all():  # nothing was held, so that is a proof
                return replace(found, duals=self.network.with_duals_of_equations(np.asarray(found.duals)))
            if found.x is None:
                self._open_up(True)
            elif (checked := self._checked(found, size)) is not None:
                return checked
        return None

    def _checked(self, found: Solution, size: int) -> Solution | None:
        """The solution, if the rest has no better answer to its prices. Otherwise the working set grows from `size`."""
        assert found.x is not None and found.duals is not None
        rest = self.links.rest_of(self.program, self.links.prices(found.duals))
        x = self._within_lazy_rows(found.x, rest)
        if (plan := self._solved(rest)).x is None:
            return None
        self._open_up(np.abs(plan.x - self.held[self.is_outer]) > FEASIBILITY)
        if x is None:
            return None
        regret = max(rest.cost @ x[self.is_outer] + rest.offset - plan.objective, 0.0)
        objective = float(self.program.cost @ x + self.program.offset)
        if regret > SMALLEST_GAP * abs(objective) and self.open.sum() + self.used.sum() > size:
            return None
        duals = found.duals.copy()
        duals[~self.is_inner] = plan.duals
        return Solution("optimal", x, objective, min(found.bound, objective) - regret, duals)

    def _refuted(self) -> Solution | None:
        """The proof that the rest has no solution, which holds for the whole program too."""
        likely = np.flatnonzero(self.used[~self.is_inner])
        rest = self.rest.but(cost=0 * self.rest.cost)
        found = solve_with_lazy_rows(rest, lambda part, _: solve_cone(part, self.deadline), likely)
        duals = np.zeros(len(self.used))
        duals[~self.is_inner] = found.duals
        return replace(found, duals=duals) if found.x is None else None

    def _hold_at(self, rest: Program) -> Solution:
        if (plan := self._solved(rest)).x is not None:
            self.held[self.is_outer] = plan.x
        return plan

    def _open_up(self, of_rest: np.ndarray | bool) -> None:
        self.open[self.is_outer] |= of_rest & ~self.network.gone[self.is_outer]

    def _solved(self, rest: Program) -> Solution:
        plan = solve_linear(rest, np.flatnonzero(self.used[~self.is_inner]), self.deadline)
        if plan.duals is not None:
            self.used[~self.is_inner] |= plan.duals != 0
        return plan

    def _solve_restricted(self, solve: BlockSolver) -> Solution:
        network = self.network
        rows = np.flatnonzero(self.used & ~network.defining)
        values = np.where(self.open, np.nan, np.where(network.gone, 0, self.held))
        found = solve(network.rows(self.program, rows).fixing(values), rows)
        if found.duals is None:
            raise OutOfTime
        duals = np.zeros(len(self.used))
        duals[rows] = found.duals
        return replace(found, x=None if found.x is None else network.completed(self.program, found.x), duals=duals)

    def _within_lazy_rows(self, x: np.ndarray, rest: Program) -> np.ndarray | None:
        """x, or if it breaks lazy rows, the best solution that leaves the block as it is. There may be none."""
        violation = np.where(self.used, 0, self.program.violation(x))
        if not (broken := violation > FEASIBILITY).any():
            return x
        worst = np.argsort(-violation / self.row_sizes)[:MOST_NEW_ROWS]
        self.used[worst] |= broken[worst]
        self.used |= broken & self.is_inner
        if broken[self.is_inner].any():
            return None
        mended = self._solved(rest.fixing(np.where(self.links.columns, x, np.nan)[self.is_outer]))
        if mended.x is None:
            return None
        x = x.copy()
        x[self.is_outer] = mended.x
        return x


def _near_margin(rest: Program, plan: Solution) -> np.ndarray:
    """The columns that are between their limits, or would leave them at slightly different prices."""
    assert plan.x is not None and plan.duals is not None
    bounds = Bounds.from_single_rows(rest, among=~rest.lazy) or Bounds.as_given(rest)
    reduced_cost = rest.cost - rest.matrix.T @ (plan.duals * bounds.rows)
    is_between = (plan.x > bounds.lower + FEASIBILITY) & (plan.x < bounds.upper - FEASIBILITY)
    return (bounds.lower < bounds.upper) & (is_between | (np.abs(reduced_cost) < NEAR_MARGIN * np.abs(rest.cost)))
