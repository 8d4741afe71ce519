"""One call of `solve` or `evaluate`, from the model to the labelled result."""

import logging
import time
from collections import Counter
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
from ieskit.errors import IeskitError, Infeasible, InputError, OutOfTime
from ieskit.model.fingerprint import fingerprint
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

log = logging.getLogger(__name__)

DISPATCHES_FOR_EXACT = 10  # the time that is kept back to make flows exact, in relaxed dispatches
DISPATCHES_TO_SETTLE = 4  # and to price a commitment again, with risk or with rules that were held back
RUNNERS_UP = 3  # commitments tried for exact flows if the best one has none
EXPLAINING_SECONDS = 60
CUT_SHORT = ("time_limit", "interrupted")


class _Attempt(NamedTuple):
    result: Result
    commitment: np.ndarray | None


def execute(
    model: Statement, strategy: Strategy, options: dict[str, Any], settings: Settings, given: np.ndarray | None = None
) -> Result:
    """Run a strategy. `given` has the decisions that it must keep, and NaN for the others."""
    require_model(model)
    if settings.exact and isinstance(model, Model) and len(model.system.pipes) and WEYMOUTH not in model.cones:
        raise InputError("Exact flows start from a cone law, such as Cone() or Envelope().")
    with _Call(model, strategy, options, settings, given) as call:
        result = call.in_rounds() if model.risk or model.held_back else call.search(settings.exact).result
    if result.status == "optimal" and result.exact and (result.gap is None or result.gap > call.gap):
        result = replace(result, status="feasible")
    timings = pd.Series(
        {kind: call.seconds[kind] for kind in ("build", "compile", "milp", "cone", "waiting")}, dtype=float
    )
    log.info("%s by %s ended as %s, at %s.", model.name, result.strategy, result.status, result.objective)
    return replace(result, seconds=time.time() - call.started, timings=timings)


def require_model(model: Any) -> None:
    if not isinstance(model, Statement):
        raise InputError(f"Expected a Model, as from ieskit.Model(ieskit.read_case(...)), not {type(model).__name__}.")


class _Call(ExitStack):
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
        self.gap, self.seconds = settings.gap, Counter({"build": model.build_seconds})
        self.listeners = [settings.callback] if settings.callback else []
        self._compile()
        self.checkpoint = (
            None if settings.checkpoint is None else Checkpoint(settings.checkpoint, fingerprint(self.compiled))
        )
        self.progress = self.checkpoint.read() if self.checkpoint else Progress()
        self.trace: list[tuple[float, float, float]] = []
        if settings.progress:
            from ieskit.run.progress import showing

            self.listeners.append(self.enter_context(showing(f"Solving {model.name} by {strategy.name}")))

    def _compile(self) -> None:
        start = time.time()
        self.compiled = Compiled(self.model)
        self.seconds["compile"] += time.time() - start  # type: ignore[assignment]

    def in_rounds(self) -> Result:
        """Search, then settle what the commitment costs. If that brings new rules to light, search again."""
        best: _Attempt | None = None
        while True:
            search, rules = self.search(False), len(self.model.constraints)
            if search.commitment is None:
                ending = search.result.status
                break
            settled = self._settled(search)
            if settled.commitment is not None and (best is None or settled.result.objective < best.result.objective):  # type: ignore[operator]
                best = settled
                self.progress.best = settled.commitment.tolist()
            ending = next(
                (a.result.status for a in (search, settled) if a.result.status in CUT_SHORT), search.result.status
            )
            gap = None if best is None else replace(best.result, lower_bound=search.result.lower_bound).gap
            if gap is not None and gap <= self.gap:
                ending = "optimal"
                break
            if ending in CUT_SHORT or len(self.model.constraints) == rules:
                break
        if best is None:
            return replace(search.result, status=ending) if search.commitment is None else self._without(search, ending)
        found = {name: getattr(search.result, name) for name in ("strategy", "history", "bounds", "lower_bound")}
        if found["lower_bound"] is not None:
            found["lower_bound"] = min(found["lower_bound"], best.result.objective)
        return replace(best.result, status="feasible" if ending == "no_solution" else ending, **found)

    def _without(self, search: _Attempt, ending: str) -> Result:
        """The search's result, less a schedule that breaks a rule."""
        empty = labelled_result(
            self.compiled, None, status=ending if ending in CUT_SHORT else "no_solution", strategy=""
        )
        return replace(empty, **{name: getattr(search.result, name) for name in ("strategy", "history", "lower_bound")})

    def _settled(self, search: _Attempt) -> _Attempt:
        """The commitment's least-cost dispatch, under every rule that it would otherwise break."""

        def dispatch(problem: Problem, run: Run) -> str:
            return "feasible" if run.evaluate(np.asarray(search.commitment))[0] < np.inf else "no_solution"

        attempt = search if search.result.objective is not None and not self.settings.exact else None
        while True:
            if attempt is None:
                with self._running(self.compiled.problem, Progress(), None, []) as run:
                    status = _search(Strategy("dispatch", dispatch), run, {})
                    attempt = self._finished(run, status, self.settings.exact, recommit=False)
            if attempt.commitment is None or not sum(add(attempt.result.dispatch) for add in self.model.held_back):
                return attempt
            log.info("The dispatch broke rules that had been held back. They are now in the model.")
            self._compile()
            attempt = None

    def search(self, exact: bool) -> _Attempt:
        risk, plain = self.model.risk, self.compiled.problem
        averse = risk is not None and (self.given is None or bool(np.isnan(self.given).any()))
        problem = risk.applied_to(plain) if risk and averse else plain
        with self._running(problem, self.progress, self.checkpoint, self.trace) as run:
            status, self.gap = _search(self.strategy, run, self.options), run.gap
            self.progress = run.save(last=True)
            if averse and run.best is not None:  # the risk weights have bent its dispatch and prices
                return _Attempt(self._labelled(run, None, status), run.best.first_stage[: plain.size])
            attempt = self._finished(run, status, exact, recommit=self.given is None)
        if status == "infeasible":
            deadline = min(time.time() + EXPLAINING_SECONDS, self.started + self.limit)
            why = explain(self.compiled, np.zeros(0) if self.given is None else self.given, deadline)
            return _Attempt(replace(attempt.result, message=why), None)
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
        self.seconds.update(pool.seconds)
        self.seconds.update(own)

    def _finished(self, run: Run, status: str, exact: bool, recommit: bool) -> _Attempt:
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
        return _Attempt(replace(self._labelled(run, dispatch, status), **figures), commitment)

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
