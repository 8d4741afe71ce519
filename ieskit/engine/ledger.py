"""What a run has found: the best schedule, the best bound and the history. This is also what a checkpoint holds."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ieskit.engine.budget import Budget
from ieskit.engine.checkpoint import Checkpoint, Progress
from ieskit.errors import IeskitError
from ieskit.solvers.program import Solution, typical_cost
from ieskit.stochastic.budget_set import RobustProblem
from ieskit.stochastic.problem import Problem
from ieskit.support.patches import Patched
from ieskit.tolerances import BOUND_NOISE, SMALLEST_GAP

log = logging.getLogger(__name__)

Listener = Callable[[dict[str, Any]], Any]  # gets each row of the history, and stops the run by returning True
Trace = list[tuple[float, float, float]]  # the seconds, the objective and the bound at each improvement


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Every scenario's operation at one first stage. The objective is ∞ if any has none.

    The scenarios that are `blended` cost a little more than they have to: at most what they are above their `bound`.
    Of a robust problem this is the worst day that was found, and `upper_bound` is proven for all days.
    """

    first_stage: np.ndarray
    objective: float
    scenarios: Sequence[Solution]
    blended: tuple[int, ...] = ()
    upper_bound: float = np.inf

    @classmethod
    def of(cls, problem: Problem, x: np.ndarray, scenarios: Sequence[Solution]) -> "Dispatch":
        scenarios = Patched(scenarios, ("x", "duals"))
        if any(solution.x is None for solution in scenarios):
            return cls(x, np.inf, scenarios)
        expected = problem.probability @ [solution.objective for solution in scenarios]
        return cls(x, float(problem.first.cost @ x + problem.first.offset + expected), scenarios)


class Ledger:
    """Goes on from the `progress` of an earlier search of the same model, which may be none."""

    def __init__(
        self, problem: Problem, budget: Budget, strategy: str, progress: Progress, checkpoint: Checkpoint | None = None
    ) -> None:
        self._problem, self._budget, self._checkpoint = problem, budget, checkpoint
        self._is_robust = isinstance(problem, RobustProblem)
        shape = list(problem.scenarios[0].matrix.shape)
        is_same_search = (progress.strategy, progress.shape) == (strategy, shape)
        self.resumed = progress.state if is_same_search else {}
        self.progress = replace(progress, strategy=strategy, shape=shape, state=self.resumed)

        self.best: Dispatch | None = None
        self.lower_bound = progress.lower_bound
        self.history = list(progress.history)
        self.trace: Trace = []
        self.notes: list[str] = []
        self.listeners: list[Listener] = []
        self.follower: Callable[[], dict[str, float]] = dict  # acts on each iteration, and adds to its row
        self.interrupted = False
        self._objectives: dict[bytes, float] = {}  # of each schedule that has been dispatched
        self._dollar = typical_cost(problem.scenarios[0].cost)
        self.accuracy = SMALLEST_GAP * self._dollar  # a smaller difference between two objectives is none

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self._at_most(self.best)

    @property
    def feasible_commitments(self) -> list[np.ndarray]:
        ranked = sorted(self._objectives.items(), key=lambda item: item[1])
        return [np.frombuffer(key) for key, objective in ranked if objective < np.inf]

    def unknown(self, first_stages: list[np.ndarray | None]) -> list[np.ndarray]:
        """Those that have not been dispatched, each once. None stands for one that breaks a first-stage rule."""
        distinct = {self._key(x): x for x in first_stages if x is not None}
        return [x for key, x in distinct.items() if key not in self._objectives]

    def objective_of(self, first_stage: np.ndarray | None) -> float:
        return np.inf if first_stage is None else self._objectives[self._key(first_stage)]

    def gap_between(self, objective: float, bound: float) -> float:
        if objective == np.inf:
            return np.inf
        if (difference := objective - bound) <= self.accuracy:
            return 0.0
        return difference / abs(objective) if objective else np.inf

    def add_schedule(self, dispatch: Dispatch) -> None:
        self._objectives[self._key(dispatch.first_stage)] = dispatch.objective
        is_unrivalled = self.objective == np.inf and dispatch.objective < np.inf
        if self._at_most(dispatch) < self.objective or is_unrivalled:
            self.best = dispatch
            self.accuracy = SMALLEST_GAP * (self._dollar + _cancelled(self._problem, dispatch))
            self._improved()

    def add_bound(self, value: float) -> None:
        if value > self.lower_bound:
            self.lower_bound = float(value)
            self._improved()

    def add_iteration(self, figures: dict[str, Any]) -> None:
        figures = self.follower() | figures
        gap = self.gap_between(self.objective, self.lower_bound)
        state = {"objective": self.objective, "lower_bound": self.lower_bound, "gap": gap}
        row = {"iteration": len(self.history), "seconds": self._budget.elapsed}
        row |= {name: value if np.isfinite(value) else np.nan for name, value in state.items()} | figures
        self.history.append(row)
        log.debug("%s", row)
        self.save()
        for listener in self.listeners:
            self.interrupted |= listener(dict(row)) is True

    def save(self, *, last: bool = False) -> Progress:
        progress = self.progress
        progress.history = self.history
        if self.lower_bound < np.inf:
            progress.lower_bound = self.lower_bound
        if self.best is not None and not self._is_robust:  # whose cost a dispatch alone would not give again
            progress.best = self.best.first_stage[: self._problem.size].tolist()
        if self._checkpoint is not None:
            self._checkpoint.write(progress, last=last)
        return progress

    def _at_most(self, dispatch: Dispatch) -> float:
        """What a schedule is proven to cost."""
        return max(dispatch.objective, dispatch.upper_bound) if self._is_robust else dispatch.objective

    def _key(self, first_stage: np.ndarray) -> bytes:
        return (np.round(first_stage[: self._problem.size], 9) + 0.0).tobytes()

    def _improved(self) -> None:
        if self.best is not None and self.lower_bound > self.objective:
            if self.lower_bound - self.objective > BOUND_NOISE * (abs(self.objective) + self._dollar):
                raise IeskitError(f"The bound {self.lower_bound} is above a schedule's objective, {self.objective}.")
            self.lower_bound = self.objective
        self.trace.append((self._budget.elapsed, self.objective, self.lower_bound))


def _cancelled(problem: Problem, dispatch: Dispatch) -> float:
    """How much of a schedule's costs its earnings make up for. A solver's error is relative to both."""
    paid = np.abs(problem.first.cost) @ np.abs(dispatch.first_stage)
    for weight, program, solution in zip(problem.probability, problem.scenarios, dispatch.scenarios, strict=True):
        paid += weight * np.abs(program.cost) @ np.abs(np.asarray(solution.x)[: len(program.cost)])
    return max(float(paid) - abs(dispatch.objective), 0.0) / 2
