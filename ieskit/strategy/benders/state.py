"""Where Benders decomposition stands. Rules and hooks get this object, and may change it."""

from collections.abc import Callable

import numpy as np

from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.solvers.program import Solution
from ieskit.strategy.benders.master import CutMaster
from ieskit.strategy.benders.tuning import Tuning
from ieskit.strategy.effort import Effort


class Benders:
    """The master, its last answer, and the scenarios' answer to that."""

    def __init__(self, run: Run, master: CutMaster, tuning: Tuning) -> None:
        self.run, self.problem, self.tuning = run, run.problem, tuning
        self.master = master  #: A hook may `cut` it, or add rows that keep some optimum.
        self.phase = "relaxed"  #: Later "integer".
        self.iteration = 0  #: The number of those that are complete, in this phase.
        self.plan = Solution("stopped")  #: The master's last solution. Its `x` begins with the first stage.
        self.point: np.ndarray | None = None  #: What the relaxed phase has last dispatched.
        self.dispatch: Dispatch | None = None  #: The last one.
        self.relaxed_objective = np.inf  #: The least cost of such a point.
        self.stalled = 0  #: The relaxed iterations in a row that have hardly lifted the bound.
        self.effort = Effort(1.0, tuning.smallest_share, tuning.roundings)

    def relax_master(self) -> Solution:
        """Solve the master with a fractional commitment."""
        run = self.run
        self.plan = self.master.relax(run.gap, run.deadline)
        has_stalled = self.plan.bound - run.lower_bound <= self.tuning.progress_share * self._gap_as_cost
        self.stalled = self.stalled + 1 if has_stalled else 0
        return self.plan

    @property
    def is_relaxation_solved(self) -> bool:
        """Whether more cuts at fractional commitments would gain little."""
        is_close = self.relaxed_objective - self.plan.bound <= self.tuning.relaxed_share * self._gap_as_cost
        return is_close or self.stalled > self.tuning.patience

    def solve_master(self) -> Solution:
        """Find a commitment: near the master's relaxation while the effort allows that, and else outright."""
        run, tuning, master = self.run, self.tuning, self.master
        open_gap = min(run.proven_gap, tuning.widest_gap)
        gap = self.effort.share * max(tuning.master_share * run.gap, tuning.loose_share * open_gap)
        self.plan = relaxed = master.relax(gap, run.deadline)
        if relaxed.x is None:
            return relaxed
        start = self.problem.round_up(relaxed.x) if run.best is None else run.best.first_stage
        if self.effort.roundings:
            self.plan = master.round(relaxed, gap, run.deadline, start)
        if not self.effort.roundings or self.plan.x is None:
            self.plan = master.solve(gap, run.deadline, start)
        return self.plan

    @property
    def _gap_as_cost(self) -> float:
        return self.run.gap * abs(self.plan.bound)


def in_out(pull: float) -> Callable[[Benders], np.ndarray]:
    """The stabilisation of Ben-Ameur and Neto: the master's point, drawn by the share `pull` towards the last one."""

    def point(state: Benders) -> np.ndarray:
        planned = np.asarray(state.plan.x)
        if state.point is None or state.stalled >= state.tuning.patience / 2:
            return planned
        return pull * state.point + (1 - pull) * planned

    return point
