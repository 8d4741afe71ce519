"""What the pricing method has learnt of the priced block, and the master problem that follows from it."""

import math

import numpy as np

from ieskit.decomposition.congestion import congested_columns
from ieskit.decomposition.convex import solve_convex
from ieskit.decomposition.master import Master
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Problem
from ieskit.strategy.pricing.groups import Partition
from ieskit.strategy.pricing.tuning import Tuning

LARGE_MASTER = 25_000  # rows: the simplex method is quicker on a larger one if it starts from a coarser one
COARSENING = 4  # times fewer groups
NEARLY_ALL = 0.9  # of the gap, that the master's own and what the groups hide may come to together


class Prices:
    """The master, and what it takes to build it again with finer groups or with less of the block priced.

    The arguments are those of the strategy. `priced` overrides which columns the master leaves out.
    One that `reports` gives the run bounds and a schedule on the way, so no decision of its master may be fixed.
    Only a `resumable` one uses the run's checkpoint, as a strategy that calls for this search may have its own state.
    """

    def __init__(
        self,
        run: Run,
        groups: int = 20,
        keep_congested: bool = True,
        tuning: Tuning | None = None,
        *,
        priced: np.ndarray | None = None,
        resumable: bool = False,
        reports: bool = False,
    ) -> None:
        self.run = run
        self.problem = run.problem
        self.tuning = Tuning.chosen(tuning)
        self._keep_congested, self._resumable = keep_congested, resumable
        self.partition = Partition(self.problem, groups, self.tuning)
        self.priced = self.problem.scenarios[0].priced if priced is None else priced
        self.has_just_split = False
        self.anchors = run.anchors()
        self._lessons = [] if run.best is None else self._lessons_of(run.best)
        self._seen: set[tuple[int, bytes]] = set()  # each scenario with the integers at which `learn_at` has solved it
        if resumable and run.resumed:
            self._recall(run.resumed)
        self.reports = reports
        self.fractional = np.asarray(self.anchors[0].x)  #: The latest solution of any master.
        self._last: tuple[Master, np.ndarray] | None = None  # the last master, and the group of each scenario in it
        self.master = self._first_master()

    @property
    def has_cones(self) -> bool:
        """Whether some of the block is in the master. Its linear programs are then slow, and so is branching."""
        return bool((self.problem.scenarios[0].priced & ~self.priced).any())

    @property
    def is_large(self) -> bool:
        """Whether the master is so large that any branching takes long."""
        return len(self.master.program.kind) > LARGE_MASTER

    def note(self, found: Solution) -> None:
        """Keep a master's solution, to round if the time runs out, and report its bound."""
        if found.x is not None:
            self.fractional = found.x
        if found.x is not None and self.reports:
            self.run.bound(found.bound)

    def split_groups(self, plan: Solution) -> bool:
        """Split the groups whose mean hides much of their cost at this plan. Returns whether there were any."""
        gap_as_cost = self.run.gap * abs(plan.objective)
        left_by_plan = NEARLY_ALL * gap_as_cost - (plan.objective - plan.bound)
        allowed = max(self.tuning.hidden_share * gap_as_cost, left_by_plan)
        is_split = self.partition.split_by_estimate(self.run, np.asarray(plan.x), self.anchors[0], allowed)
        self.has_just_split = is_split
        if is_split:
            self.master = self._build(self.partition)
            self._remember()
        return is_split

    def learn(self, dispatch: Dispatch, unsteady: bool = False) -> bool:
        """Take in a dispatch's prices. Returns whether the master had to be built again.

        If they are `unsteady`, the part of the block where they swing joins the master.
        """
        lessons = self._lessons_of(dispatch)
        self._lessons += lessons
        objective = dispatch.objective if dispatch.objective < np.inf else self.anchors[0].objective
        allowed = self.tuning.hidden_share * self.run.gap * abs(objective)
        has_changed = self.partition.split_by_dispatch(self.run, dispatch, allowed)
        if unsteady and self._keep_congested:
            has_changed |= self._stop_pricing_congested()
        if has_changed:
            self.master = self._build(self.partition)
        else:
            self._teach(self.master, lessons)
        self._remember()
        return has_changed

    def learn_at(self, x: np.ndarray) -> bool:
        """Take in the prices where the scenarios' own integers are as in the master's x. Returns whether any were new.

        A dispatch chooses those integers itself, so it says little of others that the master takes to be cheaper.
        """
        if not self.priced.any():
            return False
        decided = {int(group[0]): self.master.decided(x, n) for n, group in enumerate(self.partition.groups)}
        keys = {s: (s, (values.round(9) + 0.0).tobytes()) for s, values in decided.items()}
        new = [s for s in decided if keys[s] not in self._seen]
        self._seen.update(keys.values())
        items = [(s, decided[s], self.run.deadline) for s in new]
        lessons = list(zip(new, self.run.map(_solved_at, items, [[s] for s in new]), strict=True))
        self._lessons += lessons
        self._teach(self.master, lessons)
        self._remember()
        return bool(new)

    def _stop_pricing_congested(self) -> bool:
        solutions = [self.anchors[0], *(solution for _, solution in self._lessons)]
        congested = self.priced & congested_columns(self.problem.scenarios[0], solutions, self.problem.follows)
        self.priced = self.priced & ~congested
        return bool(congested.any())

    def _lessons_of(self, dispatch: Dispatch) -> list[tuple[int, Solution]]:
        return [(s, dispatch.scenarios[s]) for s in self.partition.representatives(dispatch)]

    def _teach(self, master: Master, lessons: list[tuple[int, Solution]]) -> None:
        for scenario, solution in lessons:
            master.learn(self.problem.scenarios[scenario], solution)

    def _first_master(self) -> Master:
        """A large master is warm started from coarser ones. It stops at one whose split has hardly raised the bound."""
        run, bound = self.run, self.anchors[0].objective
        for count in self._coarser_counts():
            coarse = Partition(self.problem, count, self.tuning)
            master = self._build(coarse)
            self.note(relaxed := master.relax(run.gap, run.deadline))
            if relaxed.x is None:
                break
            if self.reports:
                run.iteration(groups=len(coarse.groups))
            is_fine_enough = relaxed.bound - bound < self.tuning.hidden_share * run.gap * abs(bound)
            if is_fine_enough and count > 1 and not self._lessons:
                self.partition = coarse
                return master
            bound = relaxed.bound
        return self._build(self.partition)

    def _coarser_counts(self) -> list[int]:
        """The numbers of groups on the way to the partition's, the smallest first."""
        counts = [len(self.partition.groups)]
        if self.problem.mean_is_bound and not self.has_cones:
            while counts[0] > 1 and counts[0] * self.partition.rows > LARGE_MASTER:
                counts.insert(0, math.ceil(counts[0] / COARSENING))
        return counts[:-1]

    def _build(self, partition: Partition) -> Master:
        """A master with these groups, which starts from the last one."""
        anchors = [self.anchors[group[0]] for group in partition.groups]
        lean = bool(self.priced.any()) and not self.has_cones  # the spare rows of other masters are needed too often
        master = Master(self.problem.first, partition.means, partition.weights, anchors, self.priced, lean=lean)
        self._teach(master, self._lessons)
        if self._last is not None and not self.has_cones:
            coarser, group_there = self._last
            master.start_from(coarser, [group_there[group[0]] for group in partition.groups])
        self._last = master, partition.group_of
        return master

    def _remember(self) -> None:
        if self._resumable:
            nowhere = np.full(len(self.priced), np.nan)
            self.run.remember(
                priced=self.priced,
                group=self.partition.group_of,
                scenario=[scenario for scenario, _ in self._lessons],
                x=[nowhere if found.x is None else found.x for _, found in self._lessons],
                duals=[found.duals for _, found in self._lessons],
            )

    def _recall(self, saved: dict[str, np.ndarray]) -> None:
        self.priced = saved["priced"]
        self.partition.group_of = saved["group"]
        for scenario, x, duals in zip(saved["scenario"], saved["x"], saved["duals"], strict=True):
            solution = Solution("infeasible", duals=duals) if np.isnan(x).any() else Solution("optimal", x, duals=duals)
            self._lessons.append((int(scenario), solution))


def _solved_at(problem: Problem, item: tuple[int, np.ndarray, float]) -> Solution:
    scenario, values, deadline = item
    return solve_convex(problem.scenarios[scenario].fixing(values), deadline=deadline)
