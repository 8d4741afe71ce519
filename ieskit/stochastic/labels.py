"""The map between linopy's labelled arrays and the columns and rows of one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError
from ieskit.stochastic.linopy_internals import TERM
from ieskit.stochastic.nodes import ROOT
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


class SideBySide:
    """(scenario, element) arrays that are joined one scenario at a time. Some may have one row for all scenarios."""

    def __init__(self, parts: Sequence["np.ndarray | SideBySide"]) -> None:
        self._parts = parts
        self._count = max(len(part) for part in parts)
        self._only = self._joined(0) if self._count == 1 else None

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, scenario: int) -> np.ndarray:
        return self._joined(scenario) if self._only is None else self._only

    def _joined(self, scenario: int) -> np.ndarray:
        return np.concatenate([of_scenario(part, scenario) for part in self._parts])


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


class _Piece(NamedTuple):
    """Some columns of one variable. The limits have a row for each scenario, or one for all."""

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    priced: np.ndarray
    step: np.ndarray
    variable: np.ndarray
    node: np.ndarray


class Columns:
    """The columns of one scenario: the decisions, the rest of the first stage, then the scenario's own.

    On a tree, the first stage has the columns of all nodes but the leaves. A variable that has such columns is
    `staged`, and `where` it stands then depends on the scenario.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self.scenarios: pd.Index = statement.probability.indexes["scenario"]
        variables = {name: self._data(variable) for name, variable in statement.variables.items()}
        size = 1 + max(int(data.labels.max()) for data in variables.values() if data.labels.size)
        # One spare place at the end answers for linopy's label −1, which means "absent".
        self.column = np.zeros(size + 1, np.int32)
        self.owner = np.full(size + 1, FIRST_STAGE, np.int32)
        self.where: dict[str, xr.DataArray] = {}
        self.width = 0
        self._pieces: list[_Piece] = []

        tree = statement.tree
        self.paths = None if tree is None else tree.nodes(self.scenarios).to_numpy()
        self.staged = {name for name, stage in statement.stages.items() if tree and (stage < tree.stages).any()}
        # 0 for a decision, 1 for the rest of the first stage, 2 by scenario
        self.stage = {name: self._stage(name, data) for name, data in variables.items()}
        ends = []
        for stage in range(3):
            for name, data in variables.items():
                if name in self.staged and stage in (self.stage[name], 2):
                    self._add_staged(name, data, at_leaves=stage == 2)
                elif stage == self.stage[name]:
                    self._add(name, data)
            ends.append(self.width)
        self.decisions, self.first_stage, _ = ends

        self.column[-1], self.owner[-1] = 0, FIRST_STAGE  # a variable that is absent in some scenario has written there
        lower, upper, *others = zip(*self._pieces, strict=True)
        self.lower, self.upper = SideBySide(lower), SideBySide(upper)
        self.integer, self.priced, self.step, self.variable, self.node = map(np.concatenate, others)

    def _data(self, variable: Any) -> xr.Dataset:
        """Over all scenarios, in their order."""
        data, name = variable.data, variable.name
        if data.attrs.get("semi_continuous") or "sos_type" in data.attrs:
            raise InputError(f'The variable "{name}" is semi-continuous or an SOS. State it with binaries.')
        if "scenario" not in data.dims or data.indexes["scenario"].equals(self.scenarios):
            return data
        if len(unknown := data.indexes["scenario"].difference(self.scenarios)):
            raise InputError(f'The variable "{name}" has the unknown scenario "{unknown[0]}".')
        return data.reindex(scenario=self.scenarios, fill_value={"labels": -1})

    def _stage(self, name: str, data: xr.Dataset) -> int:
        is_recourse = "scenario" in data.dims and name not in self._statement.shared and name not in self.staged
        return 2 if is_recourse else int(name in self._statement.dependent)

    def _add(self, name: str, data: xr.Dataset) -> None:
        labels, lower, upper = _labels_and_limits(name, data)
        used = labels.max(axis=0) >= 0
        self.where[name] = positions(data.labels, used, self.width)
        labels = labels[:, used]
        self.column[labels] = self.width + np.arange(used.sum())
        if self.stage[name] == 2:
            self.owner[labels] = np.arange(len(labels))[:, None]
            limits = collapsed(lower[:, used]), collapsed(upper[:, used])
        else:
            limits = lower[:, used].max(axis=0, keepdims=True), upper[:, used].min(axis=0, keepdims=True)
        self._add_piece(name, data, np.flatnonzero(used), *limits)

    def _add_staged(self, name: str, data: xr.Dataset, at_leaves: bool) -> None:
        """The elements of the last stage, or else all others: those get a column for each node, node by node."""
        assert self.paths is not None
        labels, lower, upper = _labels_and_limits(name, data)
        depth = by_scenario(self._statement.stages[name], data.labels)[0] - 1
        is_at_leaves = depth == self.paths.shape[1] - 1
        chosen = np.flatnonzero((labels.max(axis=0) >= 0) & (is_at_leaves == at_leaves))
        start = self.width
        if at_leaves:
            numbers = np.arange(len(chosen))
            self._add_piece(name, data, chosen, collapsed(lower[:, chosen]), collapsed(upper[:, chosen]))
        else:
            keys = self.paths[:, depth[chosen]] * len(depth) + chosen
            distinct = np.unique(keys)
            numbers = np.searchsorted(distinct, keys)
            highest_lower, lowest_upper = np.full(len(distinct), -np.inf), np.full(len(distinct), np.inf)
            np.maximum.at(highest_lower, numbers, lower[:, chosen])
            np.minimum.at(lowest_upper, numbers, upper[:, chosen])
            node, element = np.divmod(distinct, len(depth))
            self._add_piece(name, data, element, highest_lower[None], lowest_upper[None], node)

        self.column[labels[:, chosen]] = start + numbers
        self.owner[labels[:, chosen]] = np.arange(len(labels))[:, None]
        like = data.labels.transpose(..., "scenario")
        places = by_scenario(self.where[name], like).copy() if at_leaves else np.full(labels.shape, -1)
        places[:, chosen] = start + numbers
        self.where[name] = xr.DataArray(places.T.reshape(like.shape), dict(like.indexes), like.dims)

    def _add_piece(
        self, name: str, data: xr.Dataset, elements: np.ndarray, lower: np.ndarray, upper: np.ndarray, node: Any = ROOT
    ) -> None:
        count = len(elements)
        order = xr.DataArray(np.arange(data.sizes["time"]), dims="time") if "time" in data.dims else xr.DataArray(0)
        piece = _Piece(
            lower=lower,
            upper=upper,
            integer=np.full(count, data.attrs["binary"] or data.attrs["integer"]),
            priced=np.full(count, name in self._statement.priced),
            step=by_scenario(order, data.labels.isel(scenario=0, missing_dims="ignore"))[0, elements],
            variable=np.full(count, list(self.stage).index(name)),
            node=np.broadcast_to(node, count),
        )
        self._pieces.append(piece)
        self.width += count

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
        """The variable and the labels of each column. That of a node has the first scenario that passes it."""
        names: dict[int, tuple[str, dict]] = {}
        for name, at in self.where.items():
            for column, place in zip(at.to_numpy()[at >= 0], places(at >= 0), strict=True):
                if column >= self.first_stage:
                    place.pop("scenario", None)
                names.setdefault(column, (name, place))
        return [names[column] for column in range(self.width)]

    def decision_places(self) -> dict[str, xr.DataArray]:
        """For each variable that has decisions, their labelled places in a commitment, and −1 elsewhere."""
        return {name: at.where(at < self.decisions, -1) for name, at in self.where.items() if self.stage[name] == 0}

    def integer_recourse(self) -> tuple[str, ...]:
        """The integer variables that have columns of a scenario's own."""
        model = self._statement.linopy
        names = (*model.binaries, *model.integers)
        return tuple(n for n in names if self.stage[n] == 2 or (self.where[n] >= self.first_stage).any())

    def has_every_scenario(self, array: xr.DataArray) -> bool:
        return "scenario" in array.dims and array.indexes["scenario"].equals(self.scenarios)


def _labels_and_limits(name: str, data: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each as (scenario, element). Where a variable is absent, it is held at 0."""
    labels = by_scenario(data.labels, data.labels)
    lower, upper = (np.where(labels >= 0, by_scenario(limit, data.labels), 0.0) for limit in (data.lower, data.upper))
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise InputError(f'The variable "{name}" has a limit that is not a number.')
    return labels, lower, upper
