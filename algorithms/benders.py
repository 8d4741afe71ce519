"""The paper's Method 3: Benders decomposition, with the commitment in the master."""

from typing import Literal

import numpy as np
import scipy.sparse as sp

from ieskit.strategy import Cut, Dispatch, InputError, Master, OutOfTime, Problem, Run, register

RELAXED_PATIENCE = 5  # iterations without progress that end the relaxed phase
LOOSE_SHARE = 0.3  # of the gap that is still open: no master is solved closer than that


@register("benders")
def benders(
    problem: Problem,
    run: Run,
    *,
    cuts: Literal["multi", "single"] = "multi",
    relaxed_iterations: int = 100,
    stabilisation: float = 0.5,
    mean_scenario: bool = True,
    max_iterations: int = 1000,
) -> str | None:
    """A master chooses the commitment, and each scenario's dispatch answers with a cut. Proves the gap.

    Up to `relaxed_iterations` come first, with a fractional commitment. They dispatch a point that is drawn
    towards the earlier ones by the share `stabilisation`. With `mean_scenario`, the master holds the mean
    scenario, whose cost is a lower limit on the expected one.
    """
    problem.require_separable()
    if problem.integer_recourse:
        raise InputError(
            f"Benders cuts do not hold with integers in the scenarios, and {', '.join(problem.integer_recourse)} "
            'are such. Use "gas-price" or "monolithic".'
        )
    if not 0 <= stabilisation < 1:
        raise InputError("stabilisation must be at least 0 and below 1.")
    master = _BendersMaster(problem, run, single=cuts == "single", with_mean=mean_scenario and problem.mean_is_bound)
    size = len(problem.first.cost)

    centre, upper, stalled = None, np.inf, 0
    for _ in range(relaxed_iterations):
        plan, before = master.relax(run.gap, run.deadline), run.lower_bound
        run.bound(plan.bound)
        stalled = stalled + 1 if plan.bound - before <= run.gap * abs(plan.bound) / 50 else 0
        if (
            plan.x is None
            or run.should_stop()
            or upper - plan.bound <= run.gap * abs(plan.bound) / 4
            or stalled > RELAXED_PATIENCE
        ):
            break
        pull = stabilisation * (stalled < RELAXED_PATIENCE / 2)
        centre = plan.x[:size] if centre is None else pull * centre + (1 - pull) * plan.x[:size]
        dispatch = run.dispatch(centre)
        master.cut(dispatch)
        upper = min(upper, dispatch.objective)
        run.iteration(phase="relaxed")

    tried, share = set(), 1.0
    for _ in range(max_iterations):
        if run.should_stop() or share < 1e-3:
            return None
        gap = share * max(run.gap / 2, LOOSE_SHARE * min(run.proven_gap, 0.01))
        plan = master.solve(gap, run.deadline, None if run.best is None else run.best.first_stage)
        run.bound(plan.bound)
        if plan.x is None:
            raise OutOfTime
        if (key := plan.x[: problem.size].round(9).tobytes()) in tried:
            share /= 2
        elif run.proven_gap > run.gap:
            tried.add(key)
            master.cut(run.dispatch(plan.x))
        run.iteration(phase="integer")
    return "iteration_limit"


class _BendersMaster(Master):
    """Minimise the first stage + the mean scenario + a surplus, where the last two cover Σ probability·θ.

    Each θ is held up by its scenario's cuts. All of them are counted in multiples of `unit` dollars.
    """

    def __init__(self, problem: Problem, run: Run, single: bool, with_mean: bool) -> None:
        anchors, total = run.anchors(), problem.probability.sum()
        means = [problem.mean()] if with_mean else []
        super().__init__(problem.first, means, [total] * len(means), anchors[: len(means)])
        self.problem, self.size, self.width = problem, len(problem.first.cost), len(self.program.cost)
        self.unit = max(abs(anchors[0].objective), 1) / 1e5
        # Row k says how much of each scenario's cut goes into θ number k.
        self.mix = problem.probability[None] / total if single else np.eye(len(anchors))
        weights = np.array([total]) if single else problem.probability
        self.add_columns(
            np.r_[np.zeros(len(weights)), self.unit],
            np.r_[np.full(len(weights), -np.inf), 0 if with_mean else -np.inf],
        )
        mean_cost = self.program.cost.copy()
        mean_cost[: self.size] -= problem.first.cost
        cover = np.r_[mean_cost / self.unit, -weights, 1]
        self.add_rows(sp.csr_array(cover[None]), np.array([(problem.first.offset - self.program.offset) / self.unit]))
        self._own = np.arange(len(problem.scenarios[0].cost)) >= self.size
        self._add_cost_cuts([Cut(s, anchor, self._own) for s, anchor in zip(problem.scenarios, anchors, strict=True)])

    def cut(self, dispatch: Dispatch) -> None:
        cuts = [Cut(s, found, self._own) for s, found in zip(self.problem.scenarios, dispatch.scenarios, strict=True)]
        self._add_cost_cuts(cuts)
        for scenario, solution, cut in zip(self.problem.scenarios, dispatch.scenarios, cuts, strict=True):
            self.learn(scenario, solution)
            if cut.is_feasibility:
                slope, constant = cut.slope[: self.size], cut.constant(scenario)
                scale = np.abs(slope).max(initial=0) or abs(constant)
                self.add_rows(sp.csr_array(-slope[None] / scale), np.array([constant / scale]))

    def _add_cost_cuts(self, cuts: list[Cut]) -> None:
        pairs = list(zip(self.problem.scenarios, cuts, strict=True))
        slopes = self.mix @ np.array([(cut.slope + s.cost)[: self.size] for s, cut in pairs])
        constants = self.mix @ np.array([cut.constant(s) + s.offset for s, cut in pairs])
        usable = self.mix @ np.array([cut.is_feasibility for cut in cuts]) == 0
        rows = np.hstack([-slopes / self.unit, np.zeros((len(slopes), self.width - self.size)), np.eye(len(slopes))])
        self.add_rows(sp.csr_array(rows[usable]), constants[usable] / self.unit)
