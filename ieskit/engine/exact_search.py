"""The search for an exact dispatch, and for a bound on the exact problem.

A strategy only ever sees a relaxation. Its best schedule is made exact, which costs a little more, and that excess
comes off the gap that the strategy has to prove. If a gap is still open when it ends, the search for modes is
restarted, other commitments are tried, and a small problem is refined.
"""

import logging
import time
from collections.abc import Iterable, Sequence

import numpy as np

from ieskit.engine.exact_dispatch import Exact, ExactDispatcher
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.errors import Infeasible, OutOfTime, SolverError
from ieskit.nonconvex.refinement import Refinement, is_small
from ieskit.solvers.program import Solution
from ieskit.tolerances import DEFAULT_GAP, SMALLEST_GAP

log = logging.getLogger(__name__)

WORTH_A_TRY = 0.5  # of the exact gap: a schedule that is cheaper by as much is made exact at once
SAFETY = 1.05  # times the excess, as the next schedule's may be larger
LEAST_SHARE = 1 / 8  # of the gap, that the strategy is asked to prove while that can close it
HOPELESS_SHARE = 1 / 2  # and once the excess alone is more than the gap
LARGE_EXCESS = 2e-3  # relative: beyond it the relaxation may have ranked the commitments wrongly
REFINING_SECONDS = 20  # or half of the time that is left under a limit, if that is more
PROGRESS = 0.9  # a round of refining or of restarts must shrink the gap to this share of what it was,
PATIENCE = 4  # and so many in a row that do not are the last
PATIENCE_IF_LARGE = 1  # the same for restarts on a problem that is not small


class ExactSearch:
    """Follows a run, and keeps the `best` exact dispatch. Nothing goes on past `end`, a `time.time()`."""

    def __init__(self, run: Run, end: float) -> None:
        self.run, self.end, self.gap = run, end, run.gap
        self.best: Exact | None = None
        self.refined_bound = -np.inf  # ∞ if it is proven that there is no exact dispatch
        self._tried: list[np.ndarray] = []
        self._dispatcher = ExactDispatcher(run, end, self.gap, lambda: self.lower_bound)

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

    def follow(self) -> dict[str, float]:
        """After each iteration of the strategy: make its schedule exact if that is due. Gives figures for the history.

        The first is due at once, so that a run that is stopped has an exact dispatch.
        """
        run = self.run
        if run.best is not None and not self._was_tried(run.best.first_stage) and self._is_due():
            self._aim(self._try(run.best).objective - run.objective)
        if self.objective == np.inf:
            return {}
        return {"exact_objective": self.objective, "exact_gap": self.proven_gap}

    def catch_up(self) -> None:
        """Make the run's best schedule exact, unless that has been tried."""
        best = self.run.best
        if best is not None and not self._was_tried(best.first_stage):
            self._try(best)

    def finish(self, fixed: np.ndarray | None, others: Iterable[np.ndarray]) -> None:
        """Once the strategy has ended. Decisions are `fixed` except where that is NaN, and `others` are fallbacks."""
        run = self.run
        self.catch_up()
        try:
            self._restart()
            if is_small(run.problem):
                self._refine(np.full(run.problem.size, np.nan) if fixed is None else fixed)
            if self.objective == np.inf or not is_small(run.problem):
                self._try_others(others)
        except OutOfTime:
            if self.objective == np.inf:
                raise

    def _is_due(self) -> bool:
        run = self.run
        if self.best is None or run.proven_gap <= run.gap:
            return True
        saving = self.best.relaxed.objective - run.objective
        return saving >= WORTH_A_TRY * (self.objective - run.lower_bound)

    def _aim(self, excess: float) -> None:
        run = self.run
        left = self.gap - SAFETY * max(excess, 0) / max(abs(run.objective), SMALLEST_GAP)
        wanted = max(left, LEAST_SHARE * self.gap) if left > 0 else HOPELESS_SHARE * self.gap
        run.gap = run.gap if self.proven_gap <= self.gap else max(wanted, SMALLEST_GAP)

    def _was_tried(self, first_stage: np.ndarray) -> bool:
        return any(np.allclose(first_stage, other) for other in self._tried)

    def _try(self, relaxed: Dispatch, starts: Sequence[Solution] | None = None) -> Exact:
        """Make a commitment's dispatch exact, from these `starts` or from the best dispatch so far."""
        found = self._dispatcher.dispatch(relaxed, self.best, starts)
        self._tried.append(relaxed.first_stage)
        if self.best is None or found.objective < self.best.objective:
            self.best = found
        return found

    def _restart(self) -> None:
        """Search for other modes, while the excess over the relaxation keeps the gap open and that shrinks it."""
        run = self.run
        branches = run.problem.branches
        if self.best is None or (branches.mode_count[~branches.is_resistive] == 1).all():
            return
        patience = PATIENCE if is_small(run.problem) else PATIENCE_IF_LARGE
        stalled = 0
        while stalled < patience and self.proven_gap > self.gap and not run.interrupted:
            before = run.gap_between(self.objective, self.best.relaxed.objective)
            if before <= LEAST_SHARE * max(self.gap, DEFAULT_GAP):
                return
            self.best = self._dispatcher.improved(self.best)
            after = run.gap_between(self.objective, self.best.relaxed.objective)
            if after < before:
                run.iteration()
            stalled = 0 if after < PROGRESS * before else stalled + 1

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
