"""Running a strategy on a model."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ieskit.analysis.outcome import labelled_result
from ieskit.analysis.result import Result
from ieskit.analysis.summary import ENDINGS, not_exact
from ieskit.errors import IeskitError, Infeasible, InputError, OutOfTime
from ieskit.formats.commitment import as_commitment
from ieskit.model.model import Model
from ieskit.model.pipe_laws import WEYMOUTH
from ieskit.problem.compile import Compiled
from ieskit.problem.problem import Problem
from ieskit.run.exact import exact_dispatch
from ieskit.run.pool import Pool
from ieskit.run.registry import Strategy, find
from ieskit.run.run import Run
from ieskit.run.settings import Settings
from ieskit.solvers.clock import recording
from ieskit.tolerances import DEFAULT_GAP

DISPATCHES_FOR_EXACT = 10  # the time that is kept back to make flows exact, in relaxed dispatches
RUNNERS_UP = 3  # commitments tried for exact flows if the best one has none


def solve(
    model: Model,
    strategy: str = "auto",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    callback: Callable[[dict[str, Any]], Any] | None = None,
    exact: bool = False,
    **options: Any,
) -> Result:
    """Find a commitment. `options` are the strategy's own; `ieskit strategies` lists them.

    The search ends once `gap` is proven or `time_limit` seconds have passed. It runs on `workers` threads,
    by default one a core, or on a dask `client` or scheduler address. `callback` gets each row of the
    history, and stops the run by returning True. With `exact`, the gas flows are made to obey Weymouth.
    """
    chosen = find(strategy)
    chosen.check(options)
    return execute(model, chosen, options, Settings(gap, time_limit, workers, client, progress, callback, exact))


def evaluate(
    model: Model, commitment: Any, *, workers: int | None = None, client: Any = None, exact: bool = False
) -> Result:
    """Dispatch every scenario at a commitment: a DataArray over unit and time, a DataFrame or a CSV file."""
    _require_model(model)
    on = as_commitment(commitment, model.system)

    def dispatch(problem: Problem, run: Run) -> str:
        if others := problem.decisions.keys() - {"on"}:
            raise InputError(
                f'The model has the first-stage variable "{min(others)}", which a commitment does not give.'
            )
        return "feasible" if run.evaluate(on.to_numpy().ravel())[0] < np.inf else "infeasible"

    settings = Settings(workers=workers, client=client, exact=exact)
    result = execute(model, Strategy("evaluate", dispatch), {}, settings, may_recommit=False)
    if result.status == "infeasible":
        return replace(
            result, message="This commitment breaks a minimum time, or leaves some scenario without a dispatch."
        )
    return result


def execute(
    model: Model, strategy: Strategy, options: dict[str, Any], settings: Settings, *, may_recommit: bool = True
) -> Result:
    """Compile, search, make the flows exact if asked, and label the answer."""
    _require_model(model)
    if settings.exact and len(model.system.pipes) and WEYMOUTH not in model.cones:
        raise InputError("Exact flows start from a cone law, such as Cone() or Envelope().")
    started, limit = time.time(), np.inf if settings.time_limit is None else settings.time_limit
    with ExitStack() as stack:
        listeners = [settings.callback] if settings.callback else []
        if settings.progress:
            from ieskit.run.progress import showing

            listeners.append(stack.enter_context(showing(f"Solving {model.system.name} by {strategy.name}")))
        compiled = Compiled(model)
        timings = {"build": model.build_seconds, "compile": time.time() - started}
        pool = stack.enter_context(Pool(compiled.problem, settings.workers, settings.client))
        own_seconds = stack.enter_context(recording())
        reserved = DISPATCHES_FOR_EXACT if settings.exact else 1
        run = Run(compiled.problem, pool, strategy.name, settings.gap, started, limit, listeners, reserved)
        status = _search(strategy, run, options)
        dispatch = run.best
        figures: dict[str, Any] = {}
        if settings.exact and dispatch is not None and status != "interrupted":
            others = _other_commitments(model, run) if may_recommit else ()
            try:
                relaxed, dispatch, closed = exact_dispatch(run, pool, compiled.cones(WEYMOUTH), others, started + limit)
            except OutOfTime:
                status, figures = "time_limit", {"message": "The time ran out before the gas flows were exact."}
            else:
                figures = {"exact": True, "relaxed_objective": relaxed.objective}
                if not closed:
                    miss = labelled_result(model, compiled, run, dispatch, status=status).weymouth_errors
                    dispatch, figures = relaxed, {"message": not_exact(miss)}
    timings |= {kind: pool.seconds[kind] + own_seconds[kind] for kind in ("milp", "cone", "waiting")}
    result = labelled_result(model, compiled, run, dispatch, status=status, timings=pd.Series(timings), **figures)
    if status == "optimal" and result.exact and (result.gap is None or result.gap > run.gap):
        result = replace(result, status="feasible")
    return replace(result, seconds=time.time() - started)


def _search(strategy: Strategy, run: Run, options: dict[str, Any]) -> str:
    """Run the strategy, and say how it ended. What is proven decides, and then what the strategy says."""
    try:
        said = strategy.function(run.problem, run, **options)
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


def _other_commitments(model: Model, run: Run) -> Iterator[np.ndarray]:
    """The runners-up, then those that leave the gas network the most freedom."""
    problem, ranked = run.problem, run.feasible_commitments
    yield from ranked[1 : 1 + RUNNERS_UP]
    if list(problem.decisions) == ["on"]:
        gas_fired = np.repeat(model.system.units.gas_node.to_numpy() != "", len(model.system.time))
        for target in (np.maximum(ranked[0], gas_fired), np.ones(problem.size), 1.0 * ~gas_fired):
            if (commitment := problem.nearest(target)) is not None:
                yield commitment


def _require_model(model: Model) -> None:
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, as from ieskit.Model(ieskit.read_case(...)), not {type(model).__name__}.")
