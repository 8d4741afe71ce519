"""Solving a model, and pricing given decisions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ieskit.algorithms.gas_price import price_and_commit
from ieskit.analysis.result import Result
from ieskit.errors import InputError, did_you_mean
from ieskit.execution import execute, require_model
from ieskit.formats.commitment import as_commitment
from ieskit.formats.files import PathLike
from ieskit.model.model import Model
from ieskit.problem.labels import Columns
from ieskit.problem.operands import by_label
from ieskit.problem.problem import Problem
from ieskit.problem.statement import Statement
from ieskit.run.registry import Strategy, find
from ieskit.run.run import Run
from ieskit.run.settings import Settings
from ieskit.tolerances import DEFAULT_GAP, EVALUATION_GAP


def solve(
    model: Statement,
    strategy: str = "auto",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    callback: Callable[[dict[str, Any]], Any] | None = None,
    exact: bool = False,
    checkpoint: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find a commitment. `options` are the strategy's own; `ieskit strategies` lists them.

    The search ends once `gap` is proven or `time_limit` seconds have passed. It runs on `workers` threads,
    by default one a core, or on a dask `client` or scheduler address. `callback` gets each row of the
    history, and stops the run by returning True. With `exact`, the gas flows obey Weymouth, and the gap is
    proven against it.
    The run saves its progress in the file `checkpoint`, and goes on from there if that exists.
    """
    chosen = find(strategy)
    if checkpoint is not None and "checkpoint" in chosen.options:  # the strategy keeps its own
        options, checkpoint = options | {"checkpoint": checkpoint}, None
    chosen.check(options)
    settings = Settings(gap, time_limit, workers, client, progress, callback, exact, checkpoint)
    return execute(model, chosen, options, settings)


def evaluate(
    model: Statement, commitment: Any, *, workers: int | None = None, client: Any = None, exact: bool = False
) -> Result:
    """Dispatch every scenario at a commitment: a DataArray over unit and time, a DataFrame or a CSV file.

    It may also be first-stage variables by name, such as `result.decisions`. Those not given are optimised.
    """
    require_model(model)
    given = _as_vector(model, commitment)

    def dispatch(problem: Problem, run: Run) -> str:
        fixed = given / problem.units
        if np.isnan(fixed).any():
            price_and_commit(problem, run, fixed=fixed)
        else:
            run.evaluate(fixed)
        return "infeasible" if run.best is None else "feasible"

    settings = Settings(EVALUATION_GAP, workers=workers, client=client, exact=exact)
    return execute(model, Strategy("evaluate", dispatch), {}, settings, given)


def _as_vector(model: Statement, decisions: Any) -> np.ndarray:
    if not isinstance(decisions, Mapping):
        if not isinstance(model, Model):
            raise InputError("Give the first-stage variables by name, as in result.decisions.")
        decisions = {"on": as_commitment(decisions, model.system)} if len(model.system.units) else {}
    columns = Columns(model)
    vector, known = np.full(columns.decisions, np.nan), [name for name, stage in columns.stage.items() if stage == 0]
    for name, values in decisions.items():
        if name not in known:
            raise InputError(f'The model has no first-stage decision "{name}".{did_you_mean(name, known)}')
        at = columns.where[name]
        values = by_label(values, dict(at.indexes), model.linopy)
        try:
            values = values if isinstance(values, xr.DataArray) else at.copy(data=np.broadcast_to(values, at.shape))
            ordered = (
                values.sel({dim: at.indexes[dim] for dim in values.indexes}).broadcast_like(at).transpose(*at.dims)
            )
            vector[at.to_numpy()[at >= 0]] = ordered.to_numpy()[at >= 0]
        except (KeyError, ValueError, IndexError):
            raise InputError(
                f'The decision "{name}" needs a number for each {" and ".join(map(str, at.dims))}.'
            ) from None
    return vector
