"""The master of an ordinary stochastic problem: some scenarios on their own, and the mean of the rest.

By Jensen's inequality that mean costs no more than its scenarios do. Where that does not hold, all are held at once.
"""

import numpy as np

from ieskit.decomposition.convex import solve_convex
from ieskit.decomposition.cuts import cut_row
from ieskit.decomposition.master import Master
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.solvers.program import Program, Solution
from ieskit.stochastic.problem import Problem
from ieskit.strategy.ccg.held import Held

HIDDEN_SHARE = 0.3  # of the gap, that the mean may hide
REVEALED_SHARE = 0.5  # of what it hides: scenarios that account for so much join the master together


class HeldScenarios(Held):
    def __init__(self, run: Run, problem: Problem, anchors: list[Solution]) -> None:
        super().__init__(run, anchors)
        self.problem = problem
        self._is_held = np.full(len(problem.scenarios), not problem.mean_is_bound)
        self._hold(list(run.resumed.get("held", [])))

    def challenge(self, plan: Solution) -> list[int]:
        """Dispatch every scenario, and see which of them the mean stands in for badly."""
        run, problem = self.run, self.problem
        self.figures = {"held": int(self._is_held.sum())}
        if run.proven_gap <= run.gap or not self.effort.is_new(np.asarray(plan.x)[: problem.size]):
            return []
        dispatch = self._dispatch(np.asarray(plan.x))
        more = [] if self._is_held.all() else self._hidden(dispatch)
        for s in (*np.flatnonzero(self._is_held), *more):
            self._learn(problem.scenarios[s], dispatch.scenarios[s])
        return more

    def _dispatch(self, plan: np.ndarray) -> Dispatch:
        return self.run.dispatch(plan, self.master.lazy_rows_used)

    def _weights(self, costs: np.ndarray) -> np.ndarray:
        """With which these costs of the scenarios count in the objective."""
        return self.problem.probability

    def _hidden(self, dispatch: Dispatch) -> list[int]:
        """One scenario without a dispatch, or those that add most to the objective beyond what the mean shows."""
        run, problem, x = self.run, self.problem, dispatch.first_stage
        rest = np.flatnonzero(~self._is_held).tolist()
        if dispatch.objective == np.inf:
            return [s for s in rest if dispatch.scenarios[s].x is None][:1]
        mean = solve_convex(self._mean.fixing(x), self.master.lazy_rows_used, run.deadline)
        self._learn(self._mean, mean)
        costs = np.array([solution.objective for solution in dispatch.scenarios])
        shown = np.where(self._is_held, costs, mean.objective)
        weights = self._weights(costs)
        hidden = weights @ costs - self._weights(shown) @ shown
        if hidden <= HIDDEN_SHARE * run.gap * abs(dispatch.objective):
            return []

        # A scenario may cost more than the mean's prices make of it, and it may weigh more than it does in the mean.
        estimates = np.array([cut_row(problem.scenarios[s], mean, len(x))[:-1] @ np.append(x, 1) for s in rest])
        excess = weights[rest] * np.nan_to_num(costs[rest] - estimates, posinf=hidden)
        excess += (weights[rest] - weights[rest].sum() * problem.shares(rest)) * (costs[rest] - mean.objective)
        most_first = np.argsort(-excess, kind="stable")
        count = 1 + (excess[most_first].clip(min=0).cumsum() < REVEALED_SHARE * hidden).sum()
        return [rest[place] for place in most_first[:count]]

    def _hold(self, more: list[int]) -> None:
        self._is_held[more] = True
        if (~self._is_held).sum() == 1:
            self._is_held[:] = True
        if not self._is_held.all():
            self._mean = self.problem.mean(np.flatnonzero(~self._is_held))

    def _parts(self) -> tuple[list[Program], np.ndarray, list[Solution]]:
        """What the master holds, with the probability and the anchor of each."""
        problem = self.problem
        parts = [
            (problem.scenarios[s], problem.probability[s], self._anchors[s])
            for s in np.flatnonzero(self._is_held).tolist()
        ]
        if not self._is_held.all():
            parts.append((self._mean, problem.probability[~self._is_held].sum(), self._anchors[0]))
        scenarios, probability, anchors = zip(*parts, strict=True)
        return list(scenarios), np.array(probability), list(anchors)

    def _build(self) -> Master:
        return Master(self.problem.first, *self._parts())

    def _remember(self) -> None:
        self.run.remember(held=np.flatnonzero(self._is_held))
