"""The map between linopy's labelled arrays and the columns and rows of one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError
from ieskit.stochastic.linopy_internals import TERM
from ieskit.stochastic.statement import Expression, Statement

FIRST_STAGE = -1


def by_scenario(array: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    """The values as (scenario, element) or (scenario, element, term), with one row if there is no scenario."""
    dims = ["scenario", *(dim for dim in like.dims if dim != "scenario")]
    sizes = {dim: like.sizes.get(dim, 1) for dim in dims}
    terms = {TERM: array.sizes[TERM]} if TERM in array.dims else {}
    values = array.variable.set_dims(sizes | terms).transpose(*dims, *terms).to_numpy()
    return values.reshape(sizes["scenario"], like.size // sizes["scenario"], *terms.values())


def collapsed(values: np.ndarray) -> np.ndarray:
    """Only the first row, if every scenario has the same."""
    return values[:1].copy() if (values == values[:1]).all() else values


def of_scenario(values: Any, scenario: int) -> Any:
    """One scenario's row, of values that may be `collapsed`."""
    return values[scenario if len(values) > 1 else 0]


def side_by_side(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Join (scenario, element) arrays, of which some may have one row for all scenarios."""
    height = max(len(part) for part in parts)
    return np.hstack([np.broadcast_to(part, (height, part.shape[1])) for part in parts])


def positions(labels: xr.DataArray, used: np.ndarray, start: int) -> xr.DataArray:
    """Number the `used` elements of one scenario from `start`, and the others −1."""
    one = labels.isel(scenario=0, drop=True) if "scenario" in labels.dims else labels
    numbers = np.where(used, start + np.cumsum(used) - 1, -1).reshape(one.shape)
    return xr.DataArray(numbers, {dim: one.indexes[dim] for dim in one.dims if dim in one.indexes}, one.dims)


def places(used: xr.DataArray) -> list[dict]:
    """The labels of each element that is true, in order."""
    axes = [used.get_index(dim).tolist() for dim in used.dims]
    return [
        {dim: axis[i] for dim, axis, i in zip(used.dims, axes, at, strict=True)} for at in np.argwhere(used.to_numpy())
    ]


@dataclass
class Terms:
    """Linear terms as (scenario, element, term) arrays. An absent term has the coefficient 0."""

    column: np.ndarray
    owner: np.ndarray  # the scenario of each term's variable, or FIRST_STAGE
    coefficient: np.ndarray

    def stay_in_their_scenario(self) -> bool:
        own = np.arange(len(self.owner))[:, None, None]
        return bool(((self.owner == own) | (self.owner == FIRST_STAGE)).all())

    def matrices(self, width: int) -> list[sp.csr_array]:
        """One matrix for each scenario, or one for all if they are alike."""
        alike = len(collapsed(self.column)) == len(collapsed(self.coefficient)) == 1
        return [self._matrix(s, width) for s in range(1 if alike else len(self.column))]

    def _matrix(self, scenario: int, width: int) -> sp.csr_array:
        column, value = self.column[scenario], self.coefficient[scenario]
        at = np.nonzero(value)
        matrix = sp.csr_array((value[at], (at[0], column[at])), shape=(len(column), width))
        matrix.eliminate_zeros()
        return matrix


class Columns:
    """The columns of one scenario: the decisions, the rest of the first stage, then the scenario's own."""

    def __init__(self, statement: Statement) -> None:
        self.scenarios: pd.Index = statement.probability.indexes["scenario"]
        variables = dict(statement.variables.items())
        size = 1 + max(int(variable.labels.max()) for variable in variables.values() if variable.size)
        # One spare place at the end answers for linopy's label −1, which means "absent".
        self.column = np.zeros(size + 1, np.int32)
        self.owner = np.full(size + 1, FIRST_STAGE, np.int32)
        self.where: dict[str, xr.DataArray] = {}
        self.stage: dict[str, int] = {}  # 0 for a decision, 1 for the rest of the first stage, 2 by scenario
        self.decisions = self.first_stage = self.width = 0
        lower: list[np.ndarray] = []
        upper: list[np.ndarray] = []
        integer, priced, step = [], [], []

        def stage(name: str) -> int:
            is_recourse = "scenario" in variables[name].dims and name not in statement.shared
            return 2 if is_recourse else int(name in statement.dependent)

        for name in sorted(variables, key=stage):
            data = variables[name].data
            self.stage[name] = stage(name)
            if data.attrs.get("semi_continuous") or "sos_type" in data.attrs:
                raise InputError(f'The variable "{name}" is semi-continuous or an SOS. State it with binaries.')
            if "scenario" in data.dims and not data.indexes["scenario"].equals(self.scenarios):
                if len(unknown := data.indexes["scenario"].difference(self.scenarios)):
                    raise InputError(f'The variable "{name}" has the unknown scenario "{unknown[0]}".')
                data = data.reindex(scenario=self.scenarios, fill_value={"labels": -1})
            labels = by_scenario(data.labels, data.labels)
            used = labels.max(axis=0) >= 0
            self.where[name] = positions(data.labels, used, self.width)
            labels = labels[:, used]
            count = int(used.sum())
            self.column[labels] = self.width + np.arange(count)
            if stage(name) == 2:
                self.owner[labels] = np.arange(len(labels))[:, None]
            for limits, limit, tightest in ((lower, data.lower, np.max), (upper, data.upper, np.min)):
                values = np.where(labels >= 0, by_scenario(limit, data.labels)[:, used], 0.0)
                limits.append(collapsed(values) if stage(name) == 2 else tightest(values, axis=0, keepdims=True))
                if np.isnan(limits[-1]).any():
                    raise InputError(f'The variable "{name}" has a limit that is not a number.')
            integer.append(np.full(count, data.attrs["binary"] or data.attrs["integer"]))
            priced.append(np.full(count, name in statement.priced))
            order = xr.DataArray(np.arange(data.sizes["time"]), dims="time") if "time" in data.dims else xr.DataArray(0)
            step.append(by_scenario(order, self.where[name])[0, used])
            self.width += count
            self.decisions += count * (stage(name) == 0)
            self.first_stage += count * (stage(name) < 2)
        self.column[-1], self.owner[-1] = 0, FIRST_STAGE  # a variable that is absent in some scenario has written there
        self.lower, self.upper = side_by_side(lower), side_by_side(upper)
        self.integer, self.priced, self.step = map(np.concatenate, (integer, priced, step))

    def terms(self, data: xr.Dataset, like: xr.DataArray, name: str) -> Terms:
        """The terms of a linopy expression or constraint."""
        labels = by_scenario(data["vars"], like)
        coefficient = by_scenario(data["coeffs"], like)
        labels = np.where(coefficient == 0, -1, labels)
        coefficient = np.where(labels < 0, 0.0, coefficient)
        if not np.isfinite(coefficient).all():
            raise InputError(f'"{name}" has a coefficient that is not a finite number.')
        return Terms(self.column[labels], self.owner[labels], coefficient)

    def scenario_terms(self, name: str, part: Expression, like: xr.DataArray) -> tuple[Terms, np.ndarray]:
        """The terms and the constant of an expression that must not mix scenarios."""
        terms = self.terms(part.data, like, name)
        in_order = "scenario" not in part.const.dims or self.has_every_scenario(part.const)
        summed_away = "scenario" not in like.dims and (terms.owner != FIRST_STAGE).any()
        if summed_away or not (in_order and terms.stay_in_their_scenario()):
            raise InputError(f'"{name}" must keep the whole scenario dimension, each with its own variables.')
        return terms, collapsed(np.nan_to_num(by_scenario(part.const, like)))

    def names(self) -> list[tuple[str, dict]]:
        """The variable and the labels of each column."""
        return [(name, place) for name, at in self.where.items() for place in places(at >= 0)]

    def has_every_scenario(self, array: xr.DataArray) -> bool:
        return "scenario" in array.dims and array.indexes["scenario"].equals(self.scenarios)
