"""linopy's `add_variables` and `add_constraints`, without the search for labels where they are plainly the same."""

from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.stochastic.linopy_internals.constraints import QuickConstraint
from ieskit.stochastic.linopy_internals.parts import Indexes, are_alike, plain_indexes, spread


def add_variables(
    model: linopy.Model, lower: Any, upper: Any, coords: list[pd.Index], name: str, **options: Any
) -> linopy.Variable:
    """A continuous or a binary variable is made here, and any other by linopy."""
    indexes: Indexes = {index.name: index for index in coords}
    low, high = _values(lower, indexes), _values(upper, indexes)
    is_binary = options == {"binary": True} and all(x is not None and np.isin(x, (0, 1)).all() for x in (low, high))
    is_plain = (is_binary or not options) and len(indexes) == len(coords) and name not in model.variables
    if low is None or high is None or not is_plain:
        return model.add_variables(lower, upper, coords, name, **options)
    start = model._xCounter
    model._xCounter += low.size
    arrays = {
        "lower": low,
        "upper": high,
        "scaling": np.broadcast_to(1.0, low.shape),
        "labels": model._allocate_labels(start, model._xCounter).reshape(low.shape),
    }
    kind = {"binary": is_binary, "integer": False, "semi_continuous": False}
    attributes = {"label_range": (start, model._xCounter), **kind}
    data = xr.Dataset({key: (list(indexes), array) for key, array in arrays.items()}, indexes, attributes)
    variable = linopy.Variable(data, model, name, skip_broadcast=True)
    model.variables.add(variable)
    return variable


def add_constraints(model: linopy.Model, rule: Any, name: str, where: xr.DataArray | None) -> Any:
    """The rule `where` that is true, which may be nowhere."""
    is_quick = isinstance(rule, QuickConstraint)
    indexes = plain_indexes(rule.stored, rule.stored.variables["rhs"].dims) if is_quick else None
    is_stated = None if indexes is None else _values(True if where is None else where, indexes, bool)
    if indexes is None or is_stated is None or name in model.constraints:
        return model.add_constraints(rule, name=name, mask=where, may_be_empty=True)  # type: ignore[call-overload]
    start = model._cCounter
    model._cCounter += is_stated.size
    labels = np.where(is_stated, model._allocate_labels(start, model._cCounter).reshape(is_stated.shape), -1)
    data = rule.stored.assign(labels=(list(indexes), labels)).assign_attrs(label_range=(start, model._cCounter))
    return model.constraints.add(QuickConstraint.compact(data, model, name))


def _values(given: Any, indexes: Indexes, dtype: type = float) -> np.ndarray | None:
    """A number or an array at each of these labels, unless it has others."""
    if isinstance(given, int | float):
        shape = [len(index) for index in indexes.values()]
        return np.full(shape, given, dtype) if given else np.zeros(shape, dtype)  # which take no memory until written
    if not isinstance(given, xr.DataArray) or (own := plain_indexes(given, given.dims)) is None:
        return None
    if not own.keys() <= indexes.keys() or not are_alike(own, indexes):
        return None
    return spread(given.to_numpy().astype(dtype), own, indexes)
