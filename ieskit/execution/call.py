"""A strategy at work on a compiled model, within the time and on the workers of one call."""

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
from ieskit.analysis.summary import ENDINGS, not_exact
from ieskit.errors import IeskitError, Infeasible, OutOfTime
from ieskit.model.fingerprint import data_fingerprint, fingerprint
from ieskit.model.model import Model
from ieskit.model.pipe_laws import WEYMOUTH
from ieskit.problem.compile import Compiled
from ieskit.problem.problem import Problem
from ieskit.problem.statement import Statement
from ieskit.run.checkpoint import Checkpoint, Progress
from ieskit.run.exact import exact_dispatch
from ieskit.run.pool import Pool
from ieskit.run.registry import Strategy
from ieskit.run.run import Dispatch, Run
from ieskit.run.settings import Settings
from ieskit.solvers.clock import recording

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
        self.gap, self.seconds = settings.gap, defaultdict(float, build=model.build_seconds)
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
        self.compiled = Compiled(self.model)
        self.seconds["compile"] += time.time() - start

    def dispatch(self, commitment: np.ndarray) -> Attempt:
        """The least-cost dispatch of one commitment, apart from the search and its history."""

        def evaluate(problem: Problem, run: Run) -> str:
            return "feasible" if run.evaluate(commitment)[0] < np.inf else "no_solution"

        with self._running(self.compiled.problem, Progress(), None, []) as run:
            return self._finished(run, _search(Strategy("dispatch", evaluate), run, {}), self.settings.exact, False)

    def search(self, exact: bool) -> Attempt:
        """Run the strategy. With CVaR, the answer has a commitment but no dispatch."""
        risk, plain = self.model.risk, self.compiled.problem
        averse = risk is not None and (self.given is None or bool(np.isnan(self.given).any()))
        problem = risk.applied_to(plain) if risk and averse else plain
        with self._running(problem, self.progress, self.checkpoint, self.trace) as run:
            status, self.gap = _search(self.strategy, run, self.options), run.gap
            self.progress = run.save(last=True)
            if averse and run.best is not None:
                return Attempt(self._labelled(run, None, status), run.best.first_stage[: plain.size])
            attempt = self._finished(run, status, exact, recommit=self.given is None)
        if status == "infeasible":
            deadline = min(time.time() + EXPLAINING_SECONDS, self.started + self.limit)
            why = explain(self.compiled, np.zeros(0) if self.given is None else self.given, deadline)
            return Attempt(replace(attempt.result, message=why), None)
        return attempt

    @contextmanager
    def _running(
        self, problem: Problem, progress: Progress, checkpoint: Checkpoint | None, trace: list
    ) -> Iterator[Run]:
        settings, model = self.settings, self.model
        reserved = DISPATCHES_FOR_EXACT if settings.exact else 1
        reserved += DISPATCHES_TO_SETTLE * bool(model.risk or model.held_back)
        with Pool(problem, settings.workers, settings.client, self.started + self.limit) as pool, recording() as own:
            run = Run(
                problem, pool, self.strategy.name, settings.gap, self.started, self.limit, self.listeners, reserved
            )
            run.follow(progress, checkpoint, trace)
            yield run
        for kind, spent in (*pool.seconds.items(), *own.items()):
            self.seconds[kind] += spent

    def _finished(self, run: Run, status: str, exact: bool, recommit: bool) -> Attempt:
        """The run's best schedule with its labels, and with exact flows if they are wanted."""
        dispatch, figures = run.best, dict[str, Any]()
        if exact and dispatch is not None and status != "interrupted":
            others = _other_commitments(self.model, run) if recommit else ()
            try:
                relaxed, dispatch, closed = exact_dispatch(run, self.compiled.cones(WEYMOUTH), others)
            except (OutOfTime, KeyboardInterrupt) as ending:
                status = "time_limit" if isinstance(ending, OutOfTime) else "interrupted"
                figures = {"message": "The run ended before the gas flows were exact."}
            else:
                figures = {"exact": True, "relaxed_objective": self._labelled(run, relaxed, status).objective}
                if not closed:
                    miss = self._labelled(run, dispatch, status).weymouth_errors
                    dispatch, figures = relaxed, {"message": not_exact(miss)}
        commitment = None if dispatch is None else dispatch.first_stage[: run.problem.size]
        return Attempt(replace(self._labelled(run, dispatch, status), **figures), commitment)

    def _labelled(self, run: Run, dispatch: Dispatch | None, status: str) -> Result:
        bounds = pd.DataFrame(run.trace, columns=["seconds", "objective", "lower_bound"], dtype=float)
        return labelled_result(
            self.compiled,
            dispatch,
            status=status,
            strategy=run.strategy,
            lower_bound=run.lower_bound if np.isfinite(run.lower_bound) else None,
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
