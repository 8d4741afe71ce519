"""Variables and expressions whose arithmetic is numpy's, wherever the labels are plainly the same."""

from collections.abc import Hashable
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.stochastic.linopy_internals.constraints import QuickConstraint
from ieskit.stochastic.linopy_internals.parts import (
    TERM,
    Indexes,
    Parts,
    added,
    are_alike,
    arrays_of,
    multiplied,
    parts_of,
    summed,
)
from ieskit.stochastic.linopy_internals.repetition import ABSENT, SCENARIO


def expression_of(model: linopy.Model, coefficients: xr.DataArray, labels: xr.DataArray) -> linopy.LinearExpression:
    """The sum over `TERM` of the variables with these labels, each times its coefficient."""
    return linopy.LinearExpression(xr.Dataset({"coeffs": coefficients, "vars": labels}), model)


def sum_by_group(x: linopy.LinearExpression, group: xr.DataArray, groups: pd.Index) -> linopy.LinearExpression:
    """As `x.groupby(group).sum()`, with a sum for each of `groups`. What is in none of them is left out."""
    number = groups.get_indexer(group.to_numpy())
    placed = np.flatnonzero(number >= 0)
    rank = pd.Series(number[placed]).groupby(number[placed]).cumcount().to_numpy()
    members = np.full((len(groups), rank.max(initial=0) + 1), -1)
    members[number[placed], rank] = placed
    [dim] = group.dims
    parts = _arrays(x, dim)
    axis = list(parts.indexes).index(dim)
    indexes = {groups.name: groups} | {other: index for other, index in parts.indexes.items() if other != dim}

    def gathered(array: np.ndarray) -> np.ndarray:
        """The members of each group side by side, as its terms. Their constants add up."""
        values = np.moveaxis(array, axis, 0)[members]
        values[members < 0] = ABSENT if array.dtype.kind == "i" else 0
        values = np.moveaxis(values, 1, len(indexes))
        return values.reshape(*values.shape[: len(indexes)], -1) if array.ndim > len(indexes) else values.sum(axis=-1)

    return _like(x, parts.changed(indexes, gathered))


def taken(x: linopy.LinearExpression, dim: Hashable, positions: xr.DataArray) -> linopy.LinearExpression:
    """x at these positions along `dim`. Their own dimensions and labels take its place."""
    parts = _arrays(x, dim)
    indexes: Indexes = {}
    for own, index in parts.indexes.items():
        indexes |= dict(positions.indexes) if own == dim else {own: index}

    def picked(array: np.ndarray) -> np.ndarray:
        labelled = xr.Variable([*parts.indexes, TERM][: array.ndim], array)
        return labelled.isel({dim: positions.variable}).transpose(*indexes, ...).to_numpy()

    return _like(x, parts.changed(indexes, picked))


def quick_variable(variable: linopy.Variable) -> linopy.Variable:
    """The same variable. With anything but equal labels and plain numbers, its arithmetic is left to linopy."""
    return QuickVariable(variable.data, variable.model, variable.name, skip_broadcast=True)


class QuickVariable(linopy.Variable):
    __slots__ = ()

    def to_linexpr(self, coefficient: Any = 1, **options: Any) -> linopy.LinearExpression:
        if options or (parts := _product(self, coefficient)) is None:
            return super().to_linexpr(coefficient, **options)
        return QuickExpression.of(parts, self.model)

    def sum(self, *dims: Any, **options: Any) -> linopy.LinearExpression:
        return self.to_linexpr().sum(*dims, **options)


class QuickExpression(linopy.LinearExpression):
    """Most are only a step towards another, so each holds its `Parts` until linopy asks for its data."""

    __slots__ = ("held",)
    held: Parts | None

    def __init__(self, data: Any, model: linopy.Model) -> None:
        self.held = None
        super().__init__(data, model)

    @classmethod
    def of(cls, parts: Parts, model: linopy.Model) -> "QuickExpression":
        self = cls.__new__(cls)
        self.held = parts
        self._data = None  # type: ignore[assignment]
        self._model = model
        self._csr = None
        return self

    @property
    def data(self) -> xr.Dataset:
        if self.held is not None:
            self._data = self.held.dataset()
            self.held = None
        return self._data

    @property
    def indexes(self) -> Any:
        return super().indexes if self.held is None else self.held.indexes

    @property
    def coord_dims(self) -> tuple[Hashable, ...]:
        return super().coord_dims if self.held is None else tuple(self.held.indexes)

    def __add__(self, other: Any) -> Any:
        return super().__add__(other) if (parts := _sum(self, other)) is None else self.of(parts, self.model)

    def __mul__(self, other: Any) -> Any:
        return super().__mul__(other) if (parts := _product(self, other)) is None else self.of(parts, self.model)

    def __neg__(self) -> Any:
        return self * -1

    def sum(self, dim: Any = None, *more: Any, **options: Any) -> Any:
        dims = [dim] if isinstance(dim, str) else dim
        parts = _plain(self) if isinstance(dims, list | tuple) and not more and not options else None
        if parts is None or not dims or not set(dims) <= set(parts.indexes):
            return super().sum(dim, *more, **options)
        return self.of(summed(parts, list(dims)), self.model)

    def to_constraint(self, sign: Any, rhs: Any, join: Any = None) -> Any:
        if join is not None or (parts := _sum(self, -rhs)) is None:
            return super().to_constraint(sign, rhs, join)
        return QuickConstraint.of(parts, sign, self.model)


def _held(x: Any) -> Parts | None:
    return x.held if isinstance(x, QuickExpression) else None


def _arrays(x: linopy.LinearExpression, to_change: Hashable) -> Parts:
    assert to_change != SCENARIO, "A code counts on the scenarios staying in their places."
    return _held(x) or arrays_of(x.data, {dim: x.indexes[dim] for dim in x.const.dims})


def _like(x: linopy.LinearExpression, parts: Parts) -> linopy.LinearExpression:
    if isinstance(x, QuickExpression):
        return QuickExpression.of(parts, x.model)
    return linopy.LinearExpression(parts.dataset(), x.model)


def _plain(x: Any) -> Parts | None:
    parts = _held(x) or parts_of(x)
    return parts if parts is not None and np.isfinite(parts.const).all() else None


def _both(x: Any, y: Any) -> tuple[Parts, Parts] | None:
    if (a := _plain(x)) is None or (b := _plain(y)) is None or not are_alike(a.indexes, b.indexes):
        return None
    return a, b


def _sum(x: Any, y: Any) -> Parts | None:
    return None if (both := _both(x, y)) is None else added(*both)


def _product(x: Any, factor: Any) -> Parts | None:
    return None if (both := _both(x, factor)) is None or both[1].vars.shape[-1] else multiplied(*both)
