"""Counting each variable in a unit that suits its size, so that tolerances mean the same at any scale.

Sizes are judged from what a model *forces*: the right sides of equations, and limits that exclude zero. A limit that
only *allows* may be 1e12 for "none", and says nothing. All units are powers of two, so no digit is lost, and
variables of an ordinary size keep their own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import LIMITS, LINEAR, Program, widened
from ieskit.support.patches import Patched

TARGET = 64.0  # the size that a variable is given, if its own is not ordinary
ORDINARY = (2.0**-2, 2.0**13)
ORDINARY_DECISION = (2.0**-12, 2.0**20)  # wider, since strategies see the decisions
ORDINARY_COEFFICIENT = (2.0**-12, 2.0**12)  # the largest of a row
FAR = 1e4  # times a variable's size: a limit beyond that is left out until a solution breaks it


class Scaling:
    """The `unit` and the `size`, in that unit, of each column. Those of one `variable` have the same."""

    def __init__(self, first: Program, block: Program, variable: np.ndarray, rescale: bool = True) -> None:
        self.first_stage = len(first.cost)
        self.rescale = rescale
        size = np.nan_to_num(_Sizes(first, block, variable).of_variable, nan=1.0)[variable]
        is_decision = np.arange(len(size)) < self.first_stage
        low, high = np.where(is_decision[:, None], ORDINARY_DECISION, ORDINARY).T
        is_odd = ((size < low) | (size > high)) & ~block.integer & rescale
        self.unit = np.where(is_odd, _power_of_two(size / TARGET), 1.0)
        self.size = size / self.unit

    def of_rows(self, program: Program) -> np.ndarray:
        """The unit of each row. One whose columns keep theirs is left alone, unless its coefficients are extreme."""
        unit = self.unit[: program.matrix.shape[1]]
        sizes = abs(program.matrix) @ sp.diags_array(unit)
        own = _largest(sizes[:, self.first_stage :])
        largest = np.where(own > 0, own, _largest(sizes))
        is_moved = abs(program.matrix) @ (unit != 1) > 0
        cone = program.cone_of_row
        if (in_cone := cone >= 0).any():  # the rows of a cone must keep one unit
            heads = np.flatnonzero(np.diff(cone[in_cone], prepend=-1))
            largest[in_cone] = np.maximum.reduceat(largest[in_cone], heads)[cone[in_cone]]
            is_moved[in_cone] = np.logical_or.reduceat(is_moved[in_cone], heads)[cone[in_cone]]
        is_odd = is_moved | (largest < ORDINARY_COEFFICIENT[0]) | (largest > ORDINARY_COEFFICIENT[1])
        return np.where(is_odd & (largest > 0) & self.rescale, _power_of_two(largest), 1.0)

    def applied_to(self, programs: Sequence[Program], row_unit: np.ndarray) -> Sequence[Program]:
        """The programs in these units. What they shared, they still share."""
        unit = self.unit[: len(programs[0].cost)]
        if (unit == 1).all() and (row_unit == 1).all():
            return programs
        factors = {"cost": unit, "lower": 1 / unit, "upper": 1 / unit, "row_lower": 1 / row_unit}
        factors |= {"row_upper": 1 / row_unit}
        matrices: dict[int, Any] = {}
        for program in programs:
            if id(program.matrix) not in matrices:
                matrix = sp.diags_array(1 / row_unit) @ program.matrix @ sp.diags_array(unit)
                matrices[id(program.matrix)] = sp.csr_array(matrix)
        scaled = (
            p.but(matrix=matrices[id(p.matrix)], **{name: getattr(p, name) * factors[name] for name in factors})
            for p in programs
        )
        return Patched(scaled, LIMITS)

    def far_limits(self, blocks: Sequence[Program]) -> np.ndarray:
        """Which lower limits, and which upper ones, are far beyond their variables' sizes in every scenario."""
        reach = FAR * np.maximum(self.size, TARGET)
        far = np.tile(~blocks[0].integer & (np.arange(len(reach)) >= self.first_stage), (2, 1))
        for block in blocks:
            far &= [block.lower < -reach, block.upper > reach]
        return far

    def with_far_rows_lazy(self, blocks: Sequence[Program]) -> Sequence[Program]:
        """Inequalities whose limits are far beyond anything that their terms would add up to become lazy."""
        one = blocks[0]
        reach = FAR * (abs(one.matrix) @ np.maximum(self.size, TARGET))
        is_limited = np.isfinite(one.row_lower) | np.isfinite(one.row_upper)
        far = (one.kind == LINEAR) & is_limited & (one.row_lower < -reach) & (one.row_upper > reach)
        lazy = one.lazy | far
        return Patched((block.but(lazy=lazy) for block in blocks), LIMITS) if far.any() else blocks


class _Sizes:
    """Each variable's size, from the best evidence that there is for it."""

    def __init__(self, first: Program, block: Program, variable: np.ndarray) -> None:
        self.variable = variable
        self.of_variable = np.full(variable.max(initial=-1) + 1, np.nan)
        entries = sp.vstack([widened(first.matrix, len(variable)), block.matrix]).tocoo()
        self.row = entries.row
        self.column = entries.col
        self.coefficient = np.abs(entries.data)
        lower = np.r_[first.row_lower, block.row_lower]
        upper = np.r_[first.row_upper, block.row_upper]
        self.is_equation = lower == upper
        everything = np.arange(len(variable))
        reach = np.maximum(-block.lower, block.upper)
        self.allowed = self._typical(everything, reach)

        is_switch = (reach == 1) & (block.integer | (everything < len(first.cost)))
        self.of_variable[variable[is_switch]] = 1
        by_limits = self._typical(everything, np.maximum(block.lower, -block.upper))
        by_rows = self._typical(self.column, np.maximum(lower, -upper)[self.row] / self.coefficient)
        # A least flow of 0.001 may only stand for "above 0". Unless the other limit bears it out, it comes second.
        is_doubtful = np.isnan(by_rows) & ~(self.allowed < FAR * by_limits)
        self._learn(np.where(is_doubtful, np.nan, np.fmax(by_limits, by_rows)))
        self._spread()
        self.of_variable = np.fmax(self.of_variable, np.where(is_doubtful, by_limits, np.nan))
        self._spread()
        self._learn(self.allowed)
        self._spread()

    def _typical(self, columns: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        """For each variable, the upper quartile of what is known of its columns, or NaN."""
        usable = np.isfinite(evidence) & (evidence > 0)
        names = self.variable[columns[usable]]
        evidence = evidence[usable]
        typical = np.full(len(self.of_variable), np.nan)
        for name in np.unique(names):
            typical[name] = np.quantile(evidence[names == name], 0.75, method="lower")
        return typical

    def _learn(self, size: np.ndarray) -> bool:
        """Take these sizes for the variables that have none yet, and move them towards limits that are believable."""
        between = np.minimum(np.sqrt(size * self.allowed), self.allowed)
        is_new = np.isnan(self.of_variable) & ~np.isnan(size)
        self.of_variable[is_new] = np.where(self.allowed < FAR * size, between, size)[is_new]
        return bool(is_new.any())

    def _spread(self) -> None:
        """A term is about as large as the largest known one in its row. Equations say so more surely."""

        def learn_from(rows: np.ndarray) -> bool:
            terms = np.zeros(len(rows))
            np.maximum.at(
                terms, self.row, np.nan_to_num(self.coefficient * self.of_variable[self.variable[self.column]])
            )
            return self._learn(self._typical(self.column, (terms * rows)[self.row] / self.coefficient))

        while learn_from(self.is_equation) or learn_from(~self.is_equation):
            pass


def _largest(matrix: sp.csr_array) -> np.ndarray:
    return matrix.max(axis=1).toarray().ravel() if matrix.shape[1] and matrix.shape[0] else np.zeros(matrix.shape[0])


def _power_of_two(size: np.ndarray) -> np.ndarray:
    return 2.0 ** np.round(np.log2(np.where(size > 0, size, 1)))
