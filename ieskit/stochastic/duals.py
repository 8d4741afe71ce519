"""The duals (shadow prices) of a dispatch, by the names and with the labels that the model has.

Each is the derivative of a cost by a right side or by a variable's limit. That cost is the scenario's own for what has
a `scenario` dimension, and else the expected one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.solvers.program import Solution, typical_cost
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.labels import of_scenario
from ieskit.tolerances import ACTIVE_DUAL

DIGITS = 7  # that are kept, which is as many as the solvers get right
SIDES = {"lower": (0, np.inf), "upper": (-np.inf, 0)}  # between which the dual of such a limit lies

HELD_FIXED = (
    "it concerns only first-stage or integer variables, which are held fixed in a dispatch. "
    "The relaxation has one: see ieskit.with_relaxed_prices."
)
NOT_CONVEX = "it takes part in rules that are not convex, and those share its dual in a way that is not known."
LEFT_OUT = "it was left out of the program that was solved."


class Packed(NamedTuple):
    """A labelled array that is mostly 0. One bit an element says if it is known, and another if it is in `values`."""

    axes: tuple[pd.Index, ...]
    bits: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray, axes: tuple[pd.Index, ...]) -> "Packed":
        flat = np.ravel(array)
        is_known = ~np.isnan(flat)
        is_kept = is_known & (flat != 0)
        return cls(axes, np.packbits(np.r_[is_known, is_kept]), flat[is_kept].astype(np.float32))

    def unpacked(self) -> xr.DataArray:
        shape = [len(axis) for axis in self.axes]
        is_known, is_kept = np.unpackbits(self.bits, count=2 * prod(shape)).astype(bool).reshape(2, -1)
        flat = np.where(is_known, 0.0, np.nan)
        flat[is_kept] = _rounded(self.values.astype(float))
        return xr.DataArray(flat.reshape(shape), [(axis.name, axis) for axis in self.axes])


def _rounded(values: np.ndarray) -> np.ndarray:
    """Without the digits that single precision has made up."""
    scale = 10 ** (DIGITS - 1 - np.floor(np.log10(np.abs(values))))
    return np.round(values * scale) / scale


@dataclass(frozen=True, eq=False)
class Duals:
    """Those of the constraints and cones, and the reduced costs, which are those of the variables' limits.

    In place of what has no dual stands the reason.
    """

    constraints: dict[str, Packed | str] = field(default_factory=dict)
    variables: dict[str, Packed | str] = field(default_factory=dict)

    def names(self) -> list[str]:
        """Those that have a dual."""
        rows = [name for name, found in self.constraints.items() if isinstance(found, Packed)]
        columns = [name for name, found in self.variables.items() if isinstance(found, Packed)]
        return rows + [f"{name}.{side}" for name in columns for side in SIDES]

    def of(self, name: str) -> xr.DataArray:
        """By a constraint's name, or a variable's with ".lower" or ".upper". It is NaN where there is no dual."""
        variable, _, side = name.rpartition(".")
        if name in self.constraints:
            return _unpacked(name, self.constraints[name])
        if variable in self.variables and side in SIDES:
            return _unpacked(name, self.variables[variable]).clip(*SIDES[side])
        if name in self.variables:
            raise InputError(f'"{name}" is a variable. Its limits are "{name}.lower" and "{name}.upper".')
        raise InputError(f'There is no constraint "{name}".{did_you_mean(name, [*self.constraints, *self.names()])}')


def _unpacked(name: str, found: Packed | str) -> xr.DataArray:
    if isinstance(found, str):
        raise InputError(f'"{name}" has no dual: {found}')
    return found.unpacked().rename(name)


def duals_of(compiled: Compiled, solutions: Sequence[Solution], is_exact: bool, of_first: np.ndarray | None) -> Duals:
    """`is_exact` says that the branches obey their own rules. Only a relaxation has duals `of_first` stage's rows."""
    found = _Labeller(compiled, solutions, is_exact, of_first)
    statement = compiled.statement
    constraints = {name: found.of_constraint(name) for name in statement.constraints} | found.of_cones()
    if is_exact:
        constraints |= dict.fromkeys(statement.stand_ins & constraints.keys(), LEFT_OUT)
    variables = {name: found.of_variable(name) for name in compiled.columns.where if name not in statement.unreported}
    return Duals(constraints, variables)


class _Labeller:
    """Holds the duals of all rows and columns, in the model's units, and cuts each name's out of them."""

    def __init__(
        self, compiled: Compiled, solutions: Sequence[Solution], is_exact: bool, of_first: np.ndarray | None
    ) -> None:
        self._compiled = compiled
        self._scenarios = compiled.columns.scenarios
        self._own_count = compiled.rows.own_count
        self._is_unknown = _shared_with_branches(compiled, solutions, is_exact)
        size = compiled.columns.first_stage
        rows, columns = _of_blocks(compiled, solutions)
        first_rows = np.full(len(compiled.first.kind), np.nan)
        first_columns = np.full(size, np.nan)
        if of_first is None:
            _forget_what_is_fixed(compiled, rows, columns)
        else:
            first_rows, first_columns = _of_first_stage(compiled, of_first, columns[:, :size])
        columns[:, self._is_unknown] = np.nan

        # What has no place among each scenario's own rows is found by its label, with its effect on the mean cost.
        self._labels = np.r_[compiled.first.labels, compiled.own.labels]
        weights = compiled.problem.probability
        self._on_the_mean = np.r_[first_rows, sum(weights[s] * rows[s] for s in np.flatnonzero(weights))]
        self._first_columns = first_columns[None]
        columns[:, :size] = np.nan
        if compiled.rows.spanning:  # the scenarios are one program, whose costs have the probabilities in them
            count = len(self._scenarios)
            rows = self._by_probability(rows[0, : count * self._own_count].reshape(count, -1).T).T
            own = self._by_probability(columns[0, size:].reshape(count, -1).T).T
            columns = np.hstack([np.full((count, size), np.nan), own])
        self._rows = rows
        self._columns = columns

    def of_constraint(self, name: str) -> Packed | str:
        if (at := self._compiled.rows.where.get(name)) is not None:
            return self._picked(self._rows, at) or HELD_FIXED
        labels = self._compiled.statement.constraints[name].labels
        if "scenario" in labels.dims:
            labels = labels.transpose(..., "scenario")
        wanted = labels.to_numpy()
        is_own = np.isin(self._labels, wanted[wanted >= 0])
        if not is_own.any():
            return LEFT_OUT
        by_label = pd.Series(self._on_the_mean[is_own]).groupby(self._labels[is_own]).sum(min_count=1)
        values = by_label.reindex(wanted.ravel()).to_numpy().reshape(wanted.shape)
        if "scenario" in labels.dims:
            values = self._by_probability(values, self._scenarios.get_indexer(labels.get_index("scenario")))
        return _packed(values, _axes(labels)) or HELD_FIXED

    def of_cones(self) -> dict[str, Packed | str]:
        """That of head − ‖tail‖ ≥ 0. Their rows are the last of a scenario's own, each head before its tail."""
        cones = self._compiled.rows.cones
        heights = {name: len(self._compiled.statement.cones[name]) for name in cones}
        start = self._own_count - sum(heights[name] * like.size for name, like in cones.items())
        found = {}
        for name, like in cones.items():
            heads = start + heights[name] * np.arange(like.size).reshape(like.shape)
            found[name] = self._picked(self._rows, like.copy(data=heads)) or HELD_FIXED
            start += heights[name] * like.size
        return found

    def of_variable(self, name: str) -> Packed | str:
        columns = self._compiled.columns
        at = columns.where[name]
        places = at.to_numpy()
        why_not = NOT_CONVEX if self._is_unknown[places[places >= 0]].any() else HELD_FIXED
        if columns.stage[name] == 2 or name in columns.staged:
            return self._picked(self._columns, at) or why_not
        return _packed(np.append(self._first_columns, np.nan)[places], _axes(at)) or why_not

    def _picked(self, values: np.ndarray, at: xr.DataArray) -> Packed | None:
        """From an array over (scenario, place). A place of −1 is absent."""
        places = at.to_numpy() if "scenario" in at.dims else at.to_numpy()[..., None]
        if not (places >= 0).any():
            return None
        picked = np.where(places >= 0, values[np.arange(len(values)), places], np.nan)
        axes = (axis for axis in _axes(at) if axis.name != "scenario")
        return _packed(picked, (*axes, self._scenarios))

    def _by_probability(self, values: np.ndarray, scenarios: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From the effect on the mean to that on each scenario along the last axis."""
        probability = self._compiled.probability[scenarios]
        return values / np.where(probability > 0, probability, np.nan)


def _packed(values: np.ndarray, axes: tuple[pd.Index, ...]) -> Packed | None:
    return None if np.isnan(values).all() else Packed.of(values, axes)


def _axes(array: xr.DataArray) -> tuple[pd.Index, ...]:
    return tuple(array.get_index(dim).to_flat_index().rename(dim) for dim in array.dims)


def _of_blocks(compiled: Compiled, solutions: Sequence[Solution]) -> tuple[np.ndarray, np.ndarray]:
    """The duals of the rows and the reduced costs, over (block, place). An interior point's noise becomes 0."""
    blocks = compiled.blocks
    noise = _noise(compiled)
    rows = np.empty((len(blocks), len(blocks[0].kind)), np.float32)
    columns = np.empty((len(blocks), len(blocks[0].cost)), np.float32)
    for number, (block, solution) in enumerate(zip(blocks, solutions, strict=True)):
        duals = compiled.elimination.duals(block, np.asarray(solution.duals))
        reduced = block.cost - block.matrix.T @ duals
        has_limit = np.isfinite(np.where(reduced > 0, block.lower, block.upper))
        has_limit[: compiled.columns.first_stage] = True  # whose costs count only in the sum over all blocks
        rows[number] = np.where(np.abs(duals) < noise, 0, duals) / compiled.row_unit
        columns[number] = np.where(np.abs(reduced) < noise, 0, reduced * has_limit) / compiled.unit
    return rows, columns


def _noise(compiled: Compiled) -> float:
    """Where scenarios are one program, the costs and the duals of each have its probability in them."""
    costs = sum((np.abs(of_scenario(cost.by_column, 0)) for cost in compiled.costs), np.zeros(compiled.columns.width))
    least = compiled.probability[compiled.probability > 0].min() if compiled.rows.spanning else 1.0
    return ACTIVE_DUAL * least * typical_cost(costs * compiled.unit[: len(costs)])


def _forget_what_is_fixed(compiled: Compiled, rows: np.ndarray, columns: np.ndarray) -> None:
    """A row that has only fixed columns holds or fails whatever the dispatch is, so its dual says nothing."""
    is_free = ~compiled.blocks[0].integer
    is_free[: compiled.columns.first_stage] = False
    matrices = {id(block.matrix): block.matrix for block in compiled.blocks}
    can_move = sum(abs(matrix) @ is_free for matrix in matrices.values()) > 0
    rows[:, ~can_move] = np.nan
    columns[:, ~is_free] = np.nan


def _of_first_stage(compiled: Compiled, duals: np.ndarray, in_blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The duals of the first stage's rows and its reduced costs. `in_blocks` is what each block adds to those."""
    first = compiled.problem.first
    weights = compiled.problem.probability
    unit = compiled.unit[: len(first.cost)]
    stated = abs(compiled.first.matrices[0]) @ unit
    scaled = abs(first.matrix) @ np.ones(len(unit))
    rows = np.where(np.abs(duals) < _noise(compiled), 0, duals) * scaled / np.where(stated > 0, stated, 1)
    later = weights[weights > 0] @ in_blocks[weights > 0] * unit
    reduced = first.cost - first.matrix.T @ duals + later
    is_noise = np.abs(reduced) < _noise(compiled) + ACTIVE_DUAL * np.abs(later)
    return rows, np.where(is_noise, 0, reduced) / unit


def _shared_with_branches(compiled: Compiled, solutions: Sequence[Solution], is_exact: bool) -> np.ndarray:
    """The columns that are also in rows which the model does not state: those of a hull, or of a law's tangent."""
    problem, branches = compiled.problem, compiled.branches
    is_shared = np.zeros(len(compiled.unit), bool)
    matrix = problem.scenarios[0].matrix
    if is_exact or len(np.asarray(solutions[0].duals)) != matrix.shape[0]:  # the latter if the hull was narrowed
        is_shared[np.r_[branches.columns.ravel(), branches.tallies[branches.tallies >= 0]]] = True
    elif height := problem.hull_shape[0]:
        kept = compiled.elimination.kept
        in_hull = np.unique(matrix[-height:].indices)
        is_shared[kept[in_hull[in_hull < len(kept)]]] = True
    return is_shared
