"""What goes into a solver and what comes out."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from ieskit.tolerances import INTEGRALITY

LINEAR, HEAD, TAIL = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost·x + offset, with lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper.

    Cones are rows too. A row of kind HEAD and the TAIL rows after it stand for ‖tail‖ ≤ head, where a
    row's value is matrix·x − row_lower. A `lazy` row is rarely binding, so it may be left out until it is
    violated. The `priced` columns form a convex block that a MILP may replace with cuts.
    """

    cost: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    priced: np.ndarray
    matrix: sp.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    kind: np.ndarray
    lazy: np.ndarray

    @classmethod
    def of_columns(cls, cost: np.ndarray, offset: float, lower: np.ndarray) -> "Program":
        """One with continuous columns that have no upper limit, and with no rows yet."""
        no = np.zeros(len(cost), bool)
        rows = sp.csr_array((0, len(cost))), np.zeros(0), np.zeros(0), np.zeros(0, int), np.zeros(0, bool)
        return cls(cost, offset, lower, np.full(len(cost), np.inf), no, no, *rows)

    def but(self, **changes: Any) -> "Program":
        return replace(self, **changes)

    def rows(self, keep: np.ndarray) -> "Program":
        """The program with only these rows."""
        return self.but(**{name: getattr(self, name)[keep] for name in ROW_FIELDS})

    def columns(self, keep: np.ndarray) -> "Program":
        """The program with only these columns, as if the others were 0."""
        return self.but(matrix=self.matrix[:, keep], **{name: getattr(self, name)[keep] for name in COLUMN_FIELDS})

    def first_stage(self, size: int) -> "Program":
        """The leading columns on their own, with no rows and no costs."""
        return self.rows(np.arange(0)).columns(np.arange(size)).but(cost=np.zeros(size), offset=0.0)

    def fixing(self, values: np.ndarray) -> "Program":
        """The program with its leading columns fixed, except where `values` is NaN."""
        at = np.flatnonzero(~np.isnan(values))
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[at] = upper[at] = values[at]
        integer[at] = False
        return self.but(lower=lower, upper=upper, integer=integer)

    def with_columns(self, cost: np.ndarray, lower: Any = 0.0, upper: Any = np.inf) -> "Program":
        """The program with continuous columns after its own, which are in no row yet."""
        added = {"cost": cost, "lower": lower, "upper": upper, "integer": False, "priced": False}
        columns = {name: np.r_[getattr(self, name), np.broadcast_to(added[name], len(cost))] for name in added}
        return self.but(matrix=widened(self.matrix, len(self.cost) + len(cost)), **columns)

    def with_rows(self, matrix: sp.csr_array, lower: Any, upper: Any) -> "Program":
        """The program with linear rows after its own."""
        added = {"row_lower": lower, "row_upper": upper, "kind": LINEAR, "lazy": False}
        rows = {name: np.r_[getattr(self, name), np.broadcast_to(added[name], matrix.shape[0])] for name in added}
        return self.but(matrix=sp.vstack([self.matrix, widened(matrix, len(self.cost))], format="csr"), **rows)

    def violation(self, x: np.ndarray) -> np.ndarray:
        """How far each linear row is outside its limits."""
        value = self.matrix @ x
        return np.where(self.kind == LINEAR, np.maximum(self.row_lower - value, value - self.row_upper), 0)

    @property
    def extent(self) -> int:
        """Its entries, rows and columns together, with which a solver's memory grows."""
        return self.matrix.nnz + sum(self.matrix.shape)

    @property
    def cone_of_row(self) -> np.ndarray:
        """The number of each row's cone, or −1."""
        return np.where(self.kind == LINEAR, -1, np.cumsum(self.kind == HEAD) - 1)


COLUMN_FIELDS = ("cost", "lower", "upper", "integer", "priced")
LIMITS = ("lower", "upper", "row_lower", "row_upper")
ROW_FIELDS = ("matrix", "row_lower", "row_upper", "kind", "lazy")


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer. `x` is None if it has no point, and `bound` is −∞ if it proved none.

    `duals` are the derivatives of the objective by the rows' limits, or a ray that proves infeasibility.
    """

    status: Literal["optimal", "infeasible", "stopped"]
    x: np.ndarray | None = None
    objective: float = np.inf
    bound: float = -np.inf
    duals: np.ndarray | None = None


def typical_cost(cost: np.ndarray) -> float:
    """A power of two near the smaller costs. Solvers' tolerances are absolute, so costs are divided by it."""
    sizes = np.abs(cost[cost != 0])
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
    return float(2 ** np.round(np.log2(np.quantile(sizes, 0.25)))) if sizes.size else 1.0


def are_fractional(x: np.ndarray) -> np.ndarray:
    """Which values are not whole numbers."""
    return np.abs(x - np.round(x)) > INTEGRALITY


def picks(columns: np.ndarray, width: int, factor: Any = 1.0) -> sp.csr_array:
    """One row for each of the columns, with `factor` there."""
    count = len(columns)
    return sp.csr_array((np.full(count, 1.0) * factor, (np.arange(count), columns)), shape=(count, width))


def widened(matrix: sp.csr_array, width: int) -> sp.csr_array:
    """The matrix with empty columns after its own."""
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
