"""Groups of scenarios that a master problem sees as one.

At any commitment the cost is convex in the scenarios' data, so a group's mean scenario costs no more than
its members do on average. A master over means is therefore still a relaxation. It is loose where a group
mixes scenarios that are run differently, such as some that pay a penalty, and those groups are split.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ieskit.decomposition.convex import solve_convex
from ieskit.decomposition.cuts import rows_touching
from ieskit.decomposition.estimates import Costs, estimate
from ieskit.decomposition.series import varying_limits
from ieskit.decomposition.working_set import Links
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.errors import OutOfTime, Unbounded
from ieskit.solvers.program import Program, Solution
from ieskit.stochastic.problem import Problem
from ieskit.strategy.pricing.tuning import Tuning

WORTH_A_SPLIT = 0.05  # of what all groups may hide: while one hides more, they are split down to half of that
NEARLY_ALLOWED = 0.9  # and otherwise to this share of it
FEW_FIT = 25  # a scenario is large if a master has room for fewer


class Partition:
    """At first there are `count` groups at most, and fewer if the master would be too large."""

    def __init__(self, problem: Problem, count: int, tuning: Tuning) -> None:
        self.problem, self.tuning = problem, tuning
        one = problem.scenarios[0]
        self.rows = max(int((~one.lazy & ~rows_touching(one, one.priced)).sum()), 1)  # of one group in the master
        fitting = max(tuning.master_rows // self.rows, 1)
        self._are_large = fitting < FEW_FIT
        count = min(count, fitting)
        everyone = np.arange(len(problem.scenarios))
        if len(everyone) <= count or not problem.mean_is_bound:
            self.groups = list(everyone[:, None])
        else:
            self.groups = [everyone]
            data = varying_limits(problem.scenarios)
            while len(self.groups) < count:
                spread = [self._weight(g) * data[g].var(axis=0).sum() for g in self.groups]
                if max(spread) <= 0:
                    break
                widest = self.groups.pop(int(np.argmax(spread)))
                self.groups += _halves(widest, data[widest])
        self.means = [problem.mean(group) for group in self.groups]
        self.revealed = 0.0  # $ that the last split has added to the means' cost, at its first stage
        self._estimated: tuple[bytes, Costs] = (b"", [])  # the last first stage, and every scenario's costs there

    @property
    def weights(self) -> np.ndarray:
        return np.array([self._weight(group) for group in self.groups])

    @property
    def group_of(self) -> np.ndarray:
        """The number of each scenario's group."""
        numbers = np.repeat(np.arange(len(self.groups)), list(map(len, self.groups)))
        return numbers[np.argsort(np.concatenate(self.groups))]

    @group_of.setter
    def group_of(self, numbers: np.ndarray) -> None:
        self.groups = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        self.means = [self.problem.mean(group) for group in self.groups]

    @property
    def is_merged(self) -> bool:
        return len(self.groups) < len(self.problem.scenarios)

    def representatives(self, dispatch: Dispatch) -> list[int]:
        """The cheapest and the dearest member of each group, whose prices span those of the others."""
        objectives = np.array([solution.objective for solution in dispatch.scenarios])
        return sorted({int(group[pick(objectives[group])]) for group in self.groups for pick in (np.argmin, np.argmax)})

    def split_by_estimate(self, run: Run, x: np.ndarray, anchor: Solution, dollars: float) -> bool:
        """Split at a first stage, judging by linear programs with the anchor's prices, which are far cheaper."""
        # The estimates of large scenarios take nearly as long as a dispatch, which gives a first schedule too.
        if not self.is_merged or (self._are_large and (self.problem.is_linear or run.best is None)):
            return False
        x = x[: len(self.problem.first.cost)]
        try:
            if not self._estimated[1] or self._estimated[0] != x.tobytes():
                self._estimated = x.tobytes(), self._estimate_all(run, x, anchor)
            return self._split(self._estimated[1], lambda means: estimate(means, x, anchor, run.deadline), dollars)
        except (OutOfTime, Unbounded):  # then a dispatch has to judge
            return False

    def split_by_dispatch(self, run: Run, dispatch: Dispatch, dollars: float) -> bool:
        """Split at a first stage, judging by its full dispatch."""
        if not self.is_merged:
            return False

        def costs(scenarios: Sequence[Program], solutions: Sequence[Solution]) -> Costs:
            has_cost = scenarios[0].cost != 0  # all have the same costs, and most columns have none
            pairs = zip(scenarios, solutions, strict=True)
            return [None if one.x is None else np.append((s.cost * one.x)[has_cost], s.offset) for s, one in pairs]

        def dispatched(means: list[Program]) -> Costs:
            fixed = [mean.fixing(dispatch.first_stage) for mean in means]
            duals = next((found.duals for found in dispatch.scenarios if found.x is not None), None)
            prices = None if duals is None else Links(means[0]).prices(duals)
            solve = partial(solve_convex, deadline=run.deadline, prices=prices)
            solutions = run.map(lambda _, mean: solve(mean), fixed, [()] * len(fixed))
            return costs(means, solutions)

        return self._split(costs(self.problem.scenarios, dispatch.scenarios), dispatched, dollars)

    def _estimate_all(self, run: Run, x: np.ndarray, anchor: Solution) -> Costs:
        """Group by group, since each solve starts from the last."""
        deadline = run.deadline

        def of_batch(problem: Problem, batch: np.ndarray) -> Costs:
            return estimate([problem.scenarios[s] for s in batch], x, anchor, deadline)

        order = np.concatenate(self.groups)
        batches = [order[batch] for batch in self.problem.batches(self.tuning.batch)]
        costs = [cost for batch in run.map(of_batch, batches, needs=batches) for cost in batch]
        return [costs[place] for place in np.argsort(order)]

    def _split(self, costs: Costs, cost_of: Callable[[list[Program]], Costs], dollars: float) -> bool:
        """Halve the group whose mean hides the most, down to `dollars` in all. An infeasible member goes alone."""

        def hidden(group: np.ndarray, mean: np.ndarray | None) -> float:
            totals = np.array([np.inf if (cost := costs[s]) is None else cost.sum() for s in group])
            if mean is None:
                return 0.0
            return np.inf if np.isinf(totals).any() else self.problem.probability[group] @ (totals - mean.sum())

        def losses_of(groups: list[np.ndarray], means: list[Program]) -> list[float]:
            merged = [number for number, group in enumerate(groups) if len(group) > 1]
            found = dict(zip(merged, cost_of([means[number] for number in merged]), strict=True)) if merged else {}
            return [hidden(group, found.get(number)) for number, group in enumerate(groups)]

        losses = losses_of(self.groups, self.means)
        if (at_first := sum(losses)) <= dollars:
            return False
        for _ in range(max(self.tuning.most_splits, len(self.groups))):
            worst = int(np.argmax(losses))
            group = self.groups.pop(worst)
            del self.means[worst], losses[worst]
            if stuck := [s for s in group if costs[s] is None]:
                parts = [np.array(stuck[:1]), group[group != stuck[0]]]
            else:
                parts = _halves(group, np.array([costs[s] for s in group]))
            means = [self.problem.mean(part) for part in parts]
            self.groups += parts
            self.means += means
            losses += losses_of(parts, means)
            if sum(losses) <= (dollars / 2 if max(losses) > WORTH_A_SPLIT * dollars else NEARLY_ALLOWED * dollars):
                break
        self.revealed = np.inf if at_first == np.inf else at_first - sum(losses)
        return True

    def _weight(self, group: np.ndarray) -> float:
        return float(self.problem.probability[group].sum())


def _halves(group: np.ndarray, features: np.ndarray) -> list[np.ndarray]:
    """Two parts, cut across the features' main direction where that leaves the least variance."""
    centred = features - features.mean(axis=0)
    direction = centred[np.argmax((centred**2).sum(axis=1))]
    for _ in range(10):  # von Mises iteration
        direction = (centred @ direction) @ centred
        direction /= np.linalg.norm(direction) or 1
    position = centred @ direction
    order = np.argsort(position, kind="stable")
    left = np.arange(1, len(group))  # the size of the first part, at each possible cut
    variance_removed = np.cumsum(position[order])[:-1] ** 2 / (left * (len(group) - left))
    cut = left[np.argmax(variance_removed)]
    return [np.sort(group[order[:cut]]), np.sort(group[order[cut:]])]
