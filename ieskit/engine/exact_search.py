"""The search for an exact dispatch, and for a bound on the exact problem.

A strategy only ever sees a relaxation. Its best schedule is made exact, which costs a little more, and that excess
comes off the gap that the strategy has to prove. If a gap is still open when it ends, other commitments are tried,
and a small problem is refined.
"""

import logging
import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.errors import Infeasible, OutOfTime, SolverError
from ieskit.nonconvex.exact import Attempt, make_exact
from ieskit.nonconvex.refinement import Refinement, is_small
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Problem
from ieskit.tolerances import ACCEPTED_STEP_ERROR, DEFAULT_GAP, SMALLEST_GAP

log = logging.getLogger(__name__)

SAMPLE = 2  # scenarios from which the excess is first estimated
SAFETY = 1.05  # times the excess, as the next schedule's may be larger
LEAST_SHARE = 1 / 8  # of the gap, that the strategy is asked to prove while that can close it
HOPELESS_SHARE = 1 / 2  # and once the excess alone is more than the gap
LARGE_EXCESS = 2e-3  # relative: beyond it the relaxation may have ranked the commitments wrongly
REFINING_SECONDS = 20  # or half of the time that is left under a limit, if that is more
PROGRESS = 0.9  # a round of refining must shrink the gap to this share of what it was,
PATIENCE = 4  # and so many in a row that do not are the last


class Exact(NamedTuple):
    """A commitment's relaxed dispatch, and the nearest to an exact one that was found for it."""

    relaxed: Dispatch
    dispatch: Dispatch
    errors: np.ndarray  # by scenario

    @property
    def is_exact(self) -> bool:
        return bool(self.errors.max() <= ACCEPTED_STEP_ERROR)

    @property
    def objective(self) -> float:
        return self.dispatch.objective if self.is_exact else np.inf


class ExactSearch:
    """Follows a run, and keeps the `best` exact dispatch. Nothing goes on past `end`, a `time.time()`."""

    def __init__(self, run: Run, end: float) -> None:
        self.run, self.end, self.gap = run, end, run.gap
        self.best: Exact | None = None
        self.refined_bound = -np.inf  # ∞ if it is proven that there is no exact dispatch
        self._tried: list[np.ndarray] = []
        self._has_estimate = False
        self._sampled: dict[Solution, Attempt] = {}  # by the relaxed solution that each started from

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    @property
    def lower_bound(self) -> float:
        """An exact dispatch may be off by its tolerance, and so a little cheaper than the bound."""
        refined = self.refined_bound if self.refined_bound < np.inf else -np.inf
        return min(max(self.run.lower_bound, refined), self.objective)

    @property
    def is_impossible(self) -> bool:
        return self.refined_bound == np.inf

    @property
    def proven_gap(self) -> float:
        return self.run.gap_between(self.objective, self.lower_bound)

    def follow(self, row: dict[str, Any]) -> None:
        """After each iteration of the strategy: tell it what gap it has to prove for the exact one to be proven."""
        run = self.run
        if run.best is None or self._was_tried(run.best.first_stage) or time.time() >= run.deadline:
            return
        if run.proven_gap <= run.gap:
            self._aim(self._try(run.best).objective - run.objective)
        elif not self._has_estimate and run.proven_gap < np.inf:
            likeliest = np.argsort(-run.problem.probability, kind="stable")[:SAMPLE]
            starts = [run.best.scenarios[s] for s in likeliest]
            attempts = self._attempts(likeliest, starts)
            self._sampled = dict(zip(starts, attempts, strict=True))
            self._aim(np.mean([a.solution.objective - s.objective for a, s in zip(attempts, starts, strict=True)]))

    def finish(self, fixed: np.ndarray | None, others: Iterable[np.ndarray]) -> None:
        """Once the strategy has ended. Decisions are `fixed` except where that is NaN, and `others` are fallbacks."""
        run = self.run
        assert run.best is not None
        if not self._was_tried(run.best.first_stage):
            self._try(run.best)
        try:
            if is_small(run.problem):
                self._refine(np.full(run.problem.size, np.nan) if fixed is None else fixed)
            if self.objective == np.inf or not is_small(run.problem):
                self._try_others(others)
        except OutOfTime:
            if self.objective == np.inf:
                raise

    def _aim(self, excess: float) -> None:
        run = self.run
        left = self.gap - SAFETY * max(excess, 0) / max(abs(run.objective), SMALLEST_GAP)
        wanted = max(left, LEAST_SHARE * self.gap) if left > 0 else HOPELESS_SHARE * self.gap
        run.gap = run.gap if self.proven_gap <= self.gap else max(wanted, SMALLEST_GAP)
        self._has_estimate = True

    def _was_tried(self, first_stage: np.ndarray) -> bool:
        return any(np.allclose(first_stage, other) for other in self._tried)

    def _attempts(self, scenarios: Iterable[int], starts: Sequence[Solution]) -> list[Attempt]:
        calls = [call for call in zip(scenarios, starts, strict=True) if call[1] not in self._sampled]
        end = self.end

        def attempt(problem: Problem, call: tuple[int, Solution]) -> Attempt:
            return make_exact(problem, *call, end)

        new = iter(self.run.map(attempt, calls, [[scenario] for scenario, _ in calls]))
        return [self._sampled.get(start) or next(new) for start in starts]

    def _try(self, relaxed: Dispatch, starts: Sequence[Solution] | None = None) -> Exact:
        """Make a commitment's dispatch exact, starting from the relaxed one unless there are other `starts`."""
        attempts = self._attempts(range(len(relaxed.scenarios)), starts or relaxed.scenarios)
        if (best := self.best) is not None and np.allclose(best.relaxed.first_stage, relaxed.first_stage):
            earlier = map(Attempt, best.dispatch.scenarios, best.errors)
            attempts = [min(pair, key=lambda attempt: attempt.rank) for pair in zip(attempts, earlier, strict=True)]
        dispatch = Dispatch.of(self.run.problem, relaxed.first_stage, [attempt.solution for attempt in attempts])
        found = Exact(relaxed, dispatch, np.array([attempt.error for attempt in attempts]))
        self._tried.append(relaxed.first_stage)
        if best is None or found.objective < best.objective:
            self.best = found
        return found

    def _try_others(self, commitments: Iterable[np.ndarray]) -> None:
        run = self.run
        for commitment in commitments:
            is_good = self.objective < np.inf and self.objective - run.objective <= LARGE_EXCESS * abs(self.objective)
            if is_good or self.proven_gap <= self.gap or self.is_impossible:
                return
            if (x := run.problem.complete(commitment)) is not None and not self._was_tried(x):
                relaxed = run.dispatch(x)
                if relaxed.objective < self.objective:
                    self._try(relaxed)

    def _refine(self, fixed: np.ndarray) -> None:
        """With fixed decisions, the bounds hold for those only. They then say when to stop, and are not kept."""
        run = self.run
        is_free = bool(np.isnan(fixed).all())
        wanted = self.gap if is_free else max(self.gap, DEFAULT_GAP)
        bound = run.lower_bound if is_free else run.objective
        if run.gap_between(self.objective, bound) <= wanted or time.time() >= run.deadline:
            return
        deadline = min(max(time.time() + REFINING_SECONDS, run.part_way(0.5) if self.end < np.inf else 0), run.deadline)
        refinement = Refinement(run.problem, fixed)
        stalled = 0
        while refinement.has_changed and stalled < PATIENCE and not run.interrupted and time.time() < deadline:
            before = run.gap_between(self.objective, bound)
            commitment = None if self.best is None else self.best.relaxed.first_stage
            try:
                proposal = refinement.propose(max(wanted / 2, min(before, 1) / 100), deadline, commitment)
            except Infeasible:
                self.refined_bound = np.inf if self.objective == np.inf else self.refined_bound
                return
            except (OutOfTime, SolverError) as error:
                log.info("Refining ended with %r. The bound stays as it is.", error)
                return
            if proposal.points is not None:
                assert proposal.points[0].x is not None
                if (relaxed := run.dispatch(proposal.points[0].x)).objective < self.objective:
                    self._try(relaxed, proposal.points)
            if run.gap_between(proposal.bound, self.objective) > 10 * DEFAULT_GAP and self.objective < np.inf:
                log.warning("Refining gave a bound above an exact dispatch's cost. Its bounds are not used.")
                self.refined_bound = -np.inf
                return
            bound = max(bound, proposal.bound)
            if is_free or bound == np.inf:
                self.refined_bound = bound
            if is_free and self.objective < np.inf:
                run.iteration(objective=self.objective, lower_bound=self.lower_bound, gap=self.proven_gap)
            if bound == np.inf or (after := run.gap_between(self.objective, bound)) <= wanted:
                return
            stalled = 0 if after < PROGRESS * before else stalled + 1
