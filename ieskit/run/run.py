"""The run: all that a strategy can ask for and report."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ieskit.errors import IeskitError, Infeasible
from ieskit.problem.convex import NO_ROWS, lazy_rows_used
from ieskit.problem.problem import Group, Problem
from ieskit.run import tasks
from ieskit.run.checkpoint import Checkpoint, Progress
from ieskit.run.pool import Pool
from ieskit.solvers.halt import OVERRUN
from ieskit.solvers.program import Solution, typical_cost
from ieskit.tolerances import BOUND_NOISE, SMALLEST_GAP

log = logging.getLogger(__name__)

SECONDS_PER_ROW = 5e-5  # a cautious guess at a dispatch's time, used until one has been measured
MOST_TASKS = 100  # for one dispatch; more scenarios than this go in batches


@dataclass(frozen=True, eq=False)
class Plans:
    """What each scenario would do on its own, one row a scenario. Objectives include the extra cost."""

    commitments: np.ndarray
    objectives: np.ndarray
    bounds: np.ndarray


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Every scenario's operation at one first stage. The objective is ∞ if any has none."""

    first_stage: np.ndarray
    objective: float
    scenarios: list[Solution]

    @classmethod
    def of(cls, problem: Problem, x: np.ndarray, scenarios: list[Solution]) -> "Dispatch":
        if any(solution.x is None for solution in scenarios):
            return cls(x, np.inf, scenarios)
        expected = problem.probability @ [solution.objective for solution in scenarios]
        return cls(x, float(problem.first.cost @ x + problem.first.offset + expected), scenarios)


def _cancelled(problem: Problem, dispatch: Dispatch) -> float:
    """How much of a schedule's costs its earnings make up for. A solver's error is relative to both."""
    paid = np.abs(problem.first.cost) @ np.abs(dispatch.first_stage)
    for weight, program, solution in zip(problem.probability, problem.scenarios, dispatch.scenarios, strict=True):
        paid += weight * np.abs(program.cost) @ np.abs(np.asarray(solution.x)[: len(program.cost)])
    return max(float(paid) - abs(dispatch.objective), 0.0) / 2


class Run:
    """Solves, evaluates and keeps the best schedule and the best bound, whoever found them."""

    def __init__(
        self,
        problem: Problem,
        pool: Pool,
        strategy: str,
        gap: float,
        started: float,
        time_limit: float = np.inf,
        listeners: Sequence[Callable[[dict[str, Any]], Any]] = (),
        dispatches_after: int = 1,
    ) -> None:
        self.problem = problem
        self.strategy = strategy  # the name that the result carries
        self.gap = max(gap, SMALLEST_GAP)  # the gap to prove
        self.lower_bound = -np.inf
        self.best: Dispatch | None = None
        self._pool, self._listeners = pool, listeners
        self._started, self._end = started, started + time_limit
        rows = int((~problem.scenarios[0].lazy).sum()) * len(problem.scenarios)
        self._dispatch_seconds = min(SECONDS_PER_ROW * rows / min(pool.workers, len(problem.scenarios)), time_limit / 2)
        self._dispatches_after = dispatches_after
        self._dollar = typical_cost(problem.scenarios[0].cost)
        self.accuracy = SMALLEST_GAP * self._dollar  # a smaller difference between two objectives is none
        self._likely = NO_ROWS
        self._objectives: dict[bytes, float] = {}
        self.history: list[dict[str, Any]] = []
        self.trace: list[tuple[float, float, float]] = []
        self.interrupted = False
        self.resumed: dict[str, np.ndarray] = {}  # what this strategy had asked to `remember`, if it is resumed
        self._progress, self._checkpoint = Progress(), cast(Checkpoint | None, None)
        self._bytes_sent = 0

    # Asking.

    def solve_scenarios(
        self,
        extra_cost: np.ndarray | float = 0.0,
        *,
        groups: Sequence[Group] | None = None,
        fixed: np.ndarray | None = None,
        gap: float | None = None,
        exact: bool = False,
        **search: Any,
    ) -> Plans:
        """Solve each scenario, or each of the `groups` of scenarios, on its own and in parallel.

        `extra_cost` is added to the cost of the decisions: one vector, or one row a scenario. `fixed` holds
        decisions at its values, except where it is NaN. With `exact`, each answer is checked by a full
        dispatch; otherwise only as often as the checks find something. `search` goes to `Subproblem.solve`.
        """
        self.problem.require_separable()
        groups = [[s] for s in range(len(self.problem.scenarios))] if groups is None else groups
        extra = np.zeros((len(groups), len(self.problem.first.cost)))
        extra[:, : np.shape(extra_cost)[-1] if np.ndim(extra_cost) else self.problem.size] = extra_cost
        options = {"gap": self.gap if gap is None else gap, "deadline": self.deadline, "fixed": fixed}
        options |= {"exact": exact, **search}
        calls = [
            (tuple(map(int, g)), options | {"extra_cost": np.array(cost)})
            for g, cost in zip(groups, extra, strict=True)
        ]
        commitments, objectives, bounds = zip(
            *self._pool.map(tasks.solve_group, calls, groups, sticky=True), strict=True
        )
        if fixed is None and any(commitment is None for commitment in commitments):
            raise Infeasible
        rows = np.array([np.full(self.problem.size, np.nan) if c is None else c for c in commitments])
        whole = self.problem.first.integer[: self.problem.size]
        return Plans(np.where(whole, np.round(rows) + 0.0, rows), np.array(objectives), np.array(bounds))

    def evaluate(self, *commitments: np.ndarray) -> list[float]:
        """The objective of each commitment, or ∞ if it is infeasible. The best one so far is kept."""
        stages = [self.problem.complete(commitment) for commitment in commitments]
        new = {self._key(x): x for x in stages if x is not None and self._key(x) not in self._objectives}
        self._dispatch([(x, True) for x in new.values()])
        return [np.inf if x is None else self._objectives[self._key(x)] for x in stages]

    def dispatch(self, first_stage: np.ndarray, likely: np.ndarray = NO_ROWS) -> Dispatch:
        """As `evaluate`, with each scenario's solution and duals. It takes all of the first stage, even fractional.

        `likely` numbers lazy rows that are expected to bind, which saves finding them.
        """
        self._likely = np.union1d(self._likely, likely)
        x = np.array(first_stage[: len(self.problem.first.cost)], dtype=float)
        completed = self.problem.complete(x) if self.problem.is_whole(x) else None  # free of rounding noise
        return self._dispatch([(x, False) if completed is None else (completed, True)])[0]

    def anchors(self) -> list[Solution]:
        """A first cone solve for each scenario, from which a `Master` takes its prices."""
        count = len(self.problem.scenarios)
        if self.problem.mean_is_bound:
            found = self._pool.map(tasks.anchor, [(0, self.deadline)], [[0]]) * count
        else:
            found = self._pool.map(tasks.anchor, [(s, self.deadline) for s in range(count)], np.c_[:count])
        self._likely = np.union1d(self._likely, lazy_rows_used(self.problem.scenarios[0], found[0]))
        return found

    def map(
        self, function: Callable[[Problem, Any], Any], items: Iterable[Any], needs: Sequence[Group] | None = None
    ) -> list[Any]:
        """`function(problem, item)` for each item, on the workers.

        `needs` lists the scenarios that each item looks at. Without it, a cluster's workers are sent them all.
        """
        calls = [(function, item) for item in items]
        return self._pool.map(
            tasks.call, calls, [range(len(self.problem.scenarios))] * len(calls) if needs is None else needs
        )

    # Reporting.

    def bound(self, value: float) -> None:
        """Report a proven lower bound on the optimal objective. ∞ proves that there is no schedule."""
        if value > self.lower_bound:
            self.lower_bound = float(value)
            self._improved()
        if value == np.inf:
            raise Infeasible

    def iteration(self, **figures: Any) -> None:
        """Report one iteration, with any figures for the history."""
        state = {"objective": self.objective, "lower_bound": self.lower_bound, "gap": self.proven_gap}
        row = {"iteration": len(self.history), "seconds": time.time() - self._started}
        row |= {name: value if np.isfinite(value) else np.nan for name, value in state.items()} | figures
        if (cluster := self._pool.cluster) is not None:
            row["bytes_sent"], self._bytes_sent = cluster.bytes_sent - self._bytes_sent, cluster.bytes_sent
        self.history.append(row)
        log.debug("%s", row)
        self.save()
        for listener in self._listeners:
            self.interrupted |= listener(dict(row)) is True

    def remember(self, **arrays: Any) -> None:
        """Put these into the checkpoint from the next `iteration` on. A run that resumes finds them in `resumed`."""
        self._progress.state = arrays

    def should_stop(self) -> bool:
        """Whether the gap is proven, the time is up or the user has asked to stop."""
        return self.proven_gap <= self.gap or self.interrupted or time.time() >= self.deadline

    @property
    def objective(self) -> float:
        """That of the best schedule so far, or ∞."""
        return np.inf if self.best is None else self.best.objective

    @property
    def proven_gap(self) -> float:
        return self.gap_between(self.objective, self.lower_bound)

    def gap_between(self, objective: float, bound: float) -> float:
        """How far a bound is below an objective, as a share of that."""
        if objective == np.inf:
            return np.inf
        if (difference := objective - bound) <= self.accuracy:
            return 0.0
        return difference / abs(objective) if objective else np.inf

    @property
    def deadline(self) -> float:
        """The `time.time()` at which searching must end, so that there is time left for one dispatch."""
        most = max(self._dispatch_seconds, (self._end - self._started) / 2)
        overrun = min(OVERRUN, (self._end - self._started) / 50)
        return self._end - min(self._dispatches_after * self._dispatch_seconds + overrun, most)

    def part_way(self, share: float) -> float:
        """The time at which this share of what is left until the `deadline` will have passed."""
        return time.time() + share * (self.deadline - time.time())

    @property
    def feasible_commitments(self) -> list[np.ndarray]:
        """All that have been dispatched, the best first."""
        ranked = sorted(self._objectives.items(), key=lambda item: item[1])
        return [np.frombuffer(key) for key, objective in ranked if objective < np.inf]

    # The machinery.

    def follow(self, progress: Progress, checkpoint: Checkpoint | None, trace: list) -> None:
        """Go on from an earlier search of the same model."""
        shape = list(self.problem.scenarios[0].matrix.shape)
        if (progress.strategy, progress.shape) == (self.strategy, shape):
            self.resumed = progress.state
        self._progress = replace(progress, strategy=self.strategy, shape=shape, state=self.resumed)
        self._checkpoint, self.trace = checkpoint, trace
        self.history, self.lower_bound = list(progress.history), progress.lower_bound

    def resume(self) -> None:
        if self._progress.best is not None and len(self._progress.best) == self.problem.size:
            self.evaluate(np.array(self._progress.best))

    def save(self, *, last: bool = False) -> Progress:
        progress = self._progress
        progress.history = self.history
        if self.lower_bound < np.inf:
            progress.lower_bound = self.lower_bound
        if self.best is not None:
            progress.best = self.best.first_stage[: self.problem.size].tolist()
        if self._checkpoint is not None:
            self._checkpoint.write(progress, last=last)
        return progress

    def _key(self, first_stage: np.ndarray) -> bytes:
        return (np.round(first_stage[: self.problem.size], 9) + 0.0).tobytes()

    def _dispatch(self, stages: list[tuple[np.ndarray, bool]]) -> list[Dispatch]:
        """Each first stage comes with whether it is a schedule: whole, and within the first-stage rules."""
        problem, start = self.problem, time.time()
        count = len(problem.scenarios)
        batch = -(-count // MOST_TASKS)
        batches = [range(s, min(s + batch, count)) for s in range(0, count, batch)]
        calls = [(scenarios, x, self._likely, self._end) for x, _ in stages for scenarios in batches]
        solved = [
            solution for some in self._pool.map(tasks.dispatch_some, calls, batches * len(stages)) for solution in some
        ]
        used = [lazy_rows_used(problem.scenarios[0], solution) for solution in solved]
        self._likely = np.unique(np.concatenate([self._likely, *used]))
        dispatches = []
        for number, (x, is_schedule) in enumerate(stages):
            dispatches.append(Dispatch.of(problem, x, solved[number * count : (number + 1) * count]))
            if is_schedule:
                self._objectives[self._key(x)] = objective = dispatches[-1].objective
                if objective < self.objective:
                    self.best = dispatches[-1]
                    self.accuracy = SMALLEST_GAP * (self._dollar + _cancelled(problem, self.best))
                    self._improved()
        if stages:
            self._dispatch_seconds = 1.5 * (time.time() - start) / len(stages)
        return dispatches

    def _improved(self) -> None:
        if self.best is not None and self.lower_bound > self.objective:
            if self.lower_bound - self.objective > BOUND_NOISE * (abs(self.objective) + self._dollar):
                raise IeskitError(f"The bound {self.lower_bound} is above a schedule's objective, {self.objective}.")
            self.lower_bound = self.objective
        self.trace.append((time.time() - self._started, self.objective, self.lower_bound))
