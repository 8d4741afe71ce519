"""Linear and mixed-integer programs, by HiGHS: built once and changed in place."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, cast

import highspy
import numpy as np
import scipy.sparse as sp

from ieskit.errors import OutOfTime, SolverError, Unbounded
from ieskit.solvers.clock import seconds_until, timed
from ieskit.solvers.halt import watched
from ieskit.solvers.program import Program, Solution, typical_cost
from ieskit.support.memory import require_memory

log = logging.getLogger(__name__)

Status = highspy.HighsModelStatus
BASIC = highspy.HighsBasisStatus.kBasic
STOPPED = (Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt, Status.kIterationLimit, Status.kObjectiveTarget)
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,  # the workers are the parallelism
    "mip_abs_gap": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# For one scenario's MILP, whose tree is small: a large pool of cuts and strong branching take most of its time.
SHORT_SEARCH: dict[str, Any] = {"mip_pool_soft_limit": 1, "mip_lp_age_limit": 1, "mip_pscost_minreliable": 0}
PATIENCE = 20  # times a solve from scratch, that one from an old basis may take
BYTES_PER_ENTRY = 130  # of a program's extent, before any branching
NO_NODE_LIMIT = 2**31 - 1
DEVEX = 1  # a pricing rule whose weights, unlike those of the steepest edge, cost nothing to set up for a new basis


class Basis(NamedTuple):
    """Where the simplex method stood, and how long it takes to get there from scratch."""

    statuses: Any
    rows: int
    cold_seconds: float

    def binding_rows(self) -> np.ndarray:
        """Which rows are at one of their limits."""
        return np.array([status != BASIC for status in self.statuses.row_status], bool)


class Highs:
    """A program without cones. The relaxation keeps its basis from one solve to the next."""

    def __init__(self, program: Program, **options: Any) -> None:
        require_memory(BYTES_PER_ENTRY * program.extent)
        self.scale = typical_cost(program.cost)
        self.integer = program.integer
        self._presolve = options.get("presolve", "choose")
        self._cold_seconds = self._run_started = 0.0
        self._got_stuck = self._abandoned = False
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

    def set_costs(self, cost: np.ndarray, start: int = 0) -> None:
        """Change the costs of the columns from `start` on."""
        _check(self._highs.changeColsCost(len(cost), start + np.arange(len(cost)), cost / self.scale), "change costs")

    def set_limits(self, lower: np.ndarray, upper: np.ndarray, start: int = 0) -> None:
        """Change the limits of the columns from `start` on."""
        _check(self._highs.changeColsBounds(len(lower), start + np.arange(len(lower)), lower, upper), "change limits")

    def set_row_limits(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Change the limits of all rows."""
        _check(self._highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper), "change rows' limits")

    def add_rows(self, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        rows = (len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        _check(self._highs.addRows(*rows), "add rows")

    def add_columns(self, cost: np.ndarray, lower: np.ndarray) -> None:
        count = len(cost)
        none = np.zeros(0)
        columns = (count, cost / self.scale, lower, np.full(count, np.inf), 0, np.zeros(count), none, none)
        _check(self._highs.addCols(*columns), "add columns")
        self.integer = np.r_[self.integer, np.zeros(count, bool)]

    def relax(self, deadline: float = np.inf) -> Solution:
        """Solve without integrality."""
        if self._abandoned or seconds_until(deadline) == 0:
            return Solution("stopped")
        # The simplex method can get stuck on an old basis after large changes. From then on it starts afresh.
        if self._got_stuck:
            self._highs.clearSolver()
        patience = PATIENCE * (self._cold_seconds + 0.2) if self._highs.getBasis().valid else np.inf
        status = self._simplex(min(patience, seconds_until(deadline)), deadline)
        if status == Status.kTimeLimit and patience < np.inf and seconds_until(deadline) > 0:
            self._got_stuck = True
            return self.relax(deadline)
        if patience == np.inf and not self._abandoned:
            self._cold_seconds = self._highs.getRunTime() - self._run_started
        if status == Status.kObjectiveBound:
            return Solution("stopped", bound=self._highs.getOptionValue("objective_bound")[1] * self.scale)
        if status != Status.kOptimal:
            return Solution("stopped") if status in STOPPED else Solution("infeasible", bound=np.inf)
        found = self._highs.getSolution()
        objective = self._highs.getObjectiveValue() * self.scale
        return Solution("optimal", np.array(found.col_value), objective, objective)

    def resume(self, basis: Basis, cutoff: float, deadline: float = np.inf) -> Solution:
        """`relax` from another solver's basis. It stops as soon as the `cutoff` is proven to be a bound."""
        self._set(simplex_dual_edge_weight_strategy=DEVEX, objective_bound=float(cutoff / self.scale))
        self._take(basis)
        return self.relax(deadline)

    @property
    def basis(self) -> Basis:
        """Straight after `relax`."""
        return Basis(self._highs.getBasis(), self._highs.getNumRow(), self._cold_seconds)

    def start_from(self, basis: Basis, columns: np.ndarray, rows: np.ndarray) -> None:
        """Start from another program's basis, given the place there of each column and row. A row at −1 is slack.

        That need not make a basis, and HiGHS completes it.
        """
        statuses = highspy.HighsBasis()
        statuses.valid = statuses.alien = True
        of_columns, of_rows = basis.statuses.col_status, [*basis.statuses.row_status, BASIC]
        statuses.col_status = [of_columns[place] for place in columns.tolist()]
        statuses.row_status = [of_rows[place] for place in rows.tolist()]
        self._set(simplex_dual_edge_weight_strategy=DEVEX)
        _check(self._highs.setBasis(statuses), "take a basis")
        self._cold_seconds = basis.cold_seconds * (len(rows) / max(basis.rows, 1)) ** 2

    def _take(self, basis: Basis) -> None:
        """The rows that have been added since are slack."""
        statuses = basis.statuses
        if added := self._highs.getNumRow() - basis.rows:
            statuses = highspy.HighsBasis()
            statuses.valid, statuses.alien = True, False
            statuses.col_status = basis.statuses.col_status
            statuses.row_status = [*basis.statuses.row_status, *[BASIC] * added]
        _check(self._highs.setBasis(statuses), "take a basis")
        self._cold_seconds = basis.cold_seconds

    @timed("milp")
    def estimate(self, steps: int, deadline: float = np.inf) -> Solution:
        """A rough x and rough duals of the relaxation, from a first-order method. Neither need be feasible."""
        highs = self._highs
        self._set(solver="hipdlp", solve_relaxation=True, presolve="off", pdlp_iteration_limit=steps)
        self._set(time_limit=seconds_until(deadline))
        watched(highs.run, deadline, lambda: highs.setOptionValue("time_limit", 0.0))
        if highs.getModelStatus() not in (Status.kOptimal, Status.kIterationLimit, Status.kUnknown):
            return Solution("stopped")
        return Solution("stopped", np.array(highs.getSolution().col_value), duals=self.duals())

    @timed("milp")
    def _simplex(self, seconds: float, deadline: float) -> highspy.HighsModelStatus:
        self._run_started = self._highs.getRunTime()  # for an LP, the limit counts all earlier runs too
        self._set(solve_relaxation=True, objective_target=-np.inf, time_limit=self._run_started + seconds)
        return self._run(deadline)

    @contextmanager
    def detour(self) -> Iterator[None]:
        """Come back to this basis afterwards, which spares the simplex method the way back."""
        basis = self.basis
        yield
        if not self._abandoned and basis.statuses.valid:
            self._take(basis)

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
        wanted_bound: float = np.inf,
    ) -> Solution:
        """Solve to a relative gap, a `good_enough` objective or the `wanted_bound`, from a `start` if there is one."""
        if not self.integer.any() or self._abandoned or seconds_until(deadline) == 0:
            return self.relax(deadline)
        highs = self._highs
        basis = self._highs.getBasis()
        highs.clearSolver()
        self._set(
            solve_relaxation=False,
            mip_rel_gap=float(gap),
            time_limit=seconds_until(deadline),
            mip_max_nodes=nodes or NO_NODE_LIMIT,
            # Once a good start has fixed a tenth of the integers, HiGHS adds no cuts unless it may restart.
            mip_allow_restart=start is not None and nodes is None,
            objective_target=float(good_enough / self.scale),
            mip_heuristic_effort=0.05 * heuristics,
            mip_heuristic_run_rins=heuristics,
            mip_heuristic_run_rens=heuristics,
        )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        found = [Solution("stopped")]
        scale = self.scale
        integer = self.integer

        def keep(event: Any) -> None:
            data = event.data_out
            x = np.array(event.data_out.mip_solution)
            found[0] = Solution(
                "stopped",
                np.where(integer, x.round(), x),
                data.objective_function_value * scale,
                data.mip_dual_bound * scale,
            )

        def watch(event: Any) -> None:
            found[0] = replace(found[0], bound=event.data_out.mip_dual_bound * scale)
            event.data_in.user_interrupt = bool(found[0].bound >= wanted_bound)

        if deadline < np.inf:  # so that a search that overruns its time is not lost
            highs.cbMipImprovingSolution.subscribe(keep)
        if wanted_bound < np.inf:
            highs.cbMipInterrupt.subscribe(watch)
        with timed("milp"):
            status = self._run(deadline)
        if self._abandoned:
            return found[0]
        highs.cbMipImprovingSolution.clear()
        highs.cbMipInterrupt.clear()
        x = None
        objective = np.inf
        info = highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            x = np.array(highs.getSolution().col_value)
            objective = info.objective_function_value * self.scale
            x[self.integer] = np.round(x[self.integer])
        bound = info.mip_dual_bound * self.scale
        highs.clearSolver()
        if basis.valid:
            highs.setBasis(basis)
        if status == Status.kInfeasible:
            return Solution("infeasible", bound=np.inf)
        return Solution("optimal" if status == Status.kOptimal else "stopped", x, objective, bound)

    def _run(self, deadline: float) -> highspy.HighsModelStatus:
        highs = self._highs
        for presolve in (self._presolve, "choose", "off"):
            self._set(presolve=presolve)
            try:
                watched(highs.run, deadline, lambda: highs.setOptionValue("time_limit", 0.0))
            except (OutOfTime, KeyboardInterrupt) as ending:
                self._highs = _Abandoned()
                self._abandoned = True
                if isinstance(ending, KeyboardInterrupt):
                    raise
                return Status.kTimeLimit
            status = highs.getModelStatus()
            if status in (Status.kOptimal, Status.kInfeasible, Status.kObjectiveBound, *STOPPED):
                return status
            if status == Status.kMemoryLimit:
                raise MemoryError
            log.info("HiGHS ended as %s. Trying again from scratch.", status)
            highs.clearSolver()
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            raise Unbounded("HiGHS finds that the objective has no lower limit.")
        raise SolverError(f"HiGHS ended as {highs.modelStatusToString(status)}, also without presolve.")


class _Abandoned:
    """Stands in for a solver that may still be running, and so must not be changed."""

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments: highspy.HighsStatus.kOk


def _check(status: highspy.HighsStatus, doing: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {doing}.")
