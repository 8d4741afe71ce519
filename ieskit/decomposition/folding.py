"""Merging the parts of a program that are alike, such as identical machines, into one that counts them.

Columns that nothing tells apart are found by colour refinement (Grohe and others, 2014). Adding up such columns, and
the rows that go with them, leaves the linear relaxation as it is, and turns n binaries into one whole number from 0 to
n (Fischetti and Liberti, 2012). Every solution folds into one of the same cost, so the folded program's bounds hold for
the original. A search no longer tries the same thing under n names.
"""

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import COLUMN_FIELDS, Program


class Folding:
    """`sums` has a row for each column of the folded `program`, with a 1 for each column that it adds up.

    Nothing is merged unless that is `wanted`, and some integers are alike.
    """

    def __init__(self, whole: Program, wanted: bool = True) -> None:
        classes = _classes(whole) if wanted else None
        self._row_class: np.ndarray = classes[0] if classes else np.arange(len(whole.kind))
        self._column_class: np.ndarray = classes[1] if classes else np.arange(len(whole.cost))
        self.sums = _summing(self._column_class)
        self.sizes = np.bincount(self._column_class)
        self.program = whole if classes is None else self._fold(whole)

    def _fold(self, whole: Program) -> Program:
        rows = _summing(self._row_class)
        one_row = np.unique(self._row_class, return_index=True)[1]
        one_column = np.unique(self._column_class, return_index=True)[1]
        summed = whole.rows(one_row).but(
            matrix=rows @ whole.matrix, row_lower=rows @ whole.row_lower, row_upper=rows @ whole.row_upper
        )
        return summed.columns(one_column).but(lower=self.sums @ whole.lower, upper=self.sums @ whole.upper)

    def leading(self, count: int) -> int:
        """How many folded columns the first `count` become. They come first, too."""
        return int(self._column_class[:count].max(initial=-1)) + 1

    def folded(self, leading: np.ndarray) -> np.ndarray:
        """The sums for values of the leading columns, and NaN where a sum has others too."""
        x = np.r_[leading, np.full(len(self._column_class) - len(leading), np.nan)]
        return (self.sums @ x)[: self.leading(len(leading))]

    def shared_out(self, folded: np.ndarray) -> np.ndarray:
        """Each sum in equal parts. That keeps every row, but may leave integers fractional."""
        return (folded / self.sizes)[self._column_class]

    def rows_of(self, folded_rows: np.ndarray) -> np.ndarray:
        """The rows that these add up."""
        return np.flatnonzero(np.isin(self._row_class, folded_rows))


def _classes(program: Program) -> tuple[np.ndarray, np.ndarray] | None:
    """The coarsest classes of rows and of columns whose members have the same data and the same neighbours."""
    by_row = program.matrix
    by_column = sp.csr_array(by_row.T)
    rows = _colours(program.row_lower, program.row_upper, program.kind, program.lazy)
    columns = _colours(*(getattr(program, name) for name in COLUMN_FIELDS))
    count = 0
    while len(np.unique(columns[program.integer])) < program.integer.sum():
        rows = _refined(rows, by_row, columns)
        columns = _refined(columns, by_column, rows)
        before = count
        count = len(np.unique(rows)) + len(np.unique(columns))
        if count == before:
            return _numbered(rows), _numbered(columns)
    return None


def _colours(*data: np.ndarray) -> np.ndarray:
    colours = np.zeros(len(data[0]), np.uint64)
    for values in data:
        colours = _mixed(colours + _bits(values))
    return colours


def _refined(colours: np.ndarray, matrix: sp.csr_array, neighbours: np.ndarray) -> np.ndarray:
    """Each row's colour, mixed with those of its entries in any order."""
    entries = _mixed(_mixed(_bits(matrix.data)) + neighbours[matrix.indices])
    running = np.r_[np.zeros(1, np.uint64), np.cumsum(entries)]
    return _mixed(_mixed(colours) + np.diff(running[matrix.indptr]))


def _bits(values: np.ndarray) -> np.ndarray:
    return (values + 0.0).view(np.uint64)


def _mixed(x: np.ndarray) -> np.ndarray:
    """A hash of 64 bits, with the constants of Steele, Lea and Flood's SplitMix."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _numbered(colours: np.ndarray) -> np.ndarray:
    """From 0, in the order in which they first occur."""
    _, first, number = np.unique(colours, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number]


def _summing(classes: np.ndarray) -> sp.csr_array:
    count = len(classes)
    return sp.csr_array((np.ones(count), (classes, np.arange(count))), shape=(classes.max(initial=-1) + 1, count))
