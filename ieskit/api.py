"""Running a strategy on a model."""

import numbers
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ieskit.analysis.outcome import labelled_result
from ieskit.analysis.result import Result
from ieskit.analysis.summary import ENDINGS, worst_place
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
    settings = {
        "gap": gap,
        "time_limit": time_limit,
        "workers": workers,
        "client": client,
        "progress": progress,
    }
    return execute(model, chosen, options, callback=callback, exact=exact, **settings)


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

    result = execute(model, Strategy("evaluate", dispatch), {}, workers=workers, client=client, exact=exact, keep=True)
    if result.status == "infeasible":
        return replace(
            result,
            message="This commitment breaks a minimum time, or leaves some scenario without a dispatch.",
        )
    return result


def execute(
    model: Model,
    strategy: Strategy,
    options: dict[str, Any],
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    callback: Callable[[dict[str, Any]], Any] | None = None,
    exact: bool = False,
    keep: bool = False,
) -> Result:
    """Run a strategy. With `keep`, exact flows are sought for its best commitment only."""
    _require_model(model)
    _check_arguments(model, gap, time_limit, workers, client, exact)
    started, limit = time.time(), np.inf if time_limit is None else time_limit
    with ExitStack() as stack:
        listeners = [callback] if callback else []
        if progress:
            from ieskit.run.progress import showing

            listeners.append(stack.enter_context(showing(f"Solving {model.system.name} by {strategy.name}")))
        compiled = Compiled(model)
        timings = {"build": model.build_seconds, "compile": time.time() - started}
        pool = stack.enter_context(Pool(compiled.problem, workers, client))
        own_seconds = stack.enter_context(recording())
        run = Run(
            compiled.problem,
            pool,
            strategy.name,
            gap,
            started,
            limit,
            listeners,
            DISPATCHES_FOR_EXACT if exact else 1,
        )
        status = _search(strategy, run, options)
        dispatch, figures = run.best, {}
        if exact and dispatch is not None and status != "interrupted":
            others = () if keep else _other_commitments(model, run)
            try:
                relaxed, dispatch, closed = exact_dispatch(run, pool, compiled.cones(WEYMOUTH), others, started + limit)
                figures = {"exact": closed, "relaxed_objective": relaxed.objective}
            except OutOfTime:
                status = "time_limit"
    timings |= {kind: pool.seconds[kind] + own_seconds[kind] for kind in ("milp", "cone", "waiting")}
    result = labelled_result(model, compiled, run, dispatch, status=status, timings=pd.Series(timings), **figures)
    if status == "optimal" and run.best is not dispatch and (result.gap is None or result.gap > run.gap):
        result = replace(result, status="feasible")
    if exact and not result.exact and (errors := result.weymouth_errors) is not None:
        result = replace(result, message=f"No exact gas flow was found. The nearest fails in {worst_place(errors)}.")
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


def _check_arguments(
    model: Model, gap: float, time_limit: float | None, workers: int | None, client: Any, exact: bool
) -> None:
    rules = {
        "gap must be at least 0 and below 1: 0.01% is 1e-4.": isinstance(gap, numbers.Real) and 0 <= gap < 1,
        "time_limit must be a number of seconds, at least 0.": time_limit is None
        or (isinstance(time_limit, numbers.Real) and time_limit >= 0),
        "workers must be a whole number of at least 1.": workers is None
        or (isinstance(workers, numbers.Integral) and workers >= 1),
        "Give either workers or client, not both.": workers is None or client is None,
        "Exact flows start from a cone law, such as Cone() or Envelope().": not exact
        or model.system.pipes.empty
        or WEYMOUTH in model.cones,
    }
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(*broken)
