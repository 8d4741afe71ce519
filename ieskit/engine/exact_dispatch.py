"""Making all scenarios of a dispatch exact. A few search for their modes, and the rest start from those."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.nonconvex.exact import Attempt, make_exact
from ieskit.nonconvex.mode_search import Effort
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Problem

SEARCHES = 2  # that run side by side. It is not the number of workers, so that the answer does not depend on that
WORTH_SHARING = 0.1  # of a scenario's excess: after a search that saves as much, the others start from it again


class Exact(NamedTuple):
    """A commitment's relaxed dispatch, and the nearest to an exact one that was found for it."""

    relaxed: Dispatch
    attempts: list[Attempt]  # by scenario
    dispatch: Dispatch

    @classmethod
    def of(cls, problem: Problem, relaxed: Dispatch, attempts: list[Attempt]) -> "Exact":
        return cls(relaxed, attempts, Dispatch.of(problem, relaxed.first_stage, [one.solution for one in attempts]))

    @property
    def is_exact(self) -> bool:
        return all(attempt.is_exact for attempt in self.attempts)

    @property
    def objective(self) -> float:
        return self.dispatch.objective if self.is_exact else np.inf

    @property
    def excess(self) -> np.ndarray:
        """What each scenario costs more than its relaxation, or ∞ if it is not exact."""
        return np.array(list(map(_excess, self.attempts, self.relaxed.scenarios)))


class _Task(NamedTuple):
    scenario: int
    guide: Attempt | None = None
    seed: int = 0


class ExactDispatcher:
    """Nothing goes on past `end`, a `time.time()`. No search goes on once it is within the `gap` of `bound()`."""

    def __init__(self, run: Run, end: float, gap: float, bound: Callable[[], float]) -> None:
        self.run, self.end, self.gap, self.bound = run, end, gap, bound
        self._seeds = itertools.count(1)

    def dispatch(self, relaxed: Dispatch, earlier: Exact | None, starts: Sequence[Solution] | None = None) -> Exact:
        """Each scenario starts from its point in `starts`, or from an `earlier` dispatch, or from another scenario."""
        problem = self.run.problem
        everyone = range(len(relaxed.scenarios))
        found: dict[int, Attempt] = {}
        if starts is not None:
            guides = [Attempt(start, np.inf) for start in starts]
        elif earlier is not None and earlier.is_exact:
            guides = earlier.attempts
        else:
            likeliest = np.argsort(-problem.probability, kind="stable")[:SEARCHES]
            self._attempt(relaxed, [_Task(int(s)) for s in likeliest], found)
            leader = min(found, key=lambda s: _excess(found[s], relaxed.scenarios[s]))
            guides = [found[leader]] * len(everyone)
        guided = [s for s in everyone if s not in found]
        self._attempt(relaxed, [_Task(s, guides[s]) for s in guided], found)
        self._attempt(relaxed, [_Task(s) for s in guided if not found[s].is_exact], found)
        if earlier is not None and np.allclose(earlier.relaxed.first_stage, relaxed.first_stage):
            found = {s: _better(found[s], earlier.attempts[s]) for s in everyone}
        return Exact.of(problem, relaxed, [found[s] for s in everyone])

    def improved(self, exact: Exact) -> Exact:
        """After new searches for the modes of the scenarios with the most excess. A good find guides the others."""
        problem, relaxed = self.run.problem, exact.relaxed
        before = exact.excess
        weighted = np.where(np.isinf(before), np.inf, problem.probability * np.nan_to_num(before, posinf=0))
        dearest = np.resize(np.argsort(-weighted, kind="stable")[:SEARCHES], SEARCHES).tolist()
        found = dict(enumerate(exact.attempts))
        self._attempt(relaxed, [_Task(s, seed=next(self._seeds)) for s in dearest], found)
        after = {s: _excess(found[s], relaxed.scenarios[s]) for s in dearest}
        if gainers := [s for s in dearest if after[s] < (1 - WORTH_SHARING) * before[s]]:
            leader = min(gainers, key=after.__getitem__)
            others = [s for s in found if s not in dearest and before[s] > after[leader]]
            self._attempt(relaxed, [_Task(s, found[leader]) for s in others], found)
        return Exact.of(problem, relaxed, list(found.values()))

    def _attempt(self, relaxed: Dispatch, tasks: list[_Task], found: dict[int, Attempt]) -> None:
        """Perform the tasks, and keep in `found` the best attempt for each scenario."""
        tolerated = max(self.gap * abs(relaxed.objective) - (relaxed.objective - self.bound()), 0.0)
        items = []
        for task in tasks:
            start = relaxed.scenarios[task.scenario]
            items.append((task, start, Effort(self.end, task.seed, start.objective + tolerated)))
        for task, attempt in zip(tasks, self.run.map(_perform, items, [[t.scenario] for t in tasks]), strict=True):
            found[task.scenario] = _better(found.get(task.scenario, attempt), attempt)


def _perform(problem: Problem, item: tuple[_Task, Solution, Effort]) -> Attempt:
    task, relaxed, effort = item
    return make_exact(problem, task.scenario, relaxed, effort, task.guide)


def _better(one: Attempt, other: Attempt) -> Attempt:
    return one if one.rank <= other.rank else other


def _excess(attempt: Attempt, relaxed: Solution) -> float:
    return attempt.solution.objective - relaxed.objective if attempt.is_exact else np.inf
