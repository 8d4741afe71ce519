"""What the searches of one call share: the compiled model, the time, the checkpoint and the listeners."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ieskit.engine.budget import Budget, is_time_to_spare
from ieskit.engine.checkpoint import Checkpoint, Progress
from ieskit.engine.exact_search import ExactSearch
from ieskit.engine.foreman import Foreman
from ieskit.engine.labelling import labelled
from ieskit.engine.ledger import Ledger, Listener, Trace
from ieskit.engine.preview import Preview, preview
from ieskit.engine.registry import Strategy
from ieskit.engine.run import Run
from ieskit.engine.search import Attempt, Search
from ieskit.engine.settings import Settings
from ieskit.engine.workers.pool import Pool
from ieskit.errors import InputError, OutOfTime, SolverError
from ieskit.infeasibility.explanation import explain
from ieskit.nonconvex.narrowing import narrowed
from ieskit.solvers.clock import recording
from ieskit.solvers.halt import watched
from ieskit.stochastic.budget_set import RobustProblem, Uncertainty
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.fingerprint import data_fingerprint, fingerprint
from ieskit.stochastic.problem import Problem
from ieskit.stochastic.statement import Statement
from ieskit.tolerances import SMALLEST_GAP

log = logging.getLogger(__name__)

DISPATCHES_FOR_EXACT = 3  # the time that is kept back to make flows exact, in relaxed dispatches
DISPATCHES_TO_SETTLE = 4  # and to price a commitment again, with risk or with rules that were held back
EXPLAINING_SECONDS = 60
WHY_NOT_ROBUST = "To see whether the forecast itself has one, use Model(model.system) in its place."
NONE_IS_ROBUST = f"Every commitment has a day in the uncertainty set without a dispatch. {WHY_NOT_ROBUST}"
NOT_ROBUST = f"This commitment has a day in the uncertainty set without a dispatch. {WHY_NOT_ROBUST}"


class Call(ExitStack):
    """`given` has the decisions that the strategy must keep, in the model's units, and NaN for the others."""

    def __init__(
        self,
        model: Statement,
        strategy: Strategy,
        options: dict[str, Any],
        settings: Settings,
        given: np.ndarray | None,
    ) -> None:
        super().__init__()
        self.model, self.strategy, self.options, self.settings, self.given = model, strategy, options, settings, given
        self.gap = max(settings.gap, SMALLEST_GAP)
        self.started = time.time()
        self.limit = np.inf if settings.time_limit is None else settings.time_limit
        self.end = self.started + self.limit
        self.seconds = defaultdict(float, build=model.build_seconds)
        self.trace: Trace = []
        self.notes: list[str] = []
        self.prices: dict[int, np.ndarray] = {}  # which each search's foreman leaves to the next
        self.settles = bool(model.risk or model.held_back)  # whether a search's commitment is dispatched again
        self.reserved = (DISPATCHES_FOR_EXACT if settings.exact else 1) + self.settles * DISPATCHES_TO_SETTLE
        self.compile()

        self.checkpoint = None
        self.progress = Progress()
        if settings.checkpoint is not None:
            fingerprints = fingerprint(self.compiled), data_fingerprint(self.compiled)
            self.checkpoint = Checkpoint(settings.checkpoint, *fingerprints)
            self.progress = self.checkpoint.read()

        self.listeners: list[Listener] = [settings.callback] if settings.callback else []
        if settings.progress:
            from ieskit.engine.progress import showing

            self.listeners.append(self.enter_context(showing(f"Solving {model.name} by {strategy.name}")))

    @property
    def has_time_to_spare(self) -> bool:
        return is_time_to_spare(self.end, self.limit)

    def compile(self) -> None:
        start = time.time()
        self.compiled = watched(lambda: Compiled(self.model), self.end)
        self.seconds["compile"] += time.time() - start

    def search(self, exact: bool) -> Attempt:
        """Run the strategy. With a risk measure, the answer has a commitment but no dispatch.

        A search for exact flows starts from a tighter relaxation. If that has no schedule, nor has the exact problem,
        and the plain relaxation shows how near one can come.
        """
        if self.model.uncertainty is not None:
            return self._robust(self.model.uncertainty)
        plain = self.compiled.problem
        is_impossible = False
        if self.settings.exact and self.given is None and len(plain.branches):
            try:
                attempt = self._search(plain.with_branches(narrowed(plain)), exact, is_narrowed=True)
                if attempt.outcome.status != "infeasible":
                    return attempt
                is_impossible = True
            except SolverError as error:
                self.notes.append(f"The tightened relaxation failed, so the bound is the plain one's. {error}")
                log.warning(self.notes[-1])
            self.trace.clear()
        attempt = self._search(plain, exact, is_impossible=is_impossible)
        return self._explained(attempt) if attempt.outcome.status == "infeasible" else attempt

    def dispatch(self, commitment: np.ndarray) -> Attempt:
        """The least-cost relaxed dispatch of one commitment, apart from the search and its history."""

        def evaluate(problem: Problem, run: Run) -> str:
            return "feasible" if run.evaluate(commitment)[0] < np.inf else "no_solution"

        with self._searching(self.compiled.problem, Progress(), None) as search:
            return search.relaxed(search.perform(Strategy("dispatch", evaluate), {}))

    def made_exact(self, relaxed: Attempt, bound: float | None) -> Attempt:
        """The exact dispatch of its commitment. It is improved no further than to within the gap of the `bound`."""
        assert relaxed.dispatch is not None and relaxed.problem is not None
        with self._searching(relaxed.problem, Progress(), None) as search:
            search.run.schedule(relaxed.dispatch)
            exact = ExactSearch(search.run, self.end)
            if bound is not None and not self.model.risk:
                exact.refined_bound = bound
            return search.made_exact("feasible", exact, relaxed.commitment)

    def preview(self, last: Preview | None) -> tuple[str, Preview | None]:
        """How it ended, and a rough dispatch at a fractional first stage, which is that of the `last` one."""
        found: list[Preview | None] = [None]

        def dispatch(problem: Problem, run: Run) -> None:
            found[0] = preview(self.compiled, run, last)

        with self._searching(self.compiled.problem, Progress(), None) as search:
            status = search.perform(Strategy("preview", dispatch), {})
        return status, found[0]

    def _robust(self, uncertainty: Uncertainty) -> Attempt:
        if self.model.risk:
            raise InputError("A robust model has one day, and so takes neither CVaR nor an ambiguity set.")
        where, kept = self.compiled.columns.where, self.compiled.elimination.kept
        places = [np.flatnonzero(np.isin(kept, where[name])) for name in uncertainty.variables]  # if not fixed at 0
        attempt = self._search(RobustProblem.of(self.compiled.problem, uncertainty, places), exact=False)
        outcome = attempt.outcome
        if outcome.status == "infeasible":
            outcome = replace(outcome, message=NONE_IS_ROBUST if self.given is None else NOT_ROBUST)
        elif outcome.objective is not None and outcome.lower_bound is not None:
            # The bound may rest on days that the best commitment was not dispatched for.
            outcome = replace(outcome, lower_bound=min(outcome.lower_bound, outcome.objective))
        return Attempt(outcome, attempt.commitment)

    def _search(self, plain: Problem, exact: bool, is_narrowed: bool = False, is_impossible: bool = False) -> Attempt:
        has_choice = self.given is None or np.isnan(self.given).any()
        risk = self.model.risk if has_choice else None
        problem = plain if risk is None else risk.applied_to(plain)
        if self.progress.is_narrowed and not is_narrowed:  # neither that search's bound nor its cuts hold here
            self.progress.lower_bound = -np.inf
            self.progress.strategy = ""
        self.progress.is_narrowed = is_narrowed

        with self._searching(problem, self.progress, self.checkpoint) as search:
            run, ledger = search.run, search.ledger
            ledger.trace = self.trace
            ledger.notes = self.notes
            ledger.listeners = list(self.listeners)
            exact_search = ExactSearch(run, self.end)
            if is_impossible:
                exact_search.refined_bound = np.inf
            elif is_narrowed and exact:
                ledger.follower = exact_search.follow
            elif is_narrowed:  # the flows are made exact later, which may take the other half
                run.gap = max(run.gap / 2, SMALLEST_GAP)

            status = search.perform(self.strategy, self.options)
            if status == "time_limit" and not self.settles:
                with suppress(OutOfTime):
                    if exact and len(problem.branches):
                        exact_search.catch_up()
                    if self.has_time_to_spare:
                        status = search.go_on(self.strategy, self.options)
            self.progress = ledger.save(last=True)
            if risk is not None and run.best is not None:
                return search.attempt(labelled(self.compiled, None), run.best, status)
            return search.made_exact(status, exact_search, self._scaled_given()) if exact else search.relaxed(status)

    @contextmanager
    def _searching(self, problem: Problem, progress: Progress, checkpoint: Checkpoint | None) -> Iterator[Search]:
        """A run with its workers, which end with the block."""
        settings = self.settings
        with Pool(problem, settings.workers, settings.client, self.end) as pool, recording() as own_seconds:
            budget = Budget(problem, pool.workers, self.started, self.limit, self.reserved)
            ledger = Ledger(problem, budget, self.strategy.name, progress, checkpoint)
            run = Run(problem, self.gap, Foreman(problem, pool, budget, self.prices), ledger, budget)
            yield Search(self.compiled, run, ledger, budget)
        for kind, spent in (*pool.seconds.items(), *own_seconds.items()):
            self.seconds[kind] += spent

    def _explained(self, attempt: Attempt) -> Attempt:
        given = self._scaled_given()
        deadline = min(time.time() + EXPLAINING_SECONDS, self.end)
        why = explain(self.compiled, np.zeros(0) if given is None else given, deadline)
        return Attempt(replace(attempt.outcome, message=why), None)

    def _scaled_given(self) -> np.ndarray | None:
        return None if self.given is None else self.given / self.compiled.problem.units
