"""Commit with the gas network priced, dispatch with it whole, and learn better prices from the dispatch."""

from dataclasses import replace

import numpy as np

from ieskit.algorithms.partition import Partition
from ieskit.strategy import Dispatch, InputError, Master, Problem, Run, Solution, congested_columns, register

MASTER_SHARE = 0.8  # of the gap, for the master's own search; the rest is for errors in its prices
HIDDEN_SHARE = 0.3  # of the gap, that merging scenarios may always cost
SMALLEST_SHARE = 0.01
MOST_ROUNDINGS = 6  # searches near the relaxation, before the master is solved outright
CONGESTED = 2e-3  # a relative error in the master's cost that shows prices to be too unsteady
PATIENCE = 3  # rounds after which any error beyond the gap shows the same
TANGENT_ROUNDS = 2
WINDOWS_SHARE = 0.25  # of the time that is left
WINDOW = 24  # steps: a horizon of two or more such windows is first solved window by window


@register("gas-price")
def gas_price(problem: Problem, run: Run, *, groups: int = 20, keep_congested: bool = True) -> None:
    """One power-only MILP over all scenarios, with cuts for the gas network. Proves the gap.

    With more than `groups` scenarios, similar ones are merged, and split again where that loosens the bound.
    With `keep_congested`, the part of the gas network behind a bottleneck joins the MILP.
    """
    if groups < 1:
        raise InputError("groups must be at least 1.")
    price_and_commit(problem, run, groups=groups, keep_congested=keep_congested, resumable=True)


def price_and_commit(
    problem: Problem,
    run: Run,
    *,
    groups: int = 20,
    keep_congested: bool = True,
    priced: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
    resumable: bool = False,
    nodes: int | None = None,
) -> None:
    """The loop of `gas-price`. With `fixed` decisions it searches only the others, and proves no bound.

    With `nodes`, each search has so many at most, and the loop ends when one finds nothing new.
    """
    prices = _Prices(problem, run, Partition(problem, groups), priced, keep_congested, resumable)
    share, roundings, bound = MASTER_SHARE, MOST_ROUNDINGS, -np.inf
    tried: set[bytes] = set()
    latest = np.asarray(prices.anchors[0].x)
    while share >= SMALLEST_SHARE and not run.should_stop():
        with prices.master.fixing(fixed):
            plan = prices.master.relax(share * run.gap, run.deadline, TANGENT_ROUNDS)
            if plan.x is not None and plan.bound < _enough(run):
                plan = prices.commit(plan, share * run.gap, rounding=roundings > 0, nodes=nodes)
        bound = max(bound, plan.bound)
        if fixed is None:
            run.bound(bound)
        if bound >= _enough(run):
            run.iteration()
            break
        if plan.x is None:  # the time is up, but for one dispatch
            break
        latest = plan.x
        if prices.split_groups(plan):
            run.iteration(groups=len(prices.partition.groups))
            continue
        if (key := plan.x[: problem.size].round(9).tobytes()) in tried:  # nothing to learn, so search harder
            share, roundings = share if roundings else 0 if nodes else share / 2, 0
            continue

        tried.add(key)
        dispatch = run.dispatch(plan.x, prices.master.lazy_rows_used)
        run.iteration(groups=len(prices.partition.groups))
        if bound >= _enough(run):
            break
        error = (dispatch.objective - plan.objective) / max(abs(plan.objective), 1)
        if prices.learn(dispatch, unsteady=error > (CONGESTED if len(tried) < PATIENCE else run.gap)):
            roundings, tried = MOST_ROUNDINGS, set()
        else:  # rounding again helps only if the prices have moved
            roundings = max(roundings - 1, 0) if error > run.gap / 4 else 0
    if run.best is None and fixed is None and (cautious := problem.round_up(latest)) is not None:
        run.evaluate(cautious)


def _enough(run: Run) -> float:
    """The bound that proves the gap."""
    return np.inf if run.best is None else run.objective - run.gap * abs(run.objective)


class _Prices:
    """The master, and what it takes to build it again with finer groups or less of the gas network priced."""

    def __init__(
        self,
        problem: Problem,
        run: Run,
        partition: Partition,
        priced: np.ndarray | None,
        keep_congested: bool,
        resumable: bool,
    ) -> None:
        self.problem, self.run, self.partition, self.keep_congested = problem, run, partition, keep_congested
        self.priced = problem.scenarios[0].priced if priced is None else priced
        self.anchors = run.anchors()
        self.lessons = [] if run.best is None else self._lessons(run.best)
        self.resumable = resumable
        if resumable and run.resumed:
            self._recall(run.resumed)
        self.master = self._build()

    def commit(self, relaxed: Solution, gap: float, rounding: bool, nodes: int | None) -> Solution:
        """A plan and a bound from the master: by a search near its relaxation if `rounding`, or else outright."""
        master, run = self.master, self.run
        assert relaxed.x is not None
        start = self.problem.round_up(relaxed.x) if run.best is None else run.best.first_stage
        if rounding and self.problem.step.max(initial=0) + 1 >= 2 * WINDOW and not master.is_whole(relaxed.x):
            bound, glued = self._by_windows(relaxed, gap)
            relaxed, start = replace(relaxed, bound=max(bound, relaxed.bound)), start if glued is None else glued
        if rounding:
            plan = master.round(relaxed, gap if run.best is None else gap / 4, run.deadline, start)
            if plan.x is not None:
                return plan
        # With cones in it, the master's linear programs are slow, and its time is better spent on the bound.
        has_cones = (self.problem.scenarios[0].priced & ~self.priced).any()
        plan = master.solve(gap, run.deadline, start, heuristics=not has_cones, nodes=nodes)
        return replace(plan, bound=max(plan.bound, relaxed.bound))

    def _by_windows(self, relaxed: Solution, gap: float) -> tuple[float, np.ndarray | None]:
        """A bound and a commitment from the windows of the horizon, each solved on its own and in parallel."""
        problem, deadline = self.problem, self.run.part_way(WINDOWS_SHARE)
        windows = self.master.windows(relaxed, problem.step // WINDOW)
        solutions = self.run.map(lambda _, window: window.solve(gap / 4, deadline), windows, [()] * len(windows))
        x = np.array(relaxed.x)
        for window, solution in zip(windows, solutions, strict=True):
            if solution.x is not None:
                x[window.columns] = solution.x
        return sum(solution.bound for solution in solutions), problem.round_up(x)

    def _lessons(self, dispatch: Dispatch) -> list[tuple[int, Solution]]:
        return [(s, dispatch.scenarios[s]) for s in self.partition.representatives(dispatch)]

    def _remember(self) -> None:
        if self.resumable:
            nowhere = np.full(len(self.priced), np.nan)
            self.run.remember(
                priced=self.priced,
                group=self.partition.group_of,
                scenario=[scenario for scenario, _ in self.lessons],
                x=[nowhere if found.x is None else found.x for _, found in self.lessons],
                duals=[found.duals for _, found in self.lessons],
            )

    def _recall(self, state: dict[str, np.ndarray]) -> None:
        self.priced, self.partition.group_of = state["priced"], state["group"]
        for scenario, x, duals in zip(state["scenario"], state["x"], state["duals"], strict=True):
            solution = Solution("infeasible", duals=duals) if np.isnan(x).any() else Solution("optimal", x, duals=duals)
            self.lessons.append((int(scenario), solution))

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
        dollars = self.run.gap * abs(plan.objective)
        allowed = max(HIDDEN_SHARE * dollars, 0.9 * dollars - (plan.objective - plan.bound))  # what the plan leaves
        if split := self.partition.split_by_estimate(self.run, plan.x, self.anchors[0], allowed):
            self.master = self._build()
            self._remember()
        return split

    def learn(self, dispatch: Dispatch, unsteady: bool) -> bool:
        """Take in a dispatch. Returns whether the master had to be built again."""
        lessons = self._lessons(dispatch)
        self.lessons += lessons
        size = abs(dispatch.objective if dispatch.objective < np.inf else self.anchors[0].objective)
        rebuild = self.partition.split_by_dispatch(self.run, dispatch, HIDDEN_SHARE * self.run.gap * size)
        if unsteady and self.keep_congested:
            solutions = [self.anchors[0], *(solution for _, solution in self.lessons)]
            congested = congested_columns(self.problem.scenarios[0], solutions) & self.priced
            self.priced, rebuild = self.priced & ~congested, rebuild or congested.any()
        if rebuild:
            self.master = self._build()
        else:
            for scenario, solution in lessons:
                self.master.learn(self.problem.scenarios[scenario], solution)
        self._remember()
        return bool(rebuild)
