"""Linear and mixed-integer programs, by HiGHS: built once and changed in place."""

import logging
from typing import Any, cast

import highspy
import numpy as np
import scipy.sparse as sp

from ieskit.errors import SolverError
from ieskit.solvers.clock import seconds_until, timed
from ieskit.solvers.program import Program, Solution, typical_cost

log = logging.getLogger(__name__)

Status = highspy.HighsModelStatus
STOPPED = (Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt, Status.kIterationLimit, Status.kObjectiveTarget)
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,  # the workers are the parallelism
    "mip_abs_gap": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
PATIENCE = 20  # times a solve from scratch, that one from an old basis may take
NO_NODE_LIMIT = 2**31 - 1


class Highs:
    """A program without cones. The relaxation keeps its basis from one solve to the next."""

    def __init__(self, program: Program, **options: Any) -> None:
        self.scale = typical_cost(program.cost)
        self.integer = program.integer
        self._cold_seconds = self._run_started = 0.0
        self._got_stuck = False
        self._highs = cast(Any, highspy.Highs())  # its stubs refuse the arrays that it takes
        self._set(**OPTIONS | options)
        matrix = program.matrix
        status = self._highs.passModel(
            *matrix.shape[::-1],
            matrix.nnz,
            highspy.MatrixFormat.kRowwise,
            highspy.ObjSense.kMinimize,
            program.offset / self.scale,
            program.cost / self.scale,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            program.integer.astype(np.int32),
        )
        _check(status, "take the model")

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"set {name} to {value}")

    def set_costs(self, cost: np.ndarray) -> None:
        """Change the costs of the leading columns."""
        _check(self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost / self.scale), "change costs")

    def set_limits(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Change the limits of the leading columns."""
        _check(self._highs.changeColsBounds(len(lower), np.arange(len(lower)), lower, upper), "change limits")

    def add_rows(self, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        rows = (len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        _check(self._highs.addRows(*rows), "add rows")

    def add_columns(self, cost: np.ndarray, lower: np.ndarray) -> None:
        count, none = len(cost), np.zeros(0)
        columns = (count, cost / self.scale, lower, np.full(count, np.inf), 0, np.zeros(count), none, none)
        _check(self._highs.addCols(*columns), "add columns")
        self.integer = np.r_[self.integer, np.zeros(count, bool)]

    def relax(self, deadline: float = np.inf) -> Solution:
        """Solve without integrality."""
        # The simplex method can get stuck on an old basis after large changes. From then on it starts afresh.
        if self._got_stuck:
            self._highs.clearSolver()
        patience = PATIENCE * (self._cold_seconds + 0.2) if self._highs.getBasis().valid else np.inf
        status = self._simplex(min(patience, seconds_until(deadline)))
        if status == Status.kTimeLimit and patience < np.inf and seconds_until(deadline) > 0:
            self._got_stuck = True
            return self.relax(deadline)
        if patience == np.inf:
            self._cold_seconds = self._highs.getRunTime() - self._run_started
        if status != Status.kOptimal:
            return Solution("stopped") if status in STOPPED else Solution("infeasible", bound=np.inf)
        found, objective = self._highs.getSolution(), self._highs.getObjectiveValue() * self.scale
        return Solution("optimal", np.array(found.col_value), objective, objective)

    @timed("milp")
    def _simplex(self, seconds: float) -> highspy.HighsModelStatus:
        self._run_started = self._highs.getRunTime()  # for an LP, the limit counts all earlier runs too
        self._set(solve_relaxation=True, objective_target=-np.inf, time_limit=self._run_started + seconds)
        return self._run()

    def duals(self) -> np.ndarray:
        """Those of the rows, straight after `relax`."""
        return np.array(self._highs.getSolution().row_dual) * self.scale

    def solve(
        self,
        gap: float,
        deadline: float = np.inf,
        *,
        start: np.ndarray | None = None,
        nodes: int | None = None,
        heuristics: bool = True,
        good_enough: float = -np.inf,
    ) -> Solution:
        """Solve to a relative gap or a `good_enough` objective, from a `start` if there is one."""
        if not self.integer.any():
            return self.relax(deadline)
        highs, basis = self._highs, self._highs.getBasis()
        highs.clearSolver()
        self._set(
            solve_relaxation=False,
            mip_rel_gap=float(gap),
            time_limit=seconds_until(deadline),
            mip_max_nodes=nodes or NO_NODE_LIMIT,
            objective_target=float(good_enough / self.scale),
            mip_heuristic_effort=0.05 * heuristics,
            mip_heuristic_run_rins=heuristics,
            mip_heuristic_run_rens=heuristics,
        )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        with timed("milp"):
            status, info = self._run(), highs.getInfo()
        x, objective = None, np.inf
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            x, objective = np.array(highs.getSolution().col_value), info.objective_function_value * self.scale
            x[self.integer] = np.round(x[self.integer])
        bound = info.mip_dual_bound * self.scale
        highs.clearSolver()
        if basis.valid:
            highs.setBasis(basis)
        if status == Status.kInfeasible:
            return Solution("infeasible", bound=np.inf)
        return Solution("optimal" if status == Status.kOptimal else "stopped", x, objective, bound)

    def _run(self) -> highspy.HighsModelStatus:
        highs = self._highs
        for presolve in ("choose", "choose", "off"):
            self._set(presolve=presolve)
            highs.run()
            status = highs.getModelStatus()
            if status in (Status.kOptimal, Status.kInfeasible, *STOPPED):
                return status
            log.info("HiGHS ended as %s. Trying again from scratch.", status)
            highs.clearSolver()
            if status == Status.kNotset:  # this thread has run HiGHS with another number of threads
                highs.resetThreadScheduler(True)
        raise SolverError(f"HiGHS ended as {highs.modelStatusToString(status)}, also without presolve.")


def _check(status: highspy.HighsStatus, doing: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {doing}.")
