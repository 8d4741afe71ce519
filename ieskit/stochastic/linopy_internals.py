"""linopy's arithmetic, without the search for labels where they are plainly the same.

linopy aligns and copies its operands several times in each operation, which costs the same whatever their size, and
would be most of the time that a model takes to build. The built-in components get variables of these subclasses.
With anything but equal labels and plain numbers, they leave the work to linopy.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import Constraint

from ieskit.stochastic.alignment import TERM

ZERO, NO_TERMS = xr.Variable((), 0.0), xr.Variable(TERM, np.zeros(0, np.int32))


class _Parts(NamedTuple):
    indexes: dict[Hashable, pd.Index]
    coeffs: xr.Variable
    vars: xr.Variable
    const: xr.Variable


class QuickVariable(linopy.Variable):
    __slots__ = ()

    def to_linexpr(self, coefficient: Any = 1, **options: Any) -> linopy.LinearExpression:
        if options or (parts := _product(self, coefficient)) is None:
            return super().to_linexpr(coefficient, **options)
        return QuickExpression.of(parts, self.model)


class QuickExpression(linopy.LinearExpression):
    __slots__ = ()

    @classmethod
    def of(cls, parts: _Parts, model: linopy.Model) -> "QuickExpression":
        sizes = {dim: len(index) for dim, index in parts.indexes.items()}
        terms = sizes | {TERM: parts.vars.sizes[TERM]}
        arrays = {"coeffs": parts.coeffs.set_dims(terms), "vars": parts.vars.set_dims(terms)}
        self = cls.__new__(cls)
        self._data = xr.Dataset(arrays | {"const": parts.const.set_dims(sizes)}, parts.indexes)
        self._model, self._csr = model, None
        return self

    def __add__(self, other: Any) -> Any:
        return super().__add__(other) if (parts := _sum(self, other)) is None else self.of(parts, self.model)

    def __mul__(self, other: Any) -> Any:
        return super().__mul__(other) if (parts := _product(self, other)) is None else self.of(parts, self.model)

    def __neg__(self) -> Any:
        return self * -1

    def to_constraint(self, sign: Any, rhs: Any, join: Any = None) -> Any:
        if join is not None or (parts := _sum(self, -rhs)) is None:
            return super().to_constraint(sign, rhs, join)
        data = self.of(parts._replace(const=-parts.const), self.model).data
        return Constraint(data.rename_vars(const="rhs").assign(sign=sign), self.model)


def quick(x: Any, data: xr.Dataset) -> linopy.LinearExpression:
    """An expression with this data, of the same class as x's own."""
    if isinstance(x, QuickVariable | QuickExpression):
        arrays = (data.variables[name] for name in ("coeffs", "vars", "const"))
        return QuickExpression.of(_Parts({d: data.indexes[d] for d in data["const"].dims}, *arrays), x.model)
    return linopy.LinearExpression(data, x.model)


def _parts(x: Any) -> _Parts | None:
    if isinstance(x, int | float):
        return _Parts({}, 0.0 * NO_TERMS, NO_TERMS, xr.Variable((), float(x))) if np.isfinite(x) else None
    data: xr.DataArray | xr.Dataset
    if isinstance(x, xr.DataArray):
        data, parts = x, (0.0 * NO_TERMS, NO_TERMS, x.variable.astype(float))
    elif isinstance(x, linopy.Variable):
        labels = (data := x.data).variables["labels"]
        parts = ZERO + 1, labels.set_dims([*labels.dims, TERM]), ZERO
    elif isinstance(x, linopy.LinearExpression):
        parts = (data := x.data).variables["coeffs"], data.variables["vars"], data.variables["const"]
    else:
        return None
    dims = [dim for dim in (*parts[1].dims, *parts[2].dims) if dim != TERM]
    is_plain = set(data.coords) == set(dims) and np.isfinite(parts[2].data).all()
    return _Parts({dim: data.xindexes[dim].to_pandas_index() for dim in dims}, *parts) if is_plain else None


def _both(x: Any, y: Any) -> tuple[_Parts, _Parts, dict[Hashable, pd.Index]] | None:
    if (a := _parts(x)) is None or (b := _parts(y)) is None:
        return None
    alike = all(index.equals(b.indexes[dim]) for dim, index in a.indexes.items() if dim in b.indexes)
    return (a, b, a.indexes | b.indexes) if alike else None


def _sum(x: Any, y: Any) -> _Parts | None:
    if (both := _both(x, y)) is None:
        return None
    a, b, indexes = both
    sizes = {dim: len(index) for dim, index in indexes.items()}

    def joined(name: str) -> xr.Variable:
        pieces = [getattr(p, name).set_dims(sizes | {TERM: p.vars.sizes[TERM]}).data for p in (a, b)]
        return xr.Variable([*sizes, TERM], np.concatenate(pieces, axis=-1))

    return _Parts(indexes, joined("coeffs"), joined("vars"), a.const + b.const)


def _product(x: Any, factor: Any) -> _Parts | None:
    if (both := _both(x, factor)) is None or both[1].vars.size:
        return None
    a, b, indexes = both
    return _Parts(indexes, a.coeffs * b.const, a.vars, a.const * b.const)
