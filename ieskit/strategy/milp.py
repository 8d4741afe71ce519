"""The extensive form of a problem without cones, as one MILP in which identical parts may be merged."""

import time

import numpy as np

from ieskit.decomposition.folding import Folding
from ieskit.decomposition.master import Master
from ieskit.decomposition.sifting import sifted
from ieskit.engine.run import Run
from ieskit.solvers.program import Program, Solution, are_fractional
from ieskit.stochastic.problem import extensive_form
from ieskit.tolerances import INTEGRALITY

HUGE = 1_500_000  # entries, rows and columns: beyond this the simplex method takes many minutes
ROUNDING_NODES = 20  # for one search near the relaxation
ROUNDING_SHARE = 0.3  # of the gap, to which such a search is taken
UNFOLDING_SHARE = 0.02  # of the gap
UNFOLDING_SECONDS = 1e-5  # for each entry, row and column: the time that is kept back for it


class Milp:
    """Its searches report to the run. `plan` is the best solution that they have found, in the columns of `master`."""

    def __init__(self, run: Run, fold: bool) -> None:
        problem = run.problem
        self._run = run
        self._size = len(problem.first.cost)
        self._whole = extensive_form(problem.first, problem.scenarios, problem.probability)
        self._folding = Folding(self._whole, fold)
        self.master = _master(self._folding.program, self._folding.leading(self._size))
        self.plan = Solution("stopped")
        if run.best is not None:
            start = self._folding.folded(run.best.first_stage)
            self.plan = self.master.at(start, run.gap, run.deadline)

    @property
    def is_folded(self) -> bool:
        return len(self._folding.sizes) < len(self._whole.cost)

    @property
    def is_huge(self) -> bool:
        return self.master.program.extent > HUGE

    @property
    def is_late(self) -> bool:
        """Whether there is no time for another search."""
        return time.time() >= self._deadline

    def relax_roughly(self) -> Solution:
        """Near the relaxation's optimum, without its lazy rows."""
        run = self._run
        return self._with_bound_reported(sifted(self.master.program, ROUNDING_SHARE * run.gap, run.deadline))

    def relax(self) -> Solution:
        """The relaxation's optimum."""
        return self._with_bound_reported(self.master.relax(self._run.gap, self._run.deadline))

    def tighten(self, relaxed: Solution) -> Solution:
        """The same, under the cuts that raise it."""
        run = self._run
        if run.should_stop():
            return relaxed
        return self._with_bound_reported(self.master.tighten(relaxed, run.gap, run.part_way(0.5)))

    def round_up(self, relaxed: Solution) -> None:
        """A first schedule, at once. With many small decisions it is often good enough."""
        run = self._run
        if relaxed.x is None or run.proven_gap <= run.gap or run.interrupted:
            return
        fractional = self._folding.shared_out(self.master.point(relaxed.x, 0))
        if (cautious := run.problem.round_up(fractional)) is not None:
            run.dispatch(cautious, self._likely_rows)
            run.iteration()

    def search_near(self, relaxed: Solution, reach: int) -> None:
        """Search the decisions within `reach` steps of one that is fractional, or on which the plan differs."""
        run = self._run
        if relaxed.x is None or run.should_stop():
            return
        with self.master.detour():
            found = self.master.round(
                relaxed, ROUNDING_SHARE * run.gap, self._deadline, self.plan.x, ROUNDING_NODES, reach
            )
        self._offer(found)
        run.iteration()

    def branch(self, gap: float) -> None:
        """Branch and bound from the plan, until it is within this gap or the run's own is proven."""
        run = self._run
        wanted = np.inf if run.best is None else run.objective - run.gap * abs(run.objective)
        self.master.add_rounded_rows()
        found = self.master.solve(gap, self._deadline, self.plan.x, wanted_bound=wanted)
        self._offer(found)
        run.bound(found.bound)
        run.iteration()

    @property
    def _deadline(self) -> float:
        return self._run.deadline - self.is_folded * UNFOLDING_SECONDS * self._whole.extent

    @property
    def _likely_rows(self) -> np.ndarray:
        """The lazy rows that the master has needed, by their numbers in a scenario."""
        problem = self._run.problem
        rows = self._folding.rows_of(self.master.lazy_rows_used) - len(problem.first.kind)
        return rows[rows >= 0] % len(problem.scenarios[0].kind)

    def _with_bound_reported(self, relaxed: Solution) -> Solution:
        self._run.bound(relaxed.bound)
        self._run.iteration()
        return relaxed

    def _offer(self, found: Solution) -> None:
        run = self._run
        if found.x is None or found.objective >= self.plan.objective - INTEGRALITY * run.gap * abs(found.objective):
            return
        self.plan = found
        x = self._unfolded(self.master.point(found.x, 0))
        if x is not None:
            run.dispatch(x, self._likely_rows)

    def _unfolded(self, folded: np.ndarray) -> np.ndarray | None:
        """The best solution that has these counts of integers. A relaxation's counts may have none."""
        whole, folding = self._whole, self._folding
        x = folding.shared_out(folded)
        is_open = whole.integer & are_fractional(x)
        if not is_open.any():
            return x
        open_sums = folding.sums @ is_open > 0
        counts = folded[open_sums].round()
        rest = whole.fixing(np.where(whole.integer & ~is_open, x.round(), np.nan))
        master = _master(rest.with_rows(folding.sums[open_sums], counts, counts), self._size)
        return master.solve(UNFOLDING_SHARE * self._run.gap, self._run.deadline, nodes=ROUNDING_NODES).x


def _master(whole: Program, size: int) -> Master:
    """One whose only scenario is the whole program, of which the first `size` columns are the first stage."""
    no_prices = Solution("optimal", np.zeros(len(whole.cost)), duals=np.zeros(len(whole.kind)))
    return Master(whole.first_stage(size), [whole], [1.0], [no_prices], np.zeros(len(whole.cost), bool))
