"""Commit with the gas network priced, dispatch with it whole, and learn better prices from the dispatch."""

import numpy as np
from ieskit.algorithms.partition import Partition

from ieskit.strategy import (
    Dispatch,
    InputError,
    Master,
    OutOfTime,
    Problem,
    Run,
    Solution,
    congested_columns,
    register,
)

MASTER_SHARE = 0.8  # of the gap, for the master's own search; the rest is for errors in its prices
SMALLEST_SHARE = 0.01
MOST_ROUNDINGS = 6  # searches near the relaxation, before the master is solved outright
CONGESTED = 2e-3  # a relative error in the master's cost that shows prices to be too unsteady
PATIENCE = 3  # rounds after which any error beyond the gap shows the same
TANGENT_ROUNDS = 2


@register("gas-price")
def gas_price(problem: Problem, run: Run, *, groups: int = 20, keep_congested: bool = True) -> None:
    """One power-only MILP over all scenarios, with cuts for the gas network. Proves the gap.

    With more than `groups` scenarios, similar ones are merged, and split again where that loosens the bound.
    With `keep_congested`, the part of the gas network behind a bottleneck joins the MILP.
    """
    if groups < 1:
        raise InputError("groups must be at least 1.")
    price_and_commit(problem, run, groups=groups, keep_congested=keep_congested)


def price_and_commit(
    problem: Problem,
    run: Run,
    *,
    groups: int = 20,
    keep_congested: bool = True,
    priced: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
) -> None:
    """The loop of `gas-price`. With `fixed` decisions it searches only the others, and proves no bound."""
    prices = _Prices(problem, run, Partition(problem, groups), priced, keep_congested)
    share, roundings, bound, tried = MASTER_SHARE, MOST_ROUNDINGS, -np.inf, set()

    def done(solution: Solution) -> bool:
        nonlocal bound
        bound = max(bound, solution.bound)
        if fixed is None:
            run.bound(bound)
        return bound == np.inf or (run.best is not None and run.objective - bound <= run.gap * abs(run.objective))

    while share >= SMALLEST_SHARE and not run.should_stop():
        master, gap = prices.master, share * run.gap
        best = None if run.best is None else run.best.first_stage
        with master.fixing(fixed):
            plan = relaxed = master.relax(gap, run.deadline, TANGENT_ROUNDS)
            if done(relaxed):
                return run.iteration()
            if relaxed.x is not None and roundings:
                plan = master.round(relaxed, gap if best is None else gap / 4, run.deadline, best)
            if plan.x is None or not roundings:
                plan, roundings = master.solve(gap, run.deadline, best, heuristics=not prices.has_cones), 0
        if done(plan):
            return run.iteration()
        if plan.x is None:
            raise OutOfTime
        if prices.split_groups(plan):
            run.iteration(groups=len(prices.partition.groups))
            continue

        if (key := plan.x[: problem.size].round(9).tobytes()) in tried:  # nothing new to learn from it
            share, roundings = (share, 0) if roundings else (share / 2, 0)
            continue
        tried.add(key)
        dispatch = run.dispatch(plan.x)
        run.iteration(groups=len(prices.partition.groups))
        if done(plan):
            return None
        error = (dispatch.objective - plan.objective) / max(abs(plan.objective), 1)
        if prices.learn(dispatch, unsteady=error > (CONGESTED if len(tried) < PATIENCE else run.gap)):
            roundings, tried = MOST_ROUNDINGS, set()
        else:
            roundings = max(roundings - 1, 0) if error > run.gap / 4 else 0
    return None


class _Prices:
    """The master, and what it takes to build it again with finer groups or less of the gas network priced."""

    def __init__(
        self,
        problem: Problem,
        run: Run,
        partition: Partition,
        priced: np.ndarray | None,
        keep_congested: bool,
    ) -> None:
        self.problem, self.run, self.partition, self.keep_congested = problem, run, partition, keep_congested
        self.priced = problem.scenarios[0].priced if priced is None else priced
        self.anchors = run.anchors()
        self.lessons: list[tuple[int, Solution]] = []
        self.master = self._build()

    @property
    def has_cones(self) -> bool:
        """Then the master's linear programs are slow, and its time is better spent on the bound."""
        return bool((self.problem.scenarios[0].priced & ~self.priced).any())

    def _build(self) -> Master:
        problem, groups = self.problem, self.partition.groups
        anchors = [self.anchors[group[0]] for group in groups]
        master = Master(problem.first, self.partition.means, self.partition.weights, anchors, self.priced)
        for scenario, solution in self.lessons:
            master.learn(problem.scenarios[scenario], solution)
        return master

    def split_groups(self, plan: Solution) -> bool:
        """Split the groups whose mean hides much of their cost at this plan."""
        assert plan.x is not None
        if split := self.partition.split_by_estimate(
            self.run, plan.x, self.anchors[0], self.run.gap * abs(plan.objective)
        ):
            self.master = self._build()
        return split

    def learn(self, dispatch: Dispatch, unsteady: bool) -> bool:
        """Take in a dispatch. Returns whether the master had to be built again."""
        lessons = [(s, dispatch.scenarios[s]) for s in self.partition.representatives(dispatch)]
        self.lessons += lessons
        rebuild = self.partition.split_by_dispatch(self.run, dispatch)
        if unsteady and self.keep_congested:
            solutions = [self.anchors[0], *(solution for _, solution in self.lessons)]
            congested = congested_columns(self.problem.scenarios[0], solutions) & self.priced
            self.priced, rebuild = self.priced & ~congested, rebuild or congested.any()
        if rebuild:
            self.master = self._build()
        else:
            for scenario, solution in lessons:
                self.master.learn(self.problem.scenarios[scenario], solution)
        return bool(rebuild)
