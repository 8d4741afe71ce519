"""The paper's Method 3: Benders decomposition, with the commitment in the master."""

from typing import Literal

import numpy as np
import scipy.sparse as sp

from ieskit.strategy import (
    Cut,
    Dispatch,
    Infeasible,
    InputError,
    Master,
    OutOfTime,
    Problem,
    Run,
    Solution,
    Unbounded,
    extensive_form,
    register,
    solve_convex,
)

PATIENCE = 5  # iterations without progress that end the relaxed phase
LOOSE_SHARE = 0.3  # of the gap that is still open: no master is solved closer than that
LEAST_WEIGHT = 1e-6  # of a scenario whose probability is 0, so that it has duals
ROUNDINGS = 10  # searches near the relaxation, before the master is solved outright


@register("benders")
def benders(
    problem: Problem,
    run: Run,
    *,
    cuts: Literal["multi", "single"] = "multi",
    relaxed_iterations: int = 100,
    stabilisation: float = 0.5,
    mean_scenario: bool = True,
    retained: int = 2,
    max_iterations: int = 1000,
) -> str | None:
    """A master chooses the commitment, and each scenario's dispatch answers with a cut. Proves the gap.

    Up to `relaxed_iterations` come first, with a fractional commitment. They dispatch a point that is drawn
    towards the earlier ones by the share `stabilisation`. With `mean_scenario`, the master holds the dearest
    `retained` scenarios and the mean of the others, whose cost is a lower limit on theirs.
    """
    problem.require_separable()
    if problem.integer_recourse:
        raise InputError(
            f"Benders cuts do not hold with integers in the scenarios, and {', '.join(problem.integer_recourse)} "
            'are such. Use "gas-price" or "monolithic".'
        )
    if not 0 <= stabilisation < 1 or min(relaxed_iterations, retained, max_iterations) < 0:
        raise InputError("stabilisation must be at least 0 and below 1, and no count may be negative.")
    master = _BendersMaster(problem, run, cuts == "single", mean_scenario and problem.mean_is_bound, retained)
    try:
        master.relax(run.gap, run.deadline)
    except Unbounded:  # the first cuts do not hold back decisions that have no limit
        master.cut(_joint_relaxation(problem, run))
    centre = _relaxed_phase(master, run, relaxed_iterations, stabilisation)
    if run.should_stop() and centre is not None and (cautious := problem.round_up(centre)) is not None:
        run.evaluate(cautious)

    share, roundings = 1.0, ROUNDINGS
    tried: set[bytes] = set()
    for _ in range(max_iterations):
        if run.should_stop() or share < 1e-3:
            return None
        gap = share * max(run.gap / 2, LOOSE_SHARE * min(run.proven_gap, 0.01))
        plan = relaxed = master.relax(gap, run.deadline)
        if relaxed.x is not None:
            start = problem.round_up(relaxed.x) if run.best is None else run.best.first_stage
            if not roundings or (plan := master.round(relaxed, gap, run.deadline, start)).x is None:
                plan = master.solve(gap, run.deadline, start)
        run.bound(plan.bound)
        if plan.x is None:
            raise OutOfTime
        if (key := plan.x[: problem.size].round(9).tobytes()) in tried:  # nothing to learn, so search harder
            share, roundings = share if roundings else share / 2, 0
        elif run.proven_gap > run.gap:
            tried.add(key)
            master.cut(run.dispatch(plan.x))
            roundings = max(roundings - 1, 0)
        run.iteration(phase="integer")
    return "iteration_limit"


def _joint_relaxation(problem: Problem, run: Run) -> Dispatch:
    """All scenarios in one solve. The cuts from its duals give the master the same optimum."""
    weights, size = np.maximum(problem.probability, LEAST_WEIGHT), len(problem.first.cost)
    found = solve_convex(extensive_form(problem.first, problem.scenarios, weights), deadline=run.deadline)
    if found.x is None or found.duals is None:
        raise Infeasible
    points = np.split(found.x[size:], len(weights))
    duals = np.split(found.duals[len(problem.first.kind) :], len(weights))
    parts = zip(points, duals, weights, strict=True)
    scenarios = [Solution("optimal", np.r_[found.x[:size], x], duals=y / weight) for x, y, weight in parts]
    return Dispatch(found.x[:size], found.objective, scenarios)


def _relaxed_phase(master: "_BendersMaster", run: Run, iterations: int, stabilisation: float) -> np.ndarray | None:
    """Gather cuts while the master is a cheap linear program, by the in-out method. Returns its last point."""
    centre, upper, stalled = None, np.inf, 0
    for _ in range(iterations):
        plan, before = master.relax(run.gap, run.deadline), run.lower_bound
        run.bound(plan.bound)
        dollars = run.gap * abs(plan.bound)
        stalled = stalled + 1 if plan.bound - before <= dollars / 50 else 0
        if plan.x is None or run.should_stop() or upper - plan.bound <= dollars / 4 or stalled > PATIENCE:
            break
        pull = stabilisation * (stalled < PATIENCE / 2)
        centre = plan.x if centre is None else pull * centre + (1 - pull) * plan.x
        dispatch = run.dispatch(centre)
        master.cut(dispatch)
        upper = min(upper, dispatch.objective)
        run.iteration(phase="relaxed")
    return centre


class _BendersMaster(Master):
    """Minimise the first stage, plus each group's mean scenario and a surplus that together cover its members' θ.

    Each θ is held up by its scenario's cuts. All of them are counted in multiples of `unit` dollars.
    """

    def __init__(self, problem: Problem, run: Run, single: bool, means: bool, retained: int) -> None:
        anchors, count = run.anchors(), len(problem.scenarios)
        groups = [np.arange(count)]
        if means and (retained := min(retained, count // 3)):
            costs = [solution.objective for solution in run.dispatch(np.asarray(anchors[0].x)).scenarios]
            groups = np.split(np.argsort(np.negative(costs), kind="stable"), np.arange(1, retained + 1))
        weights = np.array([problem.probability[group].sum() for group in groups])
        held = [problem.mean(group) for group in groups] if means else []
        super().__init__(problem.first, held, weights[: len(held)], anchors[: len(held)])
        self.problem, self.size, self.width = problem, len(problem.first.cost), len(self.program.cost)
        self.unit = max(abs(anchors[0].objective), 1) / 1e5

        shares = np.zeros((len(groups), count))
        for row, group in zip(shares, groups, strict=True):
            row[group] = problem.shares(group)
        # Row k of the mix says how much of each scenario's cut goes into θ number k.
        self.mix, covered = (shares, np.eye(len(groups))) if single else (np.eye(count), shares)
        self.add_columns(np.zeros(len(self.mix)), np.full(len(self.mix), -np.inf))
        self.add_columns(weights * self.unit, np.full(len(groups), 0 if means else -np.inf))
        for number, surplus in enumerate(np.eye(len(groups))):
            cost, constant = self.cost_of(number) if means else (np.zeros(self.width), 0)
            cover = np.r_[cost / self.unit, -covered[number], surplus]
            self.add_rows(sp.csr_array(cover[None]), np.array([-constant / self.unit]))
        self._own = np.arange(len(problem.scenarios[0].cost)) >= self.size
        self.run = run
        self._cuts: list[np.ndarray] = []  # for each round, a row a scenario: the slopes, the constant, and its kind
        for cuts in run.resumed.get("cuts", [self._as_rows(anchors)]):
            self._add_cuts(cuts)

    def cut(self, dispatch: Dispatch) -> None:
        self._add_cuts(self._as_rows(dispatch.scenarios))
        for scenario, solution in zip(self.problem.scenarios, dispatch.scenarios, strict=True):
            self.learn(scenario, solution)
        self.run.remember(cuts=list(self._cuts))

    def _as_rows(self, solutions: list[Solution]) -> np.ndarray:
        rows = []
        for scenario, solution in zip(self.problem.scenarios, solutions, strict=True):
            cut = Cut(scenario, solution, self._own)
            cost, offset = (0, 0) if cut.is_feasibility else (scenario.cost, scenario.offset)
            rows.append(np.r_[(cut.slope + cost)[: self.size], cut.constant(scenario) + offset, cut.is_feasibility])
        return np.array(rows)

    def _add_cuts(self, cuts: np.ndarray) -> None:
        self._cuts.append(cuts)
        slopes, constants, is_feasibility = cuts[:, :-2], cuts[:, -2], cuts[:, -1] > 0
        usable, mix = self.mix @ is_feasibility == 0, self.mix / self.unit
        rows = np.hstack([-mix @ slopes, np.zeros((len(mix), self.width - self.size)), np.eye(len(mix))])
        # Where load is shed, slopes are a million times the usual. Each row is scaled to lie around 1.
        scale = np.sqrt(np.abs(rows).max(axis=1))
        self.add_rows(sp.csr_array((rows / scale[:, None])[usable]), (mix @ constants / scale)[usable])
        for slope, constant in zip(slopes[is_feasibility], constants[is_feasibility], strict=True):
            size = np.abs(slope).max(initial=0) or abs(constant)
            self.add_rows(sp.csr_array(-slope[None] / size), np.array([constant / size]))
