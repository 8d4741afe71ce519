"""Continuous cone programs, by Clarabel."""

import logging
from functools import partial
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from ieskit.errors import SolverError, Unbounded
from ieskit.solvers.bounds import Bounds
from ieskit.solvers.clock import seconds_until, timed
from ieskit.solvers.halt import watched
from ieskit.solvers.program import HEAD, LINEAR, Program, Solution, typical_cost
from ieskit.support.memory import require_memory
from ieskit.tolerances import CONE_RESIDUAL, DUAL_RESIDUAL

log = logging.getLogger(__name__)

# Tried in turn until one gives a clear answer. Iterative refinement doubles the time and is rarely needed.
FINE: dict[str, float] = {"tol_feas": 1e-11, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_infeas_rel": 1e-11}
ATTEMPTS: tuple[dict[str, float], ...] = (
    {"iterative_refinement_enable": False},
    FINE,
    FINE | {"static_regularization_constant": 1e-10, "tol_infeas_rel": 1e-14},
    {"max_step_fraction": 0.9, "static_regularization_constant": 1e-7, "max_iter": 500},
    FINE | {"equilibrate_enable": False, "max_step_fraction": 0.8, "max_iter": 500},
)
ROUGH = ATTEMPTS[0] | {"tol_feas": 1e-6, "tol_gap_abs": 1e-7, "tol_gap_rel": 1e-7}
FOR_FILL: dict[str, Any] = {"direct_solve_method": "auto"}  # which factorises dense blocks several times faster
# For the rows, the reduced costs and the cost. The best answer is taken within the second, if none meets the first.
TOLERANCES = np.array([CONE_RESIDUAL, DUAL_RESIDUAL, CONE_RESIDUAL])
LENIENT = TOLERANCES * [10, 100, 1000]
IF_LARGE = TOLERANCES * [1, 100, 1]
LARGE = 100_000  # entries: a retry then takes seconds, which a few reduced costs that are slightly off are not worth
OF_A_STEP = TOLERANCES * [1, 1000, 10]
BYTES_PER_ENTRY = 400  # of a program's extent. Clarabel aborts the process if it cannot have them
HIGH_COST = 2**11  # typical costs: the most that the first attempt leaves the mean cost at
ORDINARY_TERM = 10.0  # a row whose terms add up to less is held to no smaller an error than one of this size


@timed("cone")
def solve_cone(
    program: Program, deadline: float = np.inf, curvature: sp.csr_array | None = None, *, fills_in: bool = False
) -> Solution:
    """Solve with every row and without integrality.

    With a `curvature`, ½·x·curvature·x is minimised along with the cost. It is not part of the objective that comes
    back, and there is no bound. `fills_in` is for many scenarios that share a free first stage.
    """
    if seconds_until(deadline) == 0:
        return Solution("stopped")
    require_memory(BYTES_PER_ENTRY * program.extent)
    tightened = Bounds.from_single_rows(program)
    limits_cross = tightened is None
    bounds = tightened or Bounds.as_given(program)
    form = _StandardForm(program, bounds, curvature)
    # A step of a search makes no bound and no cut, so it need only be feasible.
    wanted, attempts = (TOLERANCES, ATTEMPTS) if curvature is None else (OF_A_STEP, (ROUGH, *ATTEMPTS[1:]))
    if form.matrix.nnz > LARGE:
        wanted = np.maximum(wanted, IF_LARGE)
    best, least_error = None, 1.0
    for number, settings in enumerate(attempts):
        changes = settings | FOR_FILL if fills_in else settings
        divisor = form.for_high_costs if number == 0 else 1.0
        answer = watched(partial(form.solve, changes, divisor, seconds_until(deadline)), deadline)
        status = answer.status
        if status == "MaxTime":
            return Solution("stopped")
        if "PrimalInfeasible" in status and (limits_cross or form.proves_infeasible(answer)):
            ray = bounds.credit_rows(program, form.duals(answer), 0)
            return Solution("infeasible", bound=np.inf, duals=ray / np.abs(ray).max(initial=1e-300))
        residuals = np.full(3, np.inf) if "Infeasible" in status else form.residuals(answer)
        if (residuals <= wanted).all():
            best = answer
            break
        if (error := (residuals / LENIENT).max()) <= least_error:
            best, least_error = answer, error
        log.info("Clarabel ended as %s with the settings %s, which is not borne out. Trying others.", status, settings)
    if best is not None:
        x = form.point(best)
        objective = float(program.cost @ x + program.offset)
        slope = program.cost if curvature is None else program.cost + curvature @ x
        bound = objective - form.scale * form.doubt(best) if curvature is None else -np.inf
        return Solution("optimal", x, objective, bound, bounds.credit_rows(program, form.duals(best), slope))
    if "DualInfeasible" in status:
        raise Unbounded(f"Clarabel ended as {status}. The objective seems to have no lower limit.")
    raise SolverError(f"Clarabel ended as {status}, with no answer that holds up, also with safer settings.")


class _Answer(NamedTuple):
    status: str
    x: np.ndarray
    s: np.ndarray
    z: np.ndarray


class _StandardForm:
    """The free part of a program as Clarabel wants it: A·x + s = b, with s in a product of cones."""

    def __init__(self, program: Program, bounds: Bounds, curvature: sp.csr_array | None) -> None:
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
        self.equations = sizes[0]
        self.curvature = sp.csc_array((count, count))
        if curvature is not None:
            self.curvature = sp.csc_array(curvature[self.free][:, self.free]) / self.scale
            held = np.where(bounds.lower == bounds.upper, bounds.lower, 0)
            self.cost = self.cost + (curvature @ held)[self.free] / self.scale
        if count == 0:  # Clarabel needs a column
            self.matrix = sp.csc_array((len(self.b), 1))
            self.cost = np.zeros(1)
            self.curvature = sp.csc_array((1, 1))

    @property
    def for_high_costs(self) -> float:
        """What to divide the costs by. Clarabel misses each row by a share of its dual, so duals must not be huge."""
        sizes = np.abs(self.cost[self.cost != 0])
        return max(float(sizes.mean()) / HIGH_COST, 1.0) if len(sizes) else 1.0

    def solve(self, changes: dict[str, float], divisor: float, seconds: float) -> _Answer:
        settings = clarabel.DefaultSettings()
        fixed = {"verbose": False, "direct_solve_method": "qdldl", "max_threads": 1, "time_limit": seconds}
        for name, value in (fixed | changes).items():
            setattr(settings, name, value)
        triangle = sp.triu(self.curvature / divisor, format="csc")
        found = clarabel.DefaultSolver(triangle, self.cost / divisor, self.matrix, self.b, self.cones, settings).solve()
        return _Answer(str(found.status), np.array(found.x), np.array(found.s), divisor * np.array(found.z))

    def residuals(self, answer: _Answer) -> np.ndarray:
        """The answer's true relative errors: the worst in a row, the worst in a reduced cost, and that in the cost.

        Clarabel divides its residuals by the size of the whole solution, so that one large entry can hide an error
        in any other. Here each row and each column answers for itself.
        """
        _, x, s, z = answer
        sizes = abs(self.matrix)
        slope = self.cost + self.curvature @ x
        primal = np.abs(self.matrix @ x + s - self.b) / np.maximum(sizes @ np.abs(x) + np.abs(self.b), ORDINARY_TERM)
        dual = np.abs(slope + self.matrix.T @ z) / (np.abs(slope) + sizes.T @ np.abs(z) + 1)
        in_cost = self.doubt(answer) / max(np.abs(slope) @ np.abs(x), ORDINARY_TERM)
        return np.nan_to_num([primal.max(initial=0), dual.max(), in_cost], nan=np.inf)

    def doubt(self, answer: _Answer) -> float:
        """How far the answer's cost may be above the optimum: the duality gap, and what the duals' error is worth."""
        x, z = answer.x, answer.z
        slope = self.cost + self.curvature @ x
        return float(abs(slope @ x + self.b @ z) + abs((slope + self.matrix.T @ z) @ x))

    def proves_infeasible(self, answer: _Answer) -> bool:
        """Whether the rows, weighted by the answer's duals, really add up to a contradiction.

        What the weights leave of the columns must not make up the difference. A column is taken to be as large as the
        largest right side in its rows, or in an ordinary one, unless its limits hold it to less.
        """
        z, sides = answer.z, np.abs(self.b)
        in_its_rows = (sp.diags_array(sides) @ (self.matrix != 0)).max(axis=0).toarray().ravel()
        size = np.maximum(in_its_rows, np.median(sides[sides > 0]) if sides.any() else 1)
        if len(self.free):
            size = np.minimum(size, np.maximum(-self.bounds.lower, self.bounds.upper)[self.free])
        return bool(self.b @ z < -np.abs(self.matrix.T @ z) @ size)

    def point(self, answer: _Answer) -> np.ndarray:
        x = self.bounds.lower.copy()
        x[self.free] = answer.x[: len(self.free)]
        return x

    def duals(self, answer: _Answer) -> np.ndarray:
        count = len(self.bounds.rows)
        return np.bincount(self.origin, -self.scale * self.sign * answer.z, minlength=count)[:count].astype(float)
