"""Constraints that stay in their compact form until linopy, or a user, asks for their data."""

import zlib
from typing import Any

import linopy
import numpy as np
import xarray as xr
from linopy.constraints import Constraint

from ieskit.stochastic.linopy_internals.parts import TERM, Parts
from ieskit.stochastic.linopy_internals.repetition import ABSENT, SCENARIO, decoded, for_all_scenarios, is_repeated

WRITTEN_AT_ONCE = 1_000_000  # entries


class QuickConstraint(Constraint):
    """One whose arrays all run over the same plain labels, in one order, and whose right side is finite.

    While it `is_compact`, `stored` may have codes for labels, and arrays that only repeat one scenario.
    """

    __slots__ = ("is_compact", "stored")

    @classmethod
    def of(cls, parts: Parts, sign: str, model: linopy.Model) -> "QuickConstraint":
        """The expression `parts`, compared with 0."""
        dims = list(parts.indexes)
        arrays = {
            "coeffs": ([*dims, TERM], parts.coeffs),
            "vars": ([*dims, TERM], parts.vars),
            "rhs": (dims, for_all_scenarios(lambda const: np.asarray(-const), [parts.const], dims, dims)),
            "sign": (dims, np.broadcast_to(sign, parts.const.shape)),
            "scaling": (dims, np.broadcast_to(1.0, parts.const.shape)),
        }
        return cls.compact(xr.Dataset(arrays, parts.indexes), model)

    @classmethod
    def compact(cls, stored: xr.Dataset, model: linopy.Model, name: str = "") -> "QuickConstraint":
        self = cls(stored, model, name, skip_broadcast=True)
        self.is_compact = True
        return self

    @property
    def _data(self) -> xr.Dataset:
        if self.is_compact:
            arrays = {name: _written(self.stored[name].variable) for name in ("coeffs", "vars", "rhs")}
            self._data = self.stored.assign(arrays)
        return self.stored

    @_data.setter
    def _data(self, data: xr.Dataset) -> None:
        self.stored, self.is_compact = data, False

    @property
    def name(self) -> str:
        return self.stored.attrs["name"]

    @property
    def labels(self) -> xr.DataArray:
        return self.stored.get("labels", xr.DataArray([]))

    @property
    def is_indicator(self) -> bool:
        return "binary_var" in self.stored

    @property
    def ncons(self) -> int:
        terms = shared_terms(self)
        return super().ncons if terms is None else int(((self.labels >= 0) & (terms.vars >= 0).any(TERM)).sum())


def stored_data(constraint: Any) -> xr.Dataset:
    """A constraint's data, only to be read. Its `vars` may be codes: those are in `shared_terms` or in its `data`."""
    return constraint.stored if isinstance(constraint, QuickConstraint) else constraint.data


def shared_terms(constraint: Any) -> xr.Dataset | None:
    """The `coeffs` and `vars` of the first scenario, if it is known that each other one has the same in its own.

    `is_own` marks the variables that are a scenario's own.
    """
    if not isinstance(constraint, QuickConstraint) or not constraint.is_compact:
        return None
    terms = constraint.stored[["coeffs", "vars"]]
    dims = terms["vars"].dims
    if SCENARIO not in dims or not all(is_repeated(terms[name].to_numpy(), dims.index(SCENARIO)) for name in terms):
        return None
    first = terms.isel({SCENARIO: slice(1)})
    labels = _written(first["vars"].variable)
    return first.assign(vars=labels, is_own=first["vars"] < ABSENT).isel({SCENARIO: 0}, drop=True)


def checksum(array: xr.Variable, start: int) -> int:
    """That of one of the `stored_data`, as it would be when written out."""
    if not array.ndim or array.dims[0] == SCENARIO:
        return zlib.crc32(_written(array).to_numpy().tobytes(), start)
    rows = max(WRITTEN_AT_ONCE * len(array) // max(array.size, 1), 1)
    for first in range(0, len(array), rows):
        start = zlib.crc32(_written(array[first : first + rows]).to_numpy().tobytes(), start)
    return start


def _written(array: xr.Variable) -> xr.Variable:
    """With labels for its codes, and with memory of its own for every scenario."""
    values = array.to_numpy()
    if values.dtype.kind == "i":
        values = decoded(values, array.dims)
    return xr.Variable(array.dims, np.require(values, requirements="W"))
