"""All that ieskit takes from linopy beyond its public interface, and the reason why it is held to one minor version.

- `wrap` lets `alignment` step into linopy's arithmetic, which has no hook for that.
- `quick_variable` spares the built-in components linopy's search for labels where they are plainly the same. That
  search costs the same whatever the operands' size, and would nearly treble the time that a model takes to build.
- `sum_by_group`, `taken` and `expression_of` make an expression from its arrays, in a fraction of the time.

tests/stochastic/test_linopy_internals.py says which of these a new linopy has broken.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import Constraint
from linopy.expressions import BaseExpression

from ieskit.errors import IeskitError

TERM = "_term"  # linopy's dimension for the terms of a sum

ZERO, NO_TERMS = xr.Variable((), 0.0), xr.Variable(TERM, np.zeros(0, np.int32))


# The functions through which all of linopy's public operations of each kind go.
_CONSTANTS = ("_add_constant", "_multiply_by_constant", "_divide_by_constant")
PASSAGES: dict[str, list[tuple[Any, str]]] = {
    "arithmetic with numbers": [(linopy.Variable, "to_linexpr"), *((BaseExpression, name) for name in _CONSTANTS)],
    "other operands": [
        (BaseExpression, "_broadcast_rhs"),
        (linopy.LinearExpression, "__matmul__"),
        (linopy.Constraint, "update"),
        *((linopy.Variable, name) for name in ("fix", "update", "where", "groupby")),
        *((BaseExpression, name) for name in ("where", "groupby")),
    ],
    "comparisons": [(BaseExpression, "to_constraint")],
    "selections": [(linopy.Variable, "sel"), (BaseExpression, "sel")],
    "sums": [(linopy.expressions, "merge"), (linopy, "merge")],
    "new variables": [(linopy.Model, "add_variables")],
    "new constraints": [(linopy.Model, "add_constraints")],
}


def wrap(kind: str, wrapper: Callable[[Callable], Callable]) -> None:
    """Put `wrapper(function)` in the place of each of linopy's functions of this kind."""
    for owner, name in PASSAGES[kind]:
        if not hasattr(owner, name):
            raise IeskitError(f"ieskit cannot work with linopy {linopy.__version__}: {owner.__name__}.{name} has gone.")
        setattr(owner, name, wrapper(getattr(owner, name)))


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
    others = [other for other in x.const.dims if other != dim]
    indexes = {groups.name: groups} | {other: x.indexes[other] for other in others}

    def gathered(array: xr.DataArray, absent: float) -> xr.Variable:
        """The members of each group side by side, as its terms."""
        values = array.transpose(dim, *others, ...).to_numpy()[members]
        values[members < 0] = absent
        terms_last = np.moveaxis(values, 1, 1 + len(others))
        return xr.Variable([*indexes, TERM], terms_last.reshape(*map(len, indexes.values()), -1))

    constant = gathered(x.const, 0).sum(TERM, skipna=False)
    return _like(x, _Parts(indexes, gathered(x.coeffs, 0), gathered(x.vars, -1), constant))


def taken(x: linopy.LinearExpression, dim: Hashable, positions: xr.DataArray) -> linopy.LinearExpression:
    """x at these positions along `dim`. Their own dimensions and labels take its place."""
    indexes: dict[Hashable, pd.Index] = {}
    for own in x.const.dims:
        indexes |= dict(positions.indexes) if own == dim else {own: x.indexes[own]}
    arrays = (x.data.variables[name].isel({dim: positions.variable}) for name in ("coeffs", "vars", "const"))
    return _like(x, _Parts(indexes, *arrays))


def _like(x: linopy.LinearExpression, parts: "_Parts") -> linopy.LinearExpression:
    made = QuickExpression.of(parts, x.model)
    return made if isinstance(x, QuickExpression) else linopy.LinearExpression(made.data, x.model)


def quick_variable(variable: linopy.Variable) -> linopy.Variable:
    """The same variable. With anything but equal labels and plain numbers, its arithmetic is left to linopy."""
    return QuickVariable(variable.data, variable.model, variable.name, skip_broadcast=True)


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
        self._model = model
        self._csr = None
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


def _parts(x: Any) -> _Parts | None:
    if isinstance(x, int | float):
        return _Parts({}, 0.0 * NO_TERMS, NO_TERMS, xr.Variable((), float(x))) if np.isfinite(x) else None
    data: xr.DataArray | xr.Dataset
    if isinstance(x, xr.DataArray):
        data = x
        parts = (0.0 * NO_TERMS, NO_TERMS, x.variable.astype(float))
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
