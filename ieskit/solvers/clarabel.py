"""Continuous cone programs, by Clarabel."""

import logging
from dataclasses import dataclass
from functools import partial

import clarabel
import numpy as np
import scipy.sparse as sp

from ieskit.errors import SolverError, Unbounded
from ieskit.solvers.clock import seconds_until, timed
from ieskit.solvers.halt import watched
from ieskit.solvers.program import HEAD, LINEAR, Program, Solution, typical_cost
from ieskit.tolerances import CONE_RESIDUAL, FEASIBILITY

log = logging.getLogger(__name__)

# Tried in turn until one gives a clear answer. Iterative refinement doubles the time and is rarely needed.
ATTEMPTS: tuple[dict[str, float | bool], ...] = (
    {"iterative_refinement_enable": False},
    {},
    {"max_step_fraction": 0.9, "static_regularization_constant": 1e-7, "max_iter": 500},
    {"equilibrate_enable": False, "max_step_fraction": 0.8, "max_iter": 500},
)


@timed("cone")
def solve_cone(program: Program, deadline: float = np.inf) -> Solution:
    """Solve with every row and without integrality."""
    if seconds_until(deadline) == 0:
        return Solution("stopped")
    bounds = _Bounds.from_single_rows(program) or _Bounds.as_given(program)
    form = _StandardForm(program, bounds)
    for settings in ATTEMPTS:
        answer = watched(partial(form.solve, settings, seconds_until(deadline)), deadline)
        status = str(answer.status)
        if status == "MaxTime":
            return Solution("stopped")
        if status == "PrimalInfeasible":
            ray = bounds.credit_rows(program, form.duals(answer), 0)
            return Solution("infeasible", bound=np.inf, duals=ray / np.abs(ray).max(initial=1e-300))
        gap = abs(answer.obj_val - answer.obj_val_dual) / max(1, abs(answer.obj_val))
        if status == "Solved" or (status == "AlmostSolved" and max(answer.r_prim, answer.r_dual, gap) < CONE_RESIDUAL):
            x = form.point(answer)
            objective = float(program.cost @ x + program.offset)
            bound = objective - form.scale * max(answer.obj_val - answer.obj_val_dual, 0)
            return Solution(
                "optimal", x, objective, bound, bounds.credit_rows(program, form.duals(answer), program.cost)
            )
        log.info("Clarabel ended as %s with the settings %s. Trying safer ones.", status, settings)
    if "DualInfeasible" in status:
        raise Unbounded(f"Clarabel ended as {status}. The objective seems to have no lower limit.")
    raise SolverError(f"Clarabel ended as {status}, also with safer settings.")


@dataclass
class _Bounds:
    """Column limits, tightened by the rows that hold one free column.

    At a fixed commitment most unit rows are such, and an idle unit's leave it no room at all. An interior
    point method would be slow with them, and their duals would be needlessly large.
    """

    lower: np.ndarray
    upper: np.ndarray
    lower_row: np.ndarray  # the row that gave each limit, or −1
    upper_row: np.ndarray
    rows: np.ndarray  # the rows that remain

    @classmethod
    def as_given(cls, program: Program) -> "_Bounds":
        none = np.full(len(program.cost), -1)
        return cls(program.lower.copy(), program.upper.copy(), none, none.copy(), np.ones(len(program.kind), bool))

    @classmethod
    def from_single_rows(cls, program: Program) -> "_Bounds | None":
        """None if the limits cross, so that the solver sees the rows and returns a proof."""
        self, linear = cls.as_given(program), program.kind == LINEAR
        free, shift = self.split(program)
        matrix = program.matrix[:, free]
        single = np.flatnonzero(linear & (np.diff(matrix.indptr) == 1))
        column, value = free[matrix.indices[matrix.indptr[single]]], matrix.data[matrix.indptr[single]]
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


class _StandardForm:
    """The free part of a program as Clarabel wants it: A·x + s = b, with s in a product of cones."""

    def __init__(self, program: Program, bounds: _Bounds) -> None:
        self.bounds = bounds
        self.free, shift = bounds.split(program)
        count = len(self.free)
        matrix = sp.vstack([program.matrix[:, self.free], sp.eye_array(count)], format="csr")
        lower = np.r_[program.row_lower - shift, bounds.lower[self.free]]
        upper = np.r_[program.row_upper - shift, bounds.upper[self.free]]
        linear = np.r_[bounds.rows & (program.kind == LINEAR), np.ones(count, bool)]
        equal = linear & (lower == upper)
        groups = [
            equal,
            linear & ~equal & (upper < np.inf),
            linear & ~equal & (lower > -np.inf),
            program.kind != LINEAR,
        ]
        sizes = [int(group.sum()) for group in groups]
        self.origin = np.concatenate([np.flatnonzero(group) for group in groups])
        self.sign = np.repeat([1.0, 1.0, -1.0, -1.0], sizes)
        self.matrix = sp.csc_array(sp.diags_array(self.sign) @ matrix[self.origin])
        self.b = np.where(self.sign > 0, upper[self.origin], -lower[self.origin])
        heads = np.flatnonzero(program.kind[program.kind != LINEAR] == HEAD)
        self.cones = [clarabel.ZeroConeT(sizes[0]), clarabel.NonnegativeConeT(sizes[1] + sizes[2])]
        self.cones += map(clarabel.SecondOrderConeT, np.diff(heads, append=sizes[3]).tolist())
        self.scale = typical_cost(program.cost[self.free])
        self.cost = program.cost[self.free] / self.scale
        if count == 0:  # Clarabel needs a column
            self.matrix, self.cost = sp.csc_array((len(self.b), 1)), np.zeros(1)

    def solve(self, changes: dict[str, float | bool], seconds: float) -> "clarabel.DefaultSolution":
        settings = clarabel.DefaultSettings()
        fixed = {"verbose": False, "direct_solve_method": "qdldl", "max_threads": 1, "time_limit": seconds}
        for name, value in (fixed | changes).items():
            setattr(settings, name, value)
        no_quadratic = sp.csc_array((len(self.cost),) * 2)
        return clarabel.DefaultSolver(no_quadratic, self.cost, self.matrix, self.b, self.cones, settings).solve()

    def point(self, answer: "clarabel.DefaultSolution") -> np.ndarray:
        x = self.bounds.lower.copy()
        x[self.free] = answer.x[: len(self.free)]
        return x

    def duals(self, answer: "clarabel.DefaultSolution") -> np.ndarray:
        count = len(self.bounds.rows)
        return np.bincount(self.origin, -self.scale * self.sign * answer.z, minlength=count)[:count].astype(float)
