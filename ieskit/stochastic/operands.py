"""Matching one operand's labels to those of the variable or the expression that it meets."""

from collections.abc import Hashable, Mapping
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.support.timestamps import TIMESTAMP, steps_at

Indexes = Mapping[Hashable, pd.Index]


def by_label(operand: Any, indexes: Indexes, model: linopy.Model) -> Any:
    """An array, a Series or a DataFrame over these labels, in their order. What has no labels stays as it is."""
    is_pandas = isinstance(operand, pd.Series | pd.DataFrame)
    array = _as_array(operand) if is_pandas else operand
    if not isinstance(array, xr.DataArray):
        return operand
    array = array.drop_vars(TIMESTAMP) if TIMESTAMP in array.coords and TIMESTAMP not in array.dims else array
    for dim in [dim for dim in array.dims if dim in array.indexes]:
        have = _as_steps(array.indexes[dim], indexes, model)
        name = dimension_for(have, indexes, array.dims, model, is_pandas)
        if name in indexes and (name != dim or not array.indexes[dim].equals(indexes[name])):
            array = array.isel({dim: positions(have, indexes[name], "An array")}).drop_vars([dim])
            array = array.rename({dim: name} if name != dim else {}).assign_coords({name: indexes[name]})
    return array


def indexes_of(coords: Any) -> Indexes:
    """The labels of each dimension, from linopy's argument `coords`. There are none unless all are named."""
    if isinstance(coords, Mapping):
        return {dim: pd.Index(np.asarray(coords[dim]), name=dim) for dim in getattr(coords, "dims", coords)}
    is_named = coords is not None and all(isinstance(index, pd.Index) and index.name for index in coords)
    return {index.name: index for index in coords} if is_named else {}


def dimension_for(have: pd.Index, indexes: Indexes, own: Any, model: linopy.Model, is_pandas: bool = False) -> Any:
    """The dimension that these labels run along. `own` are all the dimensions of their operand.

    Labels without a name of their own, as in a system's tables, go to the dimension that has them. Under a name that
    the model does not know they would make an outer product, so they are refused if they look like a dimension's.
    """
    if have.name in indexes or isinstance(have, pd.MultiIndex):
        return have.name
    free = {dim: index for dim, index in indexes.items() if dim not in own}
    shares = {dim: _text(index).isin(_text(have)).mean() for dim, index in free.items() if len(index)}
    if have.name != "name" and not str(have.name).startswith("dim_"):
        is_text = not pd.api.types.is_numeric_dtype(have)
        alike = [dim for dim, share in shares.items() if share == 1 and (is_text or is_pandas)]
        if alike and not any(have.name in variable.dims for _, variable in model.variables.items()):
            raise InputError(f'An array has the labels of "{alike[0]}" under the name "{have.name}". Rename it.')
        return have.name
    best = [dim for dim, share in shares.items() if share == max(shares.values()) > 0]
    best = [dim for dim in best if free[dim].isin(have).any()] or best  # the step 1 is not the name "1"
    if len(best) != 1:
        fit = f"fit both {' and '.join(map(str, best))}" if best else f"are not those of {_listed(indexes)}"
        raise InputError(f"The labels {have[:3].tolist()} of an operand {fit}. Name its index after its dimension.")
    return best[0]


def positions(have: pd.Index, needed: pd.Index, what: str) -> np.ndarray:
    """Where each needed label is. A number and its text are the same label, as a CSV file does not tell them apart."""
    if have.has_duplicates:
        raise InputError(f'{what} has {needed.name} "{have[have.duplicated()][0]}" twice.')
    if ((found := have.get_indexer(needed)) < 0).any():
        found = _text(have).get_indexer(_text(needed))
    if (found < 0).any():
        missing = _text(needed)[found < 0][0]
        hint = did_you_mean(missing, _text(have).difference(_text(needed))).replace("Did you mean", "Is it")
        raise InputError(f'{what} has no value for {needed.name} "{missing}".{hint}')
    return found


def require_numbers(operand: Any) -> None:
    """linopy would take NaN as 0."""
    if not isinstance(operand, float | list | np.ndarray | xr.DataArray):
        return
    if np.any(is_nan := pd.isna(np.asarray(operand))):
        name, place = "An operand", ""
        if isinstance(operand, xr.DataArray):
            name = f'"{operand.name}"' if operand.name else name
            place = first_place(operand.copy(data=is_nan))
        raise InputError(f"{name} is NaN{place}. Say what that stands for, as with .fillna(0), or select the rest.")


def first_place(is_so: xr.DataArray) -> str:
    """The labels of the first element that is true, as words that follow others."""
    at = zip(is_so.dims, np.unravel_index(is_so.to_numpy().argmax(), is_so.shape), strict=True)
    return " at " * bool(is_so.ndim) + ", ".join(f'{dim} "{is_so.get_index(dim)[n]}"' for dim, n in at)


def steps_for(selection: Any, model: linopy.Model) -> Any:
    """A selection along `time`, with its timestamps as steps."""
    is_slice = isinstance(selection, slice)
    is_list = pd.api.types.is_list_like(selection) and np.ndim(selection) == 1
    labels = [selection.start, selection.stop] if is_slice else list(pd.Index(selection)) if is_list else [selection]
    if not any(isinstance(label, str) or _is_moment(label) for label in labels):
        return selection
    if (stamps := _timestamps(model)) is None:
        raise InputError(f"The system has no timestamps, so time is selected by step, and not by {selection!r}.")
    if is_slice:
        first, last = (None if end is None else _steps(_whole_day(end, n), stamps)[0] for n, end in enumerate(labels))
        return slice(first, last, selection.step)
    steps = np.concatenate([_steps(label, stamps) for label in labels])
    if not (is_step := np.isin(steps, stamps.index)).all():
        raise InputError(f'No step of the system begins at "{labels[is_step.argmin()]}".')
    return steps.astype(int) if is_list else int(steps[0])


def _whole_day(end: Any, is_last: int) -> Any:
    """As in pandas, a slice up to a date takes in all of that day."""
    return f"{end} 23:59:59" if is_last and isinstance(end, str) and ":" not in end else end


def _steps(label: Any, stamps: pd.Series) -> np.ndarray:
    if (steps := steps_at([pd.Index([label])[0]], stamps)) is None:
        raise InputError(f'time is selected by the number of a step or by a timestamp, and "{label}" is neither.')
    return steps


def _is_moment(label: Any) -> bool:
    return isinstance(label, np.datetime64 | np.timedelta64) or hasattr(label, "isoformat")


def _timestamps(model: linopy.Model) -> pd.Series | None:
    return model.parameters.attrs.get(TIMESTAMP)


def _as_steps(have: pd.Index, indexes: Indexes, model: linopy.Model) -> pd.Index:
    """Labels that are the system's timestamps, as its steps."""
    if "time" not in indexes or (stamps := _timestamps(model)) is None or pd.api.types.is_numeric_dtype(have):
        return have
    if have.name in indexes.keys() - {"time"} or (steps := steps_at(have, stamps)) is None:
        return have
    return pd.Index(steps, name="time")


def _as_array(table: pd.Series | pd.DataFrame) -> xr.DataArray:
    if any(axis.nlevels > 1 for axis in table.axes):
        if isinstance(table, pd.DataFrame):
            table = table.stack(list(range(table.columns.nlevels)), future_stack=True)
        return table.rename_axis([name or f"dim_{n}" for n, name in enumerate(table.index.names)]).to_xarray()
    names = [axis.name if axis.name not in (None, "name") else f"dim_{n}" for n, axis in enumerate(table.axes)]
    axes = [axis.rename(name) for axis, name in zip(table.axes, names, strict=True)]
    return xr.DataArray(table.to_numpy(), axes, name=table.name if isinstance(table, pd.Series) else None)


def _text(labels: pd.Index) -> pd.Index:
    return pd.Index([str(label).removesuffix(".0" * isinstance(label, float)) for label in labels], dtype=object)


def _listed(indexes: Indexes) -> str:
    return " or ".join(map(str, indexes)) or "any dimension"
