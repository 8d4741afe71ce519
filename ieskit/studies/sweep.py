"""A grid of solves, returned as one labelled Dataset."""

import inspect
import logging
import sys
import time
import uuid
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, closing, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.engine.registry import SOLVE_ARGUMENTS, find
from ieskit.engine.settings import Settings
from ieskit.engine.workers.pool import available_cores
from ieskit.errors import InputError, require
from ieskit.result import Result, read_result
from ieskit.results.record import HEADLINE
from ieskit.stochastic.statement import Statement
from ieskit.studies.sweep_point import Answer, Point
from ieskit.support.files import PathLike
from ieskit.support.timestamps import TIMESTAMP

log = logging.getLogger(__name__)

FIGURES = (*HEADLINE[2:], "unserved_energy", "unserved_gas", "weymouth_error", "cvar")
POLL = 0.1  # seconds

Outcomes = Generator[tuple[int, Answer], None, None]  # each with the number of its point, as they end


def sweep(
    make_model: Callable[..., Statement],
    grid: Mapping[str, Any],
    strategy: str = "auto",
    *,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Solve at every point of a grid, which has a list of values, or a dict of them by label, for each name.

    A name that `make_model` has as a parameter goes to it. Otherwise an argument of `solve` or an option of the
    strategy goes to `solve`, as `settings` do. A point that fails is recorded, and the rest go on. Each result is
    kept in the folder `store` as it ends, and is used again for exactly the same model and options.
    """
    Settings(workers=workers, client=client)
    require({"A grid needs at least one name.": isinstance(grid, Mapping) and len(grid)})
    axes = {name: _labelled(name, values) for name, values in grid.items()}
    common = {"strategy": strategy} | settings
    points = [
        _point(make_model, dict(zip(axes, values, strict=True)), common)
        for values in product(*(axis.values() for axis in axes.values()))
    ]
    folder = None if store is None else Path(store)
    require({f"{store}: the store must be a folder.": folder is None or not folder.is_file()})
    stored = None if folder is None else frozenset(path.stem for path in folder.glob("[0-9a-f]*.nc"))
    count = min(workers or available_cores(), available_cores(), len(points))
    outcomes = _here(points, stored) if client is None and count == 1 else _on_dask(points, stored, client, count)

    rows = [xr.Dataset({"status": "not_run"})] * len(points)
    labels = list(product(*axes.values()))
    with suppress(KeyboardInterrupt), closing(outcomes):
        for done, (number, outcome) in enumerate(outcomes, 1):
            rows[number] = row = _kept(outcome, folder, points[number])
            place = ", ".join(f"{name} = {label}" for name, label in zip(axes, labels[number], strict=True))
            words = (
                row.error.item()
                or f"{row.status.item()}, {row.objective.item():,.2f}" + " (stored)" * row.reused.item()
            )
            log.info("%s: %s", place, words)
            if progress:
                print(f"{done}/{len(points)}  {place}: {words}", file=sys.stderr, flush=True)
            if row.status == "interrupted":
                break
    return _with_timestamps(_on_grid([row.drop_vars(TIMESTAMP, errors="ignore") for row in rows], axes), rows)


def _with_timestamps(grid: xr.Dataset, rows: list[xr.Dataset]) -> xr.Dataset:
    """Only if all points have the same."""
    stamps = [row[TIMESTAMP] for row in rows if TIMESTAMP in row.coords]
    is_one = stamps and all(other.equals(stamps[0]) for other in stamps) and len(stamps[0]) == grid.sizes.get("time")
    return grid.assign_coords({TIMESTAMP: stamps[0].variable}) if is_one else grid


def _labelled(name: str, values: Any) -> dict[Any, Any]:
    require({f'The grid needs a list of values for "{name}".': np.iterable(values) and not isinstance(values, str)})
    if not isinstance(values, Mapping):
        listed = values.values.tolist() if isinstance(values, xr.DataArray) else list(values)
        is_plain = all(isinstance(value, int | float | np.number) for value in listed)
        values = {value if is_plain else getattr(value, "__name__", str(value)): value for value in listed}
        require({f'The grid has a value twice for "{name}".': len(values) == len(listed)})
    require({f'The grid has no value for "{name}".': len(values)})
    return dict(values)


def _point(make_model: Callable[..., Statement], values: dict[str, Any], common: dict[str, Any]) -> Point:
    """Sort a point's values, and refuse now what would fail at every point."""
    signature = inspect.signature(make_model)
    strategy = find(values.get("strategy", common["strategy"]))
    for_solve = {
        n: v for n, v in values.items() if n in (*SOLVE_ARGUMENTS, *strategy.options) and n not in signature.parameters
    }
    for_model = {name: value for name, value in values.items() if name not in for_solve}
    arguments = common | for_solve
    try:
        signature.bind(**for_model)
    except TypeError as error:
        raise InputError(f'The grid does not suit make_model or the strategy "{strategy.name}": {error}.') from None
    require(
        {
            f"A sweep cannot pass {name} to each solve.": name not in arguments
            for name in ("workers", "client", "checkpoint")
        }
    )
    strategy.check({name: value for name, value in arguments.items() if name not in SOLVE_ARGUMENTS})
    return Point(make_model, for_model, arguments)


def _here(points: list[Point], stored: frozenset[str] | None) -> Outcomes:
    for number, point in enumerate(points):
        yield number, point(stored)


def _on_dask(points: list[Point], stored: frozenset[str] | None, client: Any, count: int) -> Outcomes:
    """A point is one task, and waits for no other, so a sweep cannot deadlock a cluster."""
    import cloudpickle

    from ieskit.engine.workers.clients import borrowed, local_processes, wrong_versions

    with ExitStack() as stack:
        if client is None:  # processes, as building a model holds the GIL
            client, replenish = stack.enter_context(local_processes(count))
        else:
            client = stack.enter_context(borrowed(client))
            replenish = _leave_as_it_is
            if wrong := wrong_versions(client, list(client.nthreads())):
                raise InputError(*wrong.values())
        name = f"ieskit-point-{uuid.uuid4().hex}"
        pending = {
            number: client.submit(
                Point.unpacked, cloudpickle.dumps((point, stored)), key=f"{name}-{number}", priority=-number
            )
            for number, point in enumerate(points)
        }
        stack.callback(lambda: client.cancel(list(pending.values())))
        while pending:
            for number in [number for number, future in pending.items() if future.done()]:
                try:
                    outcome = pending[number].result(10)
                except TimeoutError:  # its worker has just died, and dask will run it again
                    continue
                except Exception as error:
                    outcome = Answer(error=f"{type(error).__name__}: {error}")
                pending.pop(number).release()
                yield number, outcome
            replenish()
            time.sleep(POLL)


def _kept(outcome: Answer, folder: Path | None, point: Point) -> xr.Dataset:
    """Store a new result, or open the stored one. Returns its row of the Dataset."""
    file = None if folder is None or outcome.error else folder / f"{outcome.key}.nc"
    result = outcome.result
    if file is not None and result is None:
        try:
            result = read_result(file)
        except InputError as error:
            log.warning("%s It is solved again.", error)
            return _kept(point(frozenset()), folder, point)
    elif file is not None and result is not None and result.status != "interrupted":
        result.save(file)
    if result is None:
        return xr.Dataset({"status": "failed", "error": outcome.error})
    row = _figures(result) | {"error": "", "reused": outcome.result is None}
    return xr.Dataset(row | ({} if file is None else {"file": file.name}))


def _figures(result: Result) -> dict[str, Any]:
    row = {name: np.nan if (value := getattr(result, name)) is None else value for name in FIGURES}
    row |= {"status": result.status, "costs": xr.DataArray(result.costs.rename_axis("kind"))}
    return row | {"commitment" if name == "on" else str(name): array for name, array in result.decisions.items()}


def _on_grid(rows: list[xr.Dataset], axes: dict[str, dict]) -> xr.Dataset:
    blank = {"error": "", "reused": False} | dict.fromkeys(FIGURES, np.nan)
    blank |= {"file": ""} if any("file" in row for row in rows) else {}
    arrays = {}
    shape = [len(axis) for axis in axes.values()]
    for name in dict.fromkeys(["status", *blank, *(str(name) for row in rows for name in row)]):
        found = [row[name] for row in rows if name in row and row[name].size]
        if found or name in blank:
            absent = (
                xr.full_like(found[0], np.nan, float)
                if name not in blank and name != "status"
                else xr.DataArray(blank.get(name))
            )
            each = xr.concat(
                [row[name] if name in row and row[name].size else absent for row in rows], "the point", join="outer"
            )
            each = each.rename({dim: f"result_{dim}" for dim in each.dims if dim in axes})
            values = each.to_numpy().reshape(*shape, *each.shape[1:])
            arrays[f"result_{name}" if name in axes else name] = xr.DataArray(
                values, each.indexes, (*axes, *each.dims[1:])
            )
    return xr.Dataset(arrays).assign_coords(
        {name: pd.Index(list(axis), name=name).to_numpy() for name, axis in axes.items()}
    )


def _leave_as_it_is() -> None:
    """A cluster that is lent replaces its own workers."""
