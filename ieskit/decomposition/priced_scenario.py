"""One scenario's share of a master problem: what it keeps, and the rows that it holds back."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.condensing import Condensed
from ieskit.decomposition.cuts import Cut, cone_slack, cone_values, rows_touching, tangents
from ieskit.decomposition.rounding_cuts import are_knapsacks, rounding_cuts
from ieskit.solvers.program import COLUMN_FIELDS, HEAD, LINEAR, ROW_FIELDS, Program, Solution, typical_cost
from ieskit.tolerances import ACTIVE_DUAL, CONE_VIOLATION, FEASIBILITY, PRICE_NOISE, SLACK, SMALL_COEFFICIENT

MANY_ROWS = 100


class NewRows(NamedTuple):
    matrix: sp.csr_array
    lower: np.ndarray
    upper: np.ndarray
    lazy: np.ndarray | None = None  # their places among a scenario's lazy rows, if they are such

    @classmethod
    def at_least(cls, matrix: sp.csr_array, lower: np.ndarray) -> "NewRows":
        return cls(matrix, lower, np.full(len(lower), np.inf))


class Split:
    """Which columns and rows of a matrix stay in the master. The `spare` rows wait as lazy ones do."""

    def __init__(self, program: Program, priced: np.ndarray, first_stage: int, spare: np.ndarray) -> None:
        self.priced = priced
        self.inner_rows = rows_touching(program, priced)
        is_outside = abs(program.matrix).T @ self.inner_rows == 0
        self.network = Condensed(program, may_go=is_outside & (np.arange(len(priced)) >= first_stage))
        self.kept = np.flatnonzero(~priced & ~self.network.gone)
        outer = ~self.inner_rows & ~self.network.defining
        self.plain = np.flatnonzero(outer & ~program.lazy & ~spare & (program.kind == LINEAR))
        self.lazy = np.flatnonzero(outer & (program.lazy | spare))
        self.is_spare = spare[self.lazy]
        self.cones = np.flatnonzero(outer & (program.kind != LINEAR))
        self.lazy_matrix = program.matrix[self.lazy]
        is_dense = abs(self.lazy_matrix) @ self.network.gone > 0
        is_to_round = are_knapsacks(self.lazy_matrix, program.integer) & ~is_dense & ~self.is_spare
        self.to_round = np.flatnonzero(is_to_round)  # of the lazy
        self.matrix = self.in_master(program.matrix)

    def in_master(self, rows: sp.csr_array) -> sp.csr_array:
        """A last column, the excess, carries what the priced columns cost beyond the first cut."""
        return sp.hstack([rows[:, self.kept], sp.csr_array((rows.shape[0], 1))], format="csr")


class PricedScenario:
    """A scenario without its priced columns.

    The cut from the `anchor` goes into the costs, so that while prices are steady there is no dense row at
    all. Later cuts bound the excess over it, which is counted in multiples of `unit` dollars.
    """

    def __init__(self, scenario: Program, split: Split, anchor: Solution, unit: float) -> None:
        self.scenario, self.split, self.unit = scenario, split, unit
        base = Cut(scenario, anchor, split.priced, split.inner_rows)
        self._base_slope, constant = _without_noise(base.slope[split.kept], scenario, split.kept)
        self._base_constant = base.constant(scenario) + constant
        excess = {"cost": unit, "lower": 0.0, "upper": np.inf, "integer": False, "priced": False}
        columns = {name: np.append(getattr(scenario, name)[split.kept], excess[name]) for name in COLUMN_FIELDS}
        columns["cost"][:-1] += self._base_slope
        self._whole = scenario.but(matrix=split.matrix, offset=scenario.offset + self._base_constant, **columns)
        self.program = self._rows(split.plain)
        self._cones = self._whole.rows(split.cones)
        self.waiting = np.ones(len(split.lazy), bool)
        self.gave_cuts = np.zeros(len(split.lazy), bool)
        self._cuts = sp.csr_array((0, len(self.program.cost)))
        self._cut_lower = np.zeros(0)

    def _rows(self, numbers: np.ndarray) -> Program:
        if not self.split.network:
            return self._whole.rows(numbers)
        rows = self.split.network.rows(self.scenario, numbers)
        fields = {name: getattr(rows, name) for name in ROW_FIELDS} | {"matrix": self.split.in_master(rows.matrix)}
        return self._whole.but(**fields)

    def point(self, x: np.ndarray) -> np.ndarray:
        """The scenario's own columns, from those that it has in the master. The priced ones are 0."""
        values = np.zeros(len(self.scenario.cost))
        values[self.split.kept] = x[:-1]
        return self.split.network.completed(self.scenario, values)

    def remember(self, cut: Cut) -> None:
        """Keep a cut until a solution violates it."""
        slope = cut.slope[self.split.kept]
        constant = cut.constant(self.scenario)
        if cut.is_feasibility:
            size = np.abs(slope).max(initial=0) or abs(constant) or 1
            row = np.append(-slope / size, 0)
            lower = constant / size
        else:
            row = np.append((self._base_slope - slope) / self.unit, 1)
            lower = (constant - self._base_constant) / self.unit
        small = np.abs(row) < SMALL_COEFFICIENT
        reach = np.maximum(np.abs(self.program.lower), np.abs(self.program.upper))
        lower -= np.abs(row[small]) @ np.where(np.isinf(reach), 0, reach)[small]
        self._cuts = sp.vstack([self._cuts, sp.csr_array(np.where(small, 0, row)[None])], format="csr")
        self._cut_lower = np.append(self._cut_lower, lower)

    def violated_cut(self, x: np.ndarray, dollars: float) -> NewRows | None:
        """The cut that is violated most. One on the cost counts once it is more than `dollars` short."""
        if not len(self._cut_lower):
            return None
        on_cost = self._cuts[:, [-1]].toarray().ravel() != 0
        short = (self._cut_lower - self._cuts @ x) / np.maximum(on_cost * dollars / self.unit, FEASIBILITY)
        if short.max() <= 1:
            return None
        worst = np.arange(len(short)) == short.argmax()
        found = NewRows.at_least(self._cuts[worst], self._cut_lower[worst])
        self._cuts, self._cut_lower = self._cuts[~worst], self._cut_lower[~worst]
        return found

    def violated_lazy_rows(self, x: np.ndarray, spare: bool = True) -> NewRows | None:
        value = self.split.lazy_matrix @ self.point(x)
        rows = self.split.lazy
        violation = np.maximum(self.scenario.row_lower[rows] - value, value - self.scenario.row_upper[rows])
        violation = violation.clip(min=0) * self.waiting
        is_spare = self.split.is_spare
        worst = self.split.network.worst(violation * ~is_spare)
        return self.waiting_rows(worst | (spare & is_spare & (violation > FEASIBILITY)))

    def violated_roundings(self, x: np.ndarray) -> NewRows | None:
        """Cuts that x breaks, from rounding the lazy rows."""
        if not len(self.split.to_round):
            return None
        cuts = rounding_cuts(self._whole.rows(self.split.lazy[self.split.to_round]), x)
        self.gave_cuts[self.split.to_round[cuts.sources]] = True
        return NewRows(cuts.matrix, np.full(len(cuts.limits), -np.inf), cuts.limits) if len(cuts.limits) else None

    def lazy_rows_of(self, solution: Solution) -> NewRows | None:
        """The lazy rows that a cone solve has needed, if they are so many that finding them again would be slow."""
        assert solution.duals is not None
        needed = (solution.duals[self.split.lazy] != 0) & ~self.split.is_spare
        return self.waiting_rows(needed) if needed.sum() >= MANY_ROWS else None

    def waiting_rows(self, which: np.ndarray | bool = True) -> NewRows | None:
        """Hand over the lazy rows that are still held back, or some of them."""
        taken = self.waiting & which
        self.waiting &= ~taken
        if not taken.any():
            return None
        rows = self._rows(self.split.lazy[taken])
        return NewRows(rows.matrix, rows.row_lower, rows.row_upper, np.flatnonzero(taken))

    def floors_of_cones(self) -> NewRows | None:
        """head ≥ 0, for each kept cone whose columns' limits do not say so. A tangent alone may leave no optimum."""
        cones = self._cones
        is_loose = (cones.matrix > 0) @ np.isinf(cones.lower) | (cones.matrix < 0) @ np.isinf(cones.upper)
        heads = is_loose & (cones.kind == HEAD)
        return NewRows.at_least(cones.matrix[heads], cones.row_lower[heads]) if heads.any() else None

    def violated_cones(self, x: np.ndarray) -> NewRows | None:
        """A tangent to each kept cone that x lies outside."""
        values = cone_values(self._cones, x)
        return self._tangents(values, cone_slack(self._cones, values) < -CONE_VIOLATION)

    def binding_cones(self, solution: Solution) -> NewRows | None:
        """A tangent to each kept cone that binds in a cone solve. Its duals are that tangent's weights."""
        assert solution.duals is not None
        duals = solution.duals[self.split.cones]
        return self._tangents(
            -duals, duals[self._cones.kind == HEAD] > ACTIVE_DUAL * (1 if solution.x is None else self.unit)
        )

    def _tangents(self, values: np.ndarray, which: np.ndarray) -> NewRows | None:
        if not which.any():
            return None
        weights = tangents(self._cones, values, np.flatnonzero(which))
        return NewRows.at_least(weights @ self._cones.matrix, weights @ self._cones.row_lower)


def spare_rows(program: Program, anchor: Solution, first_stage: int) -> np.ndarray:
    """Inequalities that tie a scenario's columns to each other, as ramps do, and that are slack at the anchor.

    Most of them never bind, and they make every pivot dearer. A row with one such column is all that limits it.
    """
    assert anchor.x is not None
    own_columns = np.diff(program.matrix[:, first_stage:].indptr)
    return ~program.lazy & (own_columns > 1) & (program.violation(anchor.x) < -SLACK)


def _without_noise(slope: np.ndarray, scenario: Program, columns: np.ndarray) -> tuple[np.ndarray, float]:
    """A slope and a constant that are nowhere above this slope, with its tiny entries gone where limits allow.

    Where a priced block is all but free, such entries would be the only costs of many columns, and the simplex method
    takes ten times as long over them as over zeros.
    """
    lowest_at = np.where(slope > 0, scenario.lower[columns], scenario.upper[columns])
    is_noise = np.abs(slope) < PRICE_NOISE * typical_cost(scenario.cost[columns])
    is_noise &= (slope != 0) & np.isfinite(lowest_at)
    return np.where(is_noise, 0, slope), float(slope[is_noise] @ lowest_at[is_noise])
