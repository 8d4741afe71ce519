"""A linopy model's constraints and cones as sparse rows, sorted by the scenarios that they belong to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError
from ieskit.solvers.program import HEAD, LINEAR, TAIL
from ieskit.stochastic.labels import (
    FIRST_STAGE,
    Columns,
    SideBySide,
    Terms,
    by_scenario,
    collapsed,
    of_scenario,
    positions,
)
from ieskit.stochastic.linopy_internals import TERM, shared_terms, stored_data
from ieskit.stochastic.statement import Expression, Statement


@dataclass
class Rows:
    """Rows for every scenario. A list or array of length 1 holds for them all."""

    matrices: list[sp.csr_array]
    lower: np.ndarray | SideBySide
    upper: np.ndarray | SideBySide
    kind: np.ndarray
    labels: np.ndarray  # linopy's, in one of the scenarios, and −1 for a cone's rows

    @classmethod
    def linear(cls, terms: Terms, width: int, lower: np.ndarray, upper: np.ndarray, labels: Any = -1) -> "Rows":
        kind = np.full(lower.shape[1], LINEAR)
        labels = np.broadcast_to(labels, lower.shape[1])
        return cls(terms.matrices(width), collapsed(lower), collapsed(upper), kind, labels)

    @classmethod
    def stacked(cls, parts: list["Rows"], width: int) -> "Rows":
        parts = [cls([sp.csr_array((0, width))], np.zeros((1, 0)), np.zeros((1, 0)), *np.zeros((2, 0), int)), *parts]
        count = max(len(part.matrices) for part in parts)
        return cls(
            [sp.vstack([of_scenario(part.matrices, s) for part in parts], format="csr") for s in range(count)],
            SideBySide([part.lower for part in parts]),
            SideBySide([part.upper for part in parts]),
            np.concatenate([part.kind for part in parts]),
            np.concatenate([part.labels for part in parts]),
        )

    def fields(self, scenario: int) -> dict[str, Any]:
        """Those of a `Program`, apart from `lazy`."""
        limits = {"row_lower": of_scenario(self.lower, scenario), "row_upper": of_scenario(self.upper, scenario)}
        return {"matrix": of_scenario(self.matrices, scenario), "kind": self.kind, **limits}


class SortedRows:
    """The rows of the `first` stage, each scenario's `own`, and those `spanning` scenarios, by constraint."""

    def __init__(self, statement: Statement, columns: Columns) -> None:
        self.columns = columns
        self.first: list[Rows] = []
        self.own: list[Rows] = []
        self.spanning: dict[str, Rows] = {}
        self.where: dict[str, xr.DataArray] = {}  # each constraint's places among the own rows
        self.cones: dict[str, xr.DataArray] = {}  # true for each cone of one scenario
        unfounded = () if statement.redundant.still_follow(statement.linopy) else statement.redundant.names
        for name, constraint in statement.constraints.items():
            if name not in unfounded:
                self._add_constraint(name, constraint)
        for name, parts in statement.cones.items():
            self._add_cone(name, parts)

    @property
    def own_count(self) -> int:
        return sum(len(rows.kind) for rows in self.own)

    def _add_constraint(self, name: str, constraint: Any) -> None:
        data, columns = stored_data(constraint), self.columns
        if constraint.is_indicator:
            raise InputError(f'The constraint "{name}" is an indicator constraint. State it with a big M.')
        terms, has_terms = self._terms(name, constraint)
        labels = np.where(has_terms, by_scenario(data.labels, data.labels), -1)  # as in linopy, other rows are left out
        lower, upper = _limits(data, labels >= 0)
        if columns.has_every_scenario(data.labels) and terms.stay_in_their_scenario():
            used = labels.max(axis=0) >= 0
            if columns.staged:
                lower, upper = (np.broadcast_to(limit, labels.shape) for limit in (lower, upper))
                is_early = used & (terms.column < columns.first_stage).all(axis=(0, 2))
                arrays = terms.column, terms.coefficient, lower, upper, labels
                self._add_at_nodes(*(array[is_early & (labels >= 0)] for array in arrays))
                used &= ~is_early
            self.where[name] = positions(data.labels, used, self.own_count)
            at = slice(None) if used.all() else used  # a slice needs no copy
            terms = Terms(terms.column[:, at], terms.owner[:, at], terms.coefficient[:, at])
            self.own.append(Rows.linear(terms, columns.width, lower[:, at], upper[:, at], labels.max(axis=0)[at]))
        else:
            used = labels >= 0
            lower, upper = (np.broadcast_to(limit, labels.shape) for limit in (lower, upper))
            of_rows = terms.column, terms.owner, terms.coefficient, lower, upper, labels
            self._add_row_by_row(name, *(array[used] for array in of_rows))

    def _terms(self, name: str, constraint: Any) -> tuple[Terms, np.ndarray]:
        """Those of all scenarios or, if each has the same, of the first. And which rows have any."""
        columns = self.columns
        data = shared_terms(constraint)
        is_shared = data is not None and not columns.staged and columns.has_every_scenario(constraint.labels)
        if data is None or not is_shared or (columns.owner[data["vars"]] != FIRST_STAGE)[~data.is_own].any():
            data = constraint.data
        like = data["vars"].isel({TERM: slice(0)}).sum(TERM)
        return columns.terms(data, like, name), np.asarray((by_scenario(data["vars"], like) >= 0).any(axis=2))

    def _add_at_nodes(self, *arrays: np.ndarray) -> None:
        """Rows without a leaf's variables join the first stage, once for all the scenarios that state them alike."""
        column, value, lower, upper, labels = arrays
        if not len(labels):
            return
        once = np.sort(np.unique(np.c_[column, value, lower, upper], axis=0, return_index=True)[1])
        terms = Terms(column[None, once], np.full(column[None, once].shape, FIRST_STAGE), value[None, once])
        width = self.columns.first_stage
        self.first.append(Rows.linear(terms, width, lower[None, once], upper[None, once], labels[once]))

    def _add_row_by_row(self, name: str, *arrays: np.ndarray) -> None:
        """Sort rows by the scenarios that their variables belong to: none, one or several."""
        column, owner, value, lower, upper, labels = arrays
        columns = self.columns
        count = len(self.columns.scenarios)
        last = owner.max(axis=1, initial=FIRST_STAGE)
        spans = ((owner != FIRST_STAGE) & (owner != last[:, None])).any(axis=1)

        def rows(keep: np.ndarray, column: np.ndarray, width: int, applies: Any = True) -> Rows:
            terms = Terms(column[None, keep], owner[None, keep], value[None, keep])
            low = np.where(applies, lower[None, keep], -np.inf)
            high = np.where(applies, upper[None, keep], np.inf)
            return Rows.linear(terms, width, low, high, labels[keep])

        self.first.append(rows(last == FIRST_STAGE, column, columns.first_stage))
        if (single := (last != FIRST_STAGE) & ~spans).any():
            # Every scenario gets the row, so that they keep one matrix, but only its own gets the limits.
            self.own.append(rows(single, column, columns.width, np.arange(count)[:, None] == last[single]))
        if spans.any():
            own = columns.width - columns.first_stage
            shift = own * np.maximum(owner, 0) * (column >= columns.first_stage)
            self.spanning[name] = rows(spans, column + shift, columns.first_stage + own * count)

    def _add_cone(self, name: str, parts: list[Expression]) -> None:
        like = xr.broadcast(*xr.align(*(part.const for part in parts), join="exact"))[0]
        entries = [self.columns.scenario_terms(name, part, like) for part in parts]
        rows = Rows.stacked(
            [Rows.linear(terms, self.columns.width, -const, -const) for terms, const in entries], self.columns.width
        )
        order = np.arange(len(rows.kind)).reshape(len(parts), -1).T.ravel()
        kind = np.where(np.arange(len(order)) % len(parts), TAIL, HEAD)
        self.cones[name] = xr.ones_like(like.isel(scenario=0, drop=True, missing_dims="ignore"), bool)
        matrices = [matrix[order] for matrix in rows.matrices]
        limits = np.array([rows.lower[scenario][order] for scenario in range(len(rows.lower))])
        self.own.append(Rows(matrices, limits, limits, kind, rows.labels))


def _limits(data: xr.Dataset, is_stated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of a constraint's rows, as (scenario, row) arrays that may be `collapsed`."""
    rhs = collapsed(by_scenario(data.rhs, data.labels))
    has_lower, has_upper = (collapsed(is_stated & by_scenario(data.sign != sign, data.labels)) for sign in ("<=", ">="))
    return np.where(has_lower, rhs, -np.inf), np.where(has_upper, rhs, np.inf)
