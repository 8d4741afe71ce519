"""Rows with a single free column, turned into limits on that column."""

from dataclasses import dataclass

import numpy as np

from ieskit.solvers.program import LINEAR, Program
from ieskit.tolerances import FEASIBILITY


@dataclass
class Bounds:
    """Column limits, tightened by the rows that hold one free column.

    At a fixed commitment most unit rows are such, and an idle unit's leave it no room at all. A solver
    would be slow with them, and their duals would be needlessly large.
    """

    lower: np.ndarray
    upper: np.ndarray
    lower_row: np.ndarray  # the row that gave each limit, or −1
    upper_row: np.ndarray
    rows: np.ndarray  # the rows that remain

    @classmethod
    def as_given(cls, program: Program) -> "Bounds":
        none = np.full(len(program.cost), -1)
        return cls(program.lower.copy(), program.upper.copy(), none, none.copy(), np.ones(len(program.kind), bool))

    @classmethod
    def from_single_rows(cls, program: Program, among: np.ndarray | bool = True) -> "Bounds | None":
        """Only rows `among` those marked are considered. None if the limits cross."""
        self = cls.as_given(program)
        linear = (program.kind == LINEAR) & among
        free, shift = self.split(program)
        matrix = program.matrix[:, free]
        single = np.flatnonzero(linear & (np.diff(matrix.indptr) == 1))
        column = free[matrix.indices[matrix.indptr[single]]]
        value = matrix.data[matrix.indptr[single]]
        ends = np.sort(
            [(program.row_lower - shift)[single] / value, (program.row_upper - shift)[single] / value], axis=0
        )
        for end, limit, origin, tighten in (
            (ends[0], self.lower, self.lower_row, np.maximum),
            (ends[1], self.upper, self.upper_row, np.minimum),
        ):
            given = limit.copy()
            tighten.at(limit, column, end)
            won = (end == limit[column]) & (end != given[column])
            origin[column[won]] = single[won]
        if (self.lower > self.upper + FEASIBILITY).any():
            return None
        closed = self.upper - self.lower < FEASIBILITY**1.5
        self.upper[closed] = self.lower[closed]
        self.rows[single] = False

        free, shift = self.split(program)
        empty = self.rows & linear & (np.diff(program.matrix[:, free].indptr) == 0)
        if (np.maximum(program.row_lower - shift, shift - program.row_upper)[empty] > FEASIBILITY).any():
            return None
        self.rows[empty] = False
        return self

    def within(self, program: Program) -> "Bounds | None":
        """These bounds for a program with the same rows, whose own limits may be tighter. None if they cross."""
        lower, upper = np.maximum(self.lower, program.lower), np.minimum(self.upper, program.upper)
        if (lower > upper + FEASIBILITY).any():
            return None
        lower_row = np.where(lower == self.lower, self.lower_row, -1)
        upper_row = np.where(upper == self.upper, self.upper_row, -1)
        return Bounds(lower, np.maximum(lower, upper), lower_row, upper_row, self.rows)

    def split(self, program: Program) -> tuple[np.ndarray, np.ndarray]:
        """The free columns, and what the others add to each row."""
        fixed = self.lower == self.upper
        return np.flatnonzero(~fixed), program.matrix @ np.where(fixed, self.lower, 0)

    def credit_rows(self, program: Program, duals: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
        """Give each binding limit's dual to the row that it came from."""
        reduced = cost - program.matrix.T @ duals
        origin = np.where(reduced > 0, self.lower_row, self.upper_row)
        if (columns := np.flatnonzero(origin >= 0)).size:
            duals[origin[columns]] = reduced[columns] / program.matrix[origin[columns], columns]
        return duals
