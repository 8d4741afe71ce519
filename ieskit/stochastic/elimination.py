"""Removing the columns that equations determine, and those that are fixed.

This lets a model read like its textbook form and still be small. The flows in a linear network, for one,
follow from what is put in at the nodes. Once they are gone, each limit on a flow is a dense row, which is left
out until it is violated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from ieskit.errors import InputError
from ieskit.solvers.program import LINEAR, Program
from ieskit.support.memory import require_memory
from ieskit.tolerances import ZERO_COEFFICIENT

LEAST_PART = 100  # equations that are solved in one go
BYTES_PER_DENSE_ENTRY = 24  # while a part is solved
BYTES_PER_SLOPE = 50  # until the reduced program is made


@dataclass
class _Solved:
    """What depends on the matrix alone. Implied columns are `slopes` times the kept ones, plus a constant."""

    square: SuperLU
    slopes: sp.csr_array
    equations: sp.csr_array
    others: sp.csr_array
    reduced: sp.csr_array


class Elimination:
    """The map between the programs of all scenarios and their reduced forms.

    The columns that must `stay` do so even if they are fixed. `far` marks the lower and the upper limits that are
    so far off that they, too, are left out until they are violated.
    """

    def __init__(
        self, blocks: Sequence[Program], implied: np.ndarray, defining: np.ndarray, stay: np.ndarray, far: np.ndarray
    ) -> None:
        self.implied = np.flatnonzero(implied)
        self.defining = defining
        self.fixed = ~implied & ~stay
        has_lower, has_upper = np.zeros((2, len(implied)), bool)
        for block in blocks:
            self.fixed &= block.lower == block.upper
            has_lower |= block.lower > -np.inf
            has_upper |= block.upper < np.inf
        self.kept = np.flatnonzero(~implied & ~self.fixed)
        self._far = far[:, self.kept]
        # Those limits become rows, one for each side.
        has_lower &= implied | (far[0] & ~self.fixed)
        has_upper &= implied | (far[1] & ~self.fixed)
        self.limited = np.r_[np.flatnonzero(has_lower), np.flatnonzero(has_upper)]
        self._is_lower = np.arange(len(self.limited)) < has_lower.sum()
        self._solved: dict[int, _Solved] = {}
        self._last: dict[str, np.ndarray] = {}

    def _for(self, block: Program) -> _Solved:
        if id(block.matrix) not in self._solved:
            equations = block.matrix[self.defining]
            others = block.matrix[~self.defining]
            square = equations[:, self.implied]
            try:
                factors = splu(square.tocsc())
                slopes = _solve_in_parts(square, -equations[:, self.kept])
            except (RuntimeError, np.linalg.LinAlgError):
                raise InputError("The network's equations have no unique solution. Do reactances cancel?") from None
            rest = _without_noise(others[:, self.kept] + others[:, self.implied] @ slopes)
            place = np.zeros(block.matrix.shape[1], int)
            place[np.r_[self.implied, self.kept]] = np.arange(len(self.implied) + len(self.kept))
            limited = sp.vstack([slopes, sp.eye_array(len(self.kept))], format="csr")[place[self.limited]]
            reduced = sp.vstack([rest, limited], format="csr")
            self._solved[id(block.matrix)] = _Solved(factors, slopes, equations, others, reduced)
        return self._solved[id(block.matrix)]

    def point(self, block: Program, kept: np.ndarray) -> np.ndarray:
        """All columns, from the kept ones. Any that come after those are ignored."""
        solved = self._for(block)
        x = np.where(self.fixed, block.lower, 0)
        x[self.kept] = kept[: len(self.kept)]
        x[self.implied] = solved.square.solve(block.row_lower[self.defining] - solved.equations @ x)
        return x

    def duals(self, block: Program, reduced: np.ndarray) -> np.ndarray:
        """The duals of all rows, from those of the reduced program."""
        solved = self._for(block)
        y = np.zeros(len(self.defining))
        y[~self.defining], limits = np.split(reduced[: solved.reduced.shape[0]], [solved.others.shape[0]])
        left = block.cost - solved.others.T @ y[~self.defining] - np.bincount(self.limited, limits, len(block.cost))
        y[self.defining] = solved.square.solve(left[self.implied], trans="T")
        return y

    def rows(self, of_block: np.ndarray) -> np.ndarray:
        """Where some of a block's rows, marked as true, are in the reduced program."""
        return np.flatnonzero(of_block[~self.defining])

    def reduce(self, block: Program) -> Program:
        solved = self._for(block)
        origin = self.point(block, np.zeros(len(self.kept)))
        shift = solved.others @ origin
        limited = self.limited
        lower = np.where(self._is_lower, block.lower[limited] - origin[limited], -np.inf)
        upper = np.where(self._is_lower, np.inf, block.upper[limited] - origin[limited])
        arrays = {
            "cost": block.cost[self.kept] + solved.slopes.T @ block.cost[self.implied],
            "lower": np.where(self._far[0], -np.inf, block.lower[self.kept]),
            "upper": np.where(self._far[1], np.inf, block.upper[self.kept]),
            **{name: getattr(block, name)[self.kept] for name in ("integer", "priced")},
            "row_lower": np.r_[block.row_lower[~self.defining] - shift, lower],
            "row_upper": np.r_[block.row_upper[~self.defining] - shift, upper],
            "kind": np.r_[block.kind[~self.defining], np.full(len(limited), LINEAR)],
            "lazy": np.r_[block.lazy[~self.defining], np.ones(len(limited), bool)],
        }
        for name, values in arrays.items():  # scenarios share whatever is alike
            if not np.array_equal(values, self._last.get(name, [np.nan])):
                self._last[name] = values
        return Program(offset=float(block.offset + block.cost @ origin), matrix=solved.reduced, **self._last)


def _solve_in_parts(square: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    """square⁻¹·right, for a matrix that falls into many small independent parts, such as one a step."""
    size = square.shape[0]
    if square.nnz == size:  # each equation gives one column outright
        return sp.csr_array(square.power(-1).T @ right)
    count, part = connected_components(sp.block_array([[None, square], [square.T, None]]), directed=False)
    row_order = np.argsort(part[:size], kind="stable")
    column_order = np.argsort(part[size:], kind="stable")
    square = square[row_order][:, column_order]
    right = right[row_order]
    ends = np.r_[0, np.cumsum(np.bincount(part[:size], minlength=count))]
    ends = ends[np.unique(np.r_[ends[:-1] // LEAST_PART, np.inf], return_index=True)[1]]  # tiny parts go together
    pieces = []
    for start, stop in pairwise(ends):
        rows = right[start:stop]
        used = np.unique(rows.indices)
        require_memory(BYTES_PER_DENSE_ENTRY * rows.shape[0] * len(used))
        dense = splu(square[start:stop, start:stop].tocsc()).solve(rows[:, used].toarray())
        piece = _without_noise(sp.csr_array(dense))
        pieces.append(sp.csr_array((piece.data, used[piece.indices], piece.indptr), shape=rows.shape))
        if len(pieces) == 1 + len(ends) // 10:  # the other parts are much like these
            require_memory(BYTES_PER_SLOPE * sum(piece.nnz for piece in pieces) * size / stop)
    return sp.vstack(pieces, format="csr")[np.argsort(column_order)]


def _without_noise(matrix: sp.csr_array) -> sp.csr_array:
    matrix.data[np.abs(matrix.data) < ZERO_COEFFICIENT] = 0
    matrix.eliminate_zeros()
    return matrix
