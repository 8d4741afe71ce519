"""The master problem of `gas-price`, and what it has learnt of the gas network's prices."""

from dataclasses import replace

import numpy as np

from ieskit.algorithms.descent import descend
from ieskit.algorithms.partition import Partition
from ieskit.strategy import Dispatch, Master, Problem, Run, Solution, congested_columns

HIDDEN_SHARE = 0.3  # of the gap, that merging scenarios may always cost
TANGENT_ROUNDS = 2
WINDOWS_SHARE = 0.25  # of the time that is left
DESCENT_SHARE = 0.4  # the same
DENSE_ROWS = 300  # lazy rows of one scenario, with which the solver's own heuristics are too slow to pay
WINDOW = 24  # steps: a horizon of two or more such windows is first solved window by window


class Prices:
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

    def plan(self, gap: float, enough: float, rounding: bool, nodes: int | None) -> Solution:
        """A commitment and a bound. If the relaxation's bound is `enough`, that is all that comes back."""
        relaxed = self.master.relax(gap, self.run.deadline, TANGENT_ROUNDS)
        if relaxed.x is None or relaxed.bound >= enough:
            return relaxed
        with self.master.detour():
            return self._commit(relaxed, gap, enough, rounding, nodes)

    def _commit(self, relaxed: Solution, gap: float, enough: float, rounding: bool, nodes: int | None) -> Solution:
        """A plan and a bound from the master: by a search near its relaxation if `rounding`, or else outright."""
        master, run = self.master, self.run
        # With cones in it, the master's linear programs are slow, and branching is no way to look for a plan.
        has_cones = (self.problem.scenarios[0].priced & ~self.priced).any()
        assert relaxed.x is not None
        start = self.problem.round_up(relaxed.x) if run.best is None else run.best.first_stage
        if rounding and self.problem.step.max(initial=0) + 1 >= 2 * WINDOW and not master.is_whole(relaxed.x):
            bound, glued = self._by_windows(relaxed, gap)
            relaxed, start = replace(relaxed, bound=max(bound, relaxed.bound)), start if glued is None else glued
        elif rounding and (plan := master.dive(relaxed, gap, run.deadline)) is not None:
            return plan
        if rounding:
            near = gap if run.best is None else gap / 4
            plan = master.round(relaxed, near, run.deadline, start, nodes=1 if has_cones else None)
            if plan.x is not None and has_cones and plan.status != "optimal":
                return descend(self.problem, master, plan, gap, run.part_way(DESCENT_SHARE))
            if plan.x is not None:
                return plan
        heuristics = not has_cones and len(master.lazy_rows_used) < DENSE_ROWS
        plan = master.solve(gap, run.deadline, start, heuristics=heuristics, nodes=nodes, wanted_bound=enough)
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
            congested = congested_columns(self.problem.scenarios[0], solutions, self.problem.follows) & self.priced
            self.priced, rebuild = self.priced & ~congested, rebuild or congested.any()
        if rebuild:
            self.master = self._build()
        else:
            for scenario, solution in lessons:
                self.master.learn(self.problem.scenarios[scenario], solution)
        self._remember()
        return bool(rebuild)
