"""Where the L-shaped method stands. Hooks get this object, and may change it."""

from contextlib import suppress

import numpy as np

from ieskit.decomposition.anchor import find_anchor
from ieskit.decomposition.cuts import cut_row
from ieskit.engine.run import Run
from ieskit.errors import Unbounded
from ieskit.solvers.program import Solution, are_fractional
from ieskit.strategy.benders.master import joint_relaxation
from ieskit.strategy.lshaped.master import ThetaMaster
from ieskit.strategy.lshaped.recourse import Cuts, Recourse
from ieskit.strategy.lshaped.region import TrustRegion
from ieskit.strategy.lshaped.tuning import Tuning

FAR = 1e7  # times its first size, a trust region suggests that the problem has no optimum


class LShaped:
    """The master, its last answer, and the scenarios' answer to that."""

    def __init__(self, run: Run, tuning: Tuning | None = None) -> None:
        self.run = run
        self.problem = run.problem
        self.tuning = Tuning.chosen(tuning)
        self.master = ThetaMaster(run, self.tuning.most_thetas)  #: A hook may `cut` it.
        self.phase = "relaxed"  #: Later "integer".
        self.iteration = 0  #: The number of those that are complete.
        self.plan = Solution("stopped")  #: The master's last solution. Its `x` begins with the first stage.
        self.bound = -np.inf  #: The master's optimum without integrality and without the trust region.
        self._recourse = Recourse(run)
        self._visited: set[bytes] = set()

        start = run.resumed["centre"] if "centre" in run.resumed else self._best_for_one_scenario()
        self.cuts: Cuts = self._recourse.cuts_at(start)  #: The last ones.
        self.master.cut(self.cuts)
        #: That of the relaxed phase.
        self.region = TrustRegion(self.problem.first, start, self.cuts.cost, self.tuning.first_radius)

    @property
    def point(self) -> np.ndarray:
        """The first stage of the `plan`. Rounding noise is taken out, as it can leave a scenario no solution."""
        first = self.problem.first
        x = np.asarray(self.plan.x)[: len(first.cost)].clip(first.lower, first.upper)
        return np.where(are_fractional(x), x, x.round()) if self.phase == "integer" else x

    @property
    def is_repeating(self) -> bool:
        """Whether the master has the cuts of this `point` already."""
        return self.point.tobytes() in self._visited

    def solve_in_region(self) -> None:
        """Set the `plan`. The region grows until it has one, unless the master has none anywhere."""
        if self.region.radius > FAR * self.tuning.first_radius:
            self._centre_on_joint_relaxation()
        while (plan := self.master.solve(*self.region.limits)).x is None:
            self.prove_bound()
            self.region.widen()
        self.plan = plan

    def prove_bound(self) -> None:
        """Report the master's optimum without the trust region, if it has one yet."""
        with suppress(Unbounded):
            self.bound = self.master.solve(self.problem.first.lower, self.problem.first.upper).bound
            self.run.bound(self.bound)

    def add_relaxed_cuts(self) -> bool:
        """Solve each scenario at the `point`, without integrality. Returns whether the plan was too cheap."""
        if self.is_repeating:
            return False
        self._visited.add(self.point.tobytes())
        self.cuts = self._recourse.cuts_at(self.point)
        self.master.cut(self.cuts, self.plan)
        return not self.is_close(self.cuts.cost, self.plan.objective)

    def is_close(self, cost: float, bound: float) -> bool:
        """Whether more cuts are not worth the difference."""
        gap = self.tuning.cut_share * self.run.gap
        if self.phase == "relaxed" and (self.problem.first.integer.any() or self.problem.integer_recourse):
            gap = max(gap, self.tuning.root_gap)
        return self.run.gap_between(cost, bound) <= gap

    @property
    def is_relaxation_solved(self) -> bool:
        """Whether it is as good as proven, or the solvers' accuracy allows no more."""
        is_stuck = self.is_repeating and self.is_close(self.plan.objective, self.bound)
        return is_stuck or self.is_close(self.region.cost, self.bound)

    def evaluate_centre(self) -> None:
        """Make a schedule of the best point of the relaxed phase."""
        problem = self.problem
        centre = self.region.centre[: problem.size]
        rounded_up = np.where(problem.first.integer[: problem.size], np.ceil(centre), centre)
        commitment = centre if problem.is_whole(centre) else problem.nearest(rounded_up)
        if commitment is not None:
            self.run.evaluate(commitment)

    def report(self, nodes: int = 0) -> None:
        """Add the iteration to the history and to the checkpoint."""
        self.run.remember(rows=list(self.master.rows), centre=self.region.centre)
        self.run.iteration(phase=self.phase, cuts=len(self.master.rows), nodes=nodes)

    def _best_for_one_scenario(self) -> np.ndarray:
        problem = self.problem
        scenario = problem.mean() if problem.mean_is_bound else problem.scenarios[0]
        anchor = find_anchor(problem, scenario, self.run.deadline)
        return np.asarray(anchor.x)[: len(problem.first.cost)].clip(problem.first.lower, problem.first.upper)

    def _centre_on_joint_relaxation(self) -> None:
        """All scenarios in one solve, which raises Unbounded if the cost does fall without limit."""
        joint = joint_relaxation(self.run)
        size = len(joint.first_stage)
        pairs = zip(self.problem.scenarios, joint.scenarios, strict=True)
        rows = np.array([cut_row(scenario, solution, size) for scenario, solution in pairs])
        self.cuts = Cuts.of(self.problem, rows, joint.first_stage)
        self.master.cut(self.cuts)
        self.region = TrustRegion(self.problem.first, joint.first_stage, self.cuts.cost, self.tuning.first_radius)
