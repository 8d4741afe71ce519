"""Solving a program with a large linear network in it, without the network.

Free columns that equations determine, such as the potentials at the nodes, need not reach the solver. A row that has
them then turns into a dense one over what is put in at the nodes. Nearly all such rows are lazy, so only the few that
are violated are ever worked out, and memory grows with the network and not with its square.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import SuperLU, splu

from ieskit.solvers.program import LINEAR, Program, picks
from ieskit.tolerances import FEASIBILITY, SMALL_FACTOR

LEAST_PART = 50  # equations that hang together. Fewer are left to the solver
ROWS_PER_PART = 10  # dense rows that are added in one round, as mending the worst mends many others
DENSE_AT_ONCE = 200  # rows, which limits the memory that working them out takes


class _Part(NamedTuple):
    """Equations that determine some columns, and have no others that are left out."""

    rows: np.ndarray
    columns: np.ndarray
    factors: SuperLU


class Condensed:
    """The columns that are `gone`, and the rows `defining` them. Programs with the same matrix can share one.

    Only columns that `may_go` are considered. A program without a large network stays as it is.
    """

    def __init__(self, program: Program, may_go: np.ndarray | bool = True) -> None:
        self._matrix = program.matrix
        self._parts = _parts(program, may_go)
        self.gone = np.zeros(len(program.cost), bool)
        self.defining = np.zeros(len(program.kind), bool)
        for part in self._parts:
            self.gone[part.columns] = True
            self.defining[part.rows] = True
        self._equations = [program.matrix[part.rows] for part in self._parts]

    def __bool__(self) -> bool:
        return bool(self._parts)

    def completed(self, program: Program, x: np.ndarray) -> np.ndarray:
        """x, with the values that follow for the columns that are gone."""
        x = np.where(self.gone, 0, x)
        for part, equations in zip(self._parts, self._equations, strict=True):
            x[part.columns] = part.factors.solve(program.row_lower[part.rows] - equations @ x)
        return x

    def rows(self, program: Program, which: np.ndarray) -> Program:
        """The program with only these rows, in which the columns that are gone have no entries."""
        chosen = program.rows(which)
        if not self:
            return chosen
        shift = chosen.matrix @ self.completed(program, np.zeros(len(self.gone)))
        by_column = sp.csc_array(chosen.matrix)
        pieces = [sp.coo_array(chosen.matrix)]
        for part, equations in zip(self._parts, self._equations, strict=True):
            pieces += _substituted(sp.csr_array(by_column[:, part.columns]), part.factors, equations)
        entries = (np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("data", "row", "col"))
        value, row, column = entries
        matrix = sp.csr_array((value, (row, column)), shape=chosen.matrix.shape)
        matrix.data[self.gone[matrix.indices] | (np.abs(matrix.data) < SMALL_FACTOR)] = 0
        matrix.eliminate_zeros()
        return chosen.but(matrix=matrix, row_lower=chosen.row_lower - shift, row_upper=chosen.row_upper - shift)

    def worst(self, violation: np.ndarray) -> np.ndarray:
        """Which of the violated rows to add now."""
        is_violated = violation > FEASIBILITY
        most = ROWS_PER_PART * len(self._parts)
        if not self or is_violated.sum() <= most:
            return is_violated
        return violation >= np.partition(violation, -most)[-most]

    def with_duals_of_equations(self, duals: np.ndarray) -> np.ndarray:
        """The duals of all rows, from those of the others."""
        duals = np.where(self.defining, 0, duals)
        pull = self._matrix.T @ duals
        for part in self._parts:
            duals[part.rows] = part.factors.solve(-pull[part.columns], trans="T")
        return duals


def _substituted(entries: sp.csr_array, factors: SuperLU, equations: sp.csr_array) -> list[sp.coo_array]:
    """What rows with these `entries` in a part's columns gain in the other columns."""
    touched = np.flatnonzero(np.diff(entries.indptr))
    pieces = []
    for start in range(0, len(touched), DENSE_AT_ONCE):
        some = touched[start : start + DENSE_AT_ONCE]
        weights = factors.solve(-entries[some].toarray().T, trans="T").T
        pieces.append(sp.coo_array(picks(some, entries.shape[0]).T @ (sp.csr_array(weights) @ equations)))
    return pieces


def _parts(program: Program, may_go: np.ndarray | bool) -> list[_Part]:
    is_free = np.isinf(program.lower) & np.isinf(program.upper) & (program.cost == 0) & ~program.integer & may_go
    if is_free.sum() < LEAST_PART or not program.lazy.any():
        return []
    is_free &= abs(program.matrix).T @ (program.kind != LINEAR) == 0
    columns = np.flatnonzero(is_free)
    rows = np.flatnonzero((program.row_lower == program.row_upper) & (program.kind == LINEAR) & ~program.lazy)
    entries = program.matrix[rows][:, columns]
    row_of = maximum_bipartite_matching(entries, perm_type="row")
    is_matched = row_of >= 0
    square = entries[row_of[is_matched]][:, is_matched]
    rows = rows[row_of[is_matched]]
    columns = columns[is_matched]

    _, number = connected_components(square, directed=False)
    parts = []
    for large in np.flatnonzero(np.bincount(number) >= LEAST_PART):
        members = np.flatnonzero(number == large)
        if (factors := _factors(sp.csc_array(square[members][:, members]))) is not None:
            parts.append(_Part(rows[members], columns[members], factors))
    return parts


def _factors(square: sp.csc_array) -> SuperLU | None:
    """None unless the equations have one solution, which can be found accurately."""
    try:
        factors = splu(square)
    except RuntimeError:
        return None
    known = np.cos(np.arange(square.shape[0]))
    return factors if np.abs(factors.solve(square @ known) - known).max() < FEASIBILITY else None
