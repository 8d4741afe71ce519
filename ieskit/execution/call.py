"""A strategy at work on a compiled model, within the time and on the workers of one call."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ieskit.analysis.explanation import explain
from ieskit.analysis.outcome import labelled_result
from ieskit.analysis.result import Result
from ieskit.analysis.summary import CUT_SHORT, ENDINGS, not_exact
from ieskit.errors import IeskitError, Infeasible, OutOfTime, SolverError
from ieskit.execution.exact import ExactSearch
from ieskit.model.fingerprint import data_fingerprint, fingerprint
from ieskit.model.model import Model
from ieskit.problem.compile import Compiled
from ieskit.problem.narrowing import narrowed
from ieskit.problem.problem import Problem
from ieskit.problem.statement import Statement
from ieskit.run.checkpoint import Checkpoint, Progress
from ieskit.run.pool import Pool
from ieskit.run.registry import Strategy
from ieskit.run.run import Dispatch, Run
from ieskit.run.settings import Settings
from ieskit.solvers.clock import recording
from ieskit.solvers.halt import watched
from ieskit.tolerances import ACCEPTED_FLOW_ERROR, SMALLEST_GAP

log = logging.getLogger(__name__)

DISPATCHES_FOR_EXACT = 10  # the time that is kept back to make flows exact, in relaxed dispatches
DISPATCHES_TO_SETTLE = 4  # and to price a commitment again, with risk or with rules that were held back
RUNNERS_UP = 3  # commitments tried for exact flows if the best one has none
EXPLAINING_SECONDS = 60


class Attempt(NamedTuple):
    result: Result
    commitment: np.ndarray | None


class Call(ExitStack):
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
        self.started, self.limit = time.time(), np.inf if settings.time_limit is None else settings.time_limit
        self.end = self.started + self.limit
        self.gap, self.seconds = max(settings.gap, SMALLEST_GAP), defaultdict(float, build=model.build_seconds)
        self.listeners = [settings.callback] if settings.callback else []
        self.compile()
        self.checkpoint = None
        if settings.checkpoint is not None:
            self.checkpoint = Checkpoint(
                settings.checkpoint, fingerprint(self.compiled), data_fingerprint(self.compiled)
            )
        self.progress = self.checkpoint.read() if self.checkpoint else Progress()
        self.trace: list[tuple[float, float, float]] = []
        if settings.progress:
            from ieskit.run.progress import showing

            self.listeners.append(self.enter_context(showing(f"Solving {model.name} by {strategy.name}")))

    def compile(self) -> None:
        start = time.time()
        self.compiled = watched(lambda: Compiled(self.model), self.end)
        self.seconds["compile"] += time.time() - start

    def dispatch(self, commitment: np.ndarray) -> Attempt:
        """The least-cost dispatch of one commitment, apart from the search and its history."""

        def evaluate(problem: Problem, run: Run) -> str:
            return "feasible" if run.evaluate(commitment)[0] < np.inf else "no_solution"

        with self._running(self.compiled.problem, Progress(), None, [], []) as run:
            status = _search(Strategy("dispatch", evaluate), run, {})
            return self._finished(run, status, ExactSearch(run, self.end) if self.settings.exact else None, commitment)

    def search(self, exact: bool) -> Attempt:
        """Run the strategy. With CVaR, the answer has a commitment but no dispatch.

        A search for exact flows starts from a tighter relaxation. If that has no schedule, nor has the exact problem,
        and the plain relaxation shows how near one can come.
        """
        plain, is_impossible = self.compiled.problem, False
        if self.settings.exact and self.given is None and len(plain.branches):
            try:
                attempt = self._search(plain.with_branches(narrowed(plain)), exact, is_narrowed=True)
                if not (is_impossible := attempt.result.status == "infeasible"):
                    return attempt
            except SolverError as error:
                log.warning("The tightened relaxation failed, so the bound will be the plain one's. %s", error)
            self.trace.clear()
        attempt = self._search(plain, exact, is_impossible=is_impossible)
        if attempt.result.status == "infeasible":
            given = np.zeros(0) if self.given is None else self.given / plain.units
            why = explain(self.compiled, given, min(time.time() + EXPLAINING_SECONDS, self.end))
            return Attempt(replace(attempt.result, message=why), None)
        return attempt

    def _search(self, plain: Problem, exact: bool, is_narrowed: bool = False, is_impossible: bool = False) -> Attempt:
        risk, listeners = self.model.risk, list(self.listeners)
        averse = risk is not None and (self.given is None or bool(np.isnan(self.given).any()))
        problem = risk.applied_to(plain) if risk and averse else plain
        if self.progress.is_narrowed and not is_narrowed:
            self.progress.lower_bound, self.progress.strategy = -np.inf, ""  # nor do its cuts hold
        self.progress.is_narrowed = is_narrowed
        with self._running(problem, self.progress, self.checkpoint, self.trace, listeners) as run:
            search = ExactSearch(run, self.end) if exact else None
            if search is not None and is_impossible:
                search.refined_bound = np.inf
            elif search is not None and is_narrowed:
                listeners.append(search.follow)
            elif is_narrowed:  # the flows are made exact later, which may take the other half
                run.gap = max(run.gap / 2, SMALLEST_GAP)
            status = _search(self.strategy, run, self.options)
            self.progress = run.save(last=True)
            if averse and run.best is not None:
                return Attempt(self._labelled(run, None, status), run.best.first_stage[: plain.size])
            return self._finished(run, status, search, None if self.given is None else self.given / plain.units)

    @contextmanager
    def _running(
        self, problem: Problem, progress: Progress, checkpoint: Checkpoint | None, trace: list, listeners: list
    ) -> Iterator[Run]:
        settings, model = self.settings, self.model
        reserved = DISPATCHES_FOR_EXACT if settings.exact else 1
        reserved += DISPATCHES_TO_SETTLE * bool(model.risk or model.held_back)
        with Pool(problem, settings.workers, settings.client, self.end) as pool, recording() as own:
            run = Run(problem, pool, self.strategy.name, settings.gap, self.started, self.limit, listeners, reserved)
            run.follow(progress, checkpoint, trace)
            yield run
        for kind, spent in (*pool.seconds.items(), *own.items()):
            self.seconds[kind] += spent

    def _finished(self, run: Run, status: str, search: ExactSearch | None, given: np.ndarray | None) -> Attempt:
        """The run's best schedule with its labels, and with exact flows if there is a `search` for them."""
        if search is None or run.best is None:
            return self._attempt(run, run.best, status)
        if not len(run.problem.branches):
            return self._attempt(run, run.best, status, exact=True, relaxed_objective=self._objective(run, run.best))
        try:
            if status != "interrupted":
                others = _other_commitments(self.model, run) if given is None else ()
                search.finish(np.full(run.problem.size, np.nan) if given is None else given, others)
        except (OutOfTime, KeyboardInterrupt) as ending:
            status = "time_limit" if isinstance(ending, OutOfTime) else "interrupted"
        if (found := search.best) is None:
            return self._attempt(run, run.best, status, message=CUT_SHORT)

        if search.proven_gap <= self.gap:
            status = "optimal"
        elif status in ("optimal", "converged") and run.proven_gap <= self.gap:  # for the relaxation only
            status = "feasible"
        errors = self._labelled(run, found.dispatch, status).weymouth_errors
        if not found.is_exact or (errors is not None and errors.max() > ACCEPTED_FLOW_ERROR):
            message = not_exact(errors, is_impossible=search.refined_bound == np.inf)
            return self._attempt(run, run.best, "feasible" if status == "optimal" else status, message=message)
        run.trace.append((time.time() - self.started, search.objective, search.lower_bound))
        figures = {"exact": True, "relaxed_objective": self._objective(run, found.relaxed)}
        bound = search.lower_bound if np.isfinite(search.lower_bound) else None
        return self._attempt(run, found.dispatch, status, lower_bound=bound, **figures)

    def _attempt(self, run: Run, dispatch: Dispatch | None, status: str, **figures: Any) -> Attempt:
        commitment = None if dispatch is None else dispatch.first_stage[: run.problem.size]
        return Attempt(replace(self._labelled(run, dispatch, status), **figures), commitment)

    def _objective(self, run: Run, dispatch: Dispatch) -> float | None:
        """With any CVaR."""
        return self._labelled(run, dispatch, "feasible").objective

    def _labelled(self, run: Run, dispatch: Dispatch | None, status: str) -> Result:
        bounds = pd.DataFrame(run.trace, columns=["seconds", "objective", "lower_bound"], dtype=float)
        return labelled_result(
            self.compiled,
            dispatch,
            status=status,
            strategy=run.strategy,
            lower_bound=run.lower_bound if np.isfinite(run.lower_bound) else None,
            accuracy=run.accuracy,
            history=pd.DataFrame(run.history),
            bounds=bounds.replace([np.inf, -np.inf], np.nan),
        )


def _search(strategy: Strategy, run: Run, options: dict[str, Any]) -> str:
    """Run the strategy, and say how it ended. What is proven decides, and then what the strategy says."""
    try:
        run.resume()
        said = None if run.proven_gap <= run.gap else strategy.function(run.problem, run, **options)
    except OutOfTime:
        said = "time_limit"
    except KeyboardInterrupt:
        said = "interrupted"
    except Infeasible:
        if run.best is not None:
            raise IeskitError("The problem was found infeasible, although it has a schedule.") from None
        return "infeasible"
    if said is not None and (said not in ENDINGS or said == "optimal"):
        raise IeskitError(
            f'The strategy "{strategy.name}" returned {said!r}. Return None, "cycle" or "iteration_limit".'
        )
    if run.proven_gap <= run.gap:
        return "optimal"
    said = said or ("interrupted" if run.interrupted else "time_limit" if run.should_stop() else "converged")
    return "no_solution" if run.best is None and said in ("converged", "feasible", "cycle") else said


def _other_commitments(model: Statement, run: Run) -> Iterator[np.ndarray]:
    """The runners-up, then those that leave the gas network the most freedom."""
    problem, ranked = run.problem, run.feasible_commitments
    yield from ranked[1 : 1 + RUNNERS_UP]
    if isinstance(model, Model) and list(problem.decisions) == ["on"]:
        gas_fired = np.repeat(model.system.units.gas_node.to_numpy() != "", len(model.system.time))
        for target in (np.maximum(ranked[0], gas_fired), np.ones(problem.size), 1.0 * ~gas_fired):
            if (commitment := problem.nearest(target)) is not None:
                yield commitment
