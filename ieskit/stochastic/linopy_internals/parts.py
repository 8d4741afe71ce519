"""A linear expression as plain numpy arrays, and arithmetic on those."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.stochastic.linopy_internals.repetition import SCENARIO, coded, decoded, for_all_scenarios

TERM = "_term"  # linopy's dimension for the terms of a sum

Indexes = dict[Hashable, pd.Index]


class Parts(NamedTuple):
    """Each array has an axis for each of `indexes`, and the first two have one more for the terms.

    `vars` may have the codes of `repetition` in the place of labels.
    """

    indexes: Indexes
    coeffs: np.ndarray
    vars: np.ndarray
    const: np.ndarray

    @classmethod
    def constant(cls, indexes: Indexes, values: np.ndarray) -> "Parts":
        no_terms = (*values.shape, 0)
        return cls(indexes, np.zeros(no_terms), np.zeros(no_terms, np.int32), values.astype(float))

    def over(self, indexes: Indexes) -> "Parts":
        """The same, repeated along any further dimensions, and with its axes in their order."""
        return Parts(indexes, *(spread(array, self.indexes, indexes) for array in self[1:]))

    def written_out(self) -> "Parts":
        """The same with labels only."""
        return self._replace(vars=decoded(self.vars, list(self.indexes)))

    def changed(self, indexes: Indexes, function: Callable[[np.ndarray], np.ndarray]) -> "Parts":
        """With a function applied to each array, which leaves the scenarios alone and gives it these axes."""
        return Parts(indexes, *(for_all_scenarios(function, [a], list(self.indexes), list(indexes)) for a in self[1:]))

    def dataset(self) -> xr.Dataset:
        dims = list(self.indexes)
        terms = [*dims, TERM]
        arrays = {"coeffs": (terms, self.coeffs), "vars": (terms, self.written_out().vars), "const": (dims, self.const)}
        return xr.Dataset(arrays, self.indexes)


def spread(values: np.ndarray, dims: Iterable[Hashable], indexes: Indexes) -> np.ndarray:
    """A view of values over `dims` as values over `indexes`. An axis of terms stays last."""
    dims = list(dims)
    if dims == list(indexes):
        return values
    order = [dims.index(dim) for dim in indexes if dim in dims]
    ordered = values.transpose(*order, *range(len(dims), values.ndim)) if order else values
    widened = ordered[(*(slice(None) if dim in dims else None for dim in indexes), ...)]
    return np.broadcast_to(widened, (*map(len, indexes.values()), *values.shape[len(dims) :]))


def plain_indexes(data: xr.DataArray | xr.Dataset, dims: Iterable[Hashable]) -> Indexes | None:
    """The labels of these dimensions, if each has some and there are no other coordinates."""
    dims = [dim for dim in dims if dim != TERM]
    if set(data.coords) != set(dims):
        return None
    indexes = data.xindexes
    return {dim: indexes[dim].to_pandas_index() for dim in dims}


def are_alike(a: Indexes, b: Indexes) -> bool:
    return all(index.equals(b[dim]) for dim, index in a.items() if dim in b)


def parts_of(x: Any) -> Parts | None:
    """A number, an array, a variable or an expression, if its labels are plain."""
    if isinstance(x, int | float):
        return Parts.constant({}, np.array(x))
    if isinstance(x, xr.DataArray):
        indexes = plain_indexes(x, x.dims)
        return None if indexes is None else Parts.constant(indexes, x.to_numpy())
    if isinstance(x, linopy.LinearExpression):
        indexes = plain_indexes(x.data, x.data.variables["vars"].dims)
        return None if indexes is None else arrays_of(x.data, indexes)
    if not isinstance(x, linopy.Variable):
        return None
    labels = x.data.variables["labels"]
    if (indexes := plain_indexes(x.data, labels.dims)) is None:
        return None
    terms = coded(labels.to_numpy(), labels.dims)[..., None]
    return Parts(indexes, np.broadcast_to(1.0, terms.shape), terms, np.broadcast_to(0.0, labels.shape))


def arrays_of(data: xr.Dataset, indexes: Indexes) -> Parts:
    """The data of an expression that is over these labels."""
    arrays = (data.variables[name].transpose(*indexes, ...).to_numpy() for name in ("coeffs", "vars", "const"))
    return Parts(indexes, *arrays)


def added(a: Parts, b: Parts) -> Parts:
    indexes = a.indexes | b.indexes
    a, b = a.over(indexes), b.over(indexes)
    dims = list(indexes)
    coeffs = for_all_scenarios(_side_by_side, [a.coeffs, b.coeffs], dims, dims)
    labels = for_all_scenarios(_side_by_side, [a.vars, b.vars], dims, dims)
    return Parts(indexes, coeffs, labels, np.asarray(for_all_scenarios(np.add, [a.const, b.const], dims, dims)))


def multiplied(a: Parts, factor: Parts) -> Parts:
    indexes = a.indexes | factor.indexes
    a = a.over(indexes)
    by = spread(factor.const, factor.indexes, indexes)
    return Parts(indexes, _product(a.coeffs, by[..., None]), a.vars, _product(a.const, by))


def summed(a: Parts, dims: list[Hashable]) -> Parts:
    """What runs along `dims` becomes terms."""
    kept = {dim: index for dim, index in a.indexes.items() if dim not in dims}
    axes = [list(a.indexes).index(dim) for dim in dims]

    def stacked(array: np.ndarray) -> np.ndarray:
        if array.ndim == len(a.indexes):
            return np.asarray(array.sum(tuple(axes)))
        moved = np.moveaxis(array, axes, range(-len(axes), 0))
        return moved.reshape(*moved.shape[: len(kept)], np.prod(moved.shape[len(kept) :]))

    return (a.written_out() if SCENARIO in dims else a).changed(kept, stacked)


def _side_by_side(*terms: np.ndarray) -> np.ndarray:
    return np.concatenate(terms, axis=-1)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a·b in the shape of a. What both only repeat along an axis is still held once."""
    once = [array[(*(slice(None if step else 1) for step in array.strides), ...)] for array in (a, b)]
    with np.errstate(invalid="ignore"):
        return np.broadcast_to(once[0] * once[1], a.shape)
