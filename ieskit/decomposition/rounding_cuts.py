"""Mixed-integer rounding cuts (Marchand and Wolsey, 2001): what a single row implies, given that integers are whole.

A solver finds such cuts too. But here they take a fraction of its time, and they stay in the linear relaxation, which
then is a far better guide to a good solution.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import Program, are_fractional
from ieskit.tolerances import INTEGRALITY, SMALL_COEFFICIENT

LEAST_DEPTH = 1e-3  # the distance from the point to a cut that is worth a row
LEAST_FRACTION = 1e-3  # a right side nearer than this to a whole number gives a cut that is numerically unsafe
MOST_FLIPS = 20  # integers in one row that are also tried from their other limit


class _Row(NamedTuple):
    """weights·x ≤ limit, with what is known of its columns."""

    weights: np.ndarray
    limit: float
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


class _Cut(NamedTuple):
    depth: float
    weights: np.ndarray
    limit: float


class RoundingCuts(NamedTuple):
    """matrix·x ≤ limits, and the row that each comes from."""

    matrix: sp.csr_array
    limits: np.ndarray
    sources: np.ndarray


def are_knapsacks(matrix: sp.csr_array, integer: np.ndarray) -> np.ndarray:
    """Which rows have integers, all with the same sign. Rounding any others seldom pays."""
    return ((matrix > 0) @ integer) != ((matrix < 0) @ integer)


def rounding_cuts(program: Program, x: np.ndarray) -> RoundingCuts:
    """Rows that x breaks and that no solution does: at most one for each side of each of the program's."""
    lower = np.where(program.integer, np.ceil(program.lower - INTEGRALITY), program.lower)
    upper = np.where(program.integer, np.floor(program.upper + INTEGRALITY), program.upper)
    rows = [sp.csr_array((0, len(x)))]
    limits, sources = [], []
    for matrix, limit in ((program.matrix, program.row_upper), (-program.matrix, -program.row_lower)):
        for number in _promising(program, matrix, limit, x):
            entries = slice(*matrix.indptr[number : number + 2])
            at = matrix.indices[entries]
            row = _Row(matrix.data[entries], limit[number], x[at], lower[at], upper[at], program.integer[at])
            if (cut := _deepest(row)) is not None:
                is_entry = cut.weights != 0
                rows.append(sp.csr_array((cut.weights[is_entry], at[is_entry], [0, is_entry.sum()]), (1, len(x))))
                limits.append(cut.limit)
                sources.append(number)
    return RoundingCuts(sp.vstack(rows, format="csr"), np.array(limits), np.array(sources, int))


def _promising(program: Program, matrix: sp.csr_array, limit: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The rows in which rounding the integers would move more than the slack and the other columns can make up."""
    sizes = abs(matrix)
    is_fractional = program.integer & are_fractional(x)
    from_limit = np.where(program.integer, 0, np.minimum(x - program.lower, program.upper - x))
    with np.errstate(invalid="ignore"):
        return np.flatnonzero(limit - matrix @ x + sizes @ from_limit < sizes @ is_fractional)


def _deepest(row: _Row) -> _Cut | None:
    """Each column is measured from its nearer limit. The divisors tried are the weights of the integers in doubt."""
    from_upper = row.upper - row.x < row.x - row.lower
    in_doubt = np.flatnonzero(row.integer & (row.x > row.lower + INTEGRALITY) & (row.x < row.upper - INTEGRALITY))
    sizes = np.abs(row.weights[in_doubt])
    divisors = np.unique(np.r_[sizes, sizes / 2, sizes / 3, sizes / 4, 1.01 * np.abs(row.weights[row.integer]).max()])
    if np.isinf(np.where(from_upper, row.upper, row.lower)).any():
        return None
    best = _rounded(row, from_upper, divisors)
    for column in in_doubt[np.isfinite(row.upper - row.lower)[in_doubt]][:MOST_FLIPS]:
        flipped = from_upper ^ (np.arange(len(from_upper)) == column)
        if (cut := _rounded(row, flipped, divisors)).depth > best.depth:
            best = cut
            from_upper = flipped
    return _without_small_weights(best, row) if best.depth > LEAST_DEPTH else None


def _rounded(row: _Row, from_upper: np.ndarray, divisors: np.ndarray) -> _Cut:
    """The rounding formula, for each divisor at once. Only the deepest cut comes back."""
    origin = np.where(from_upper, row.upper, row.lower)
    sign = np.where(from_upper, -1, 1)
    distance = np.abs(row.x - origin)
    weights = sign * row.weights / divisors[:, None]
    whole, fraction = np.divmod((row.limit - row.weights @ origin) / divisors, 1)
    is_safe = (fraction > LEAST_FRACTION) & (fraction < 1 - LEAST_FRACTION)
    fraction = np.where(is_safe, fraction, 0)[:, None]

    of_integers = np.floor(weights) + np.maximum(weights % 1 - fraction, 0) / (1 - fraction)
    rounded = np.where(row.integer, of_integers, np.minimum(weights, 0) / (1 - fraction))
    length = np.sqrt(rounded**2 @ (distance > INTEGRALITY))
    depth = np.where(is_safe & (length > 0), (rounded @ distance - whole) / np.where(length > 0, length, 1), 0)
    best = depth.argmax()
    return _Cut(depth[best], sign * rounded[best], whole[best] + (sign * rounded[best]) @ origin)


def _without_small_weights(cut: _Cut, row: _Row) -> _Cut | None:
    """A solver would drop them, so the limit gives way by what they could add up to."""
    is_small = (np.abs(cut.weights) < SMALL_COEFFICIENT) & (cut.weights != 0)
    least = cut.weights[is_small] @ np.where(cut.weights > 0, row.lower, row.upper)[is_small]
    return _Cut(cut.depth, np.where(is_small, 0, cut.weights), cut.limit - least) if np.isfinite(least) else None
