"""The master problem of Benders decomposition, and the cuts that it gathers."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.convex import solve_convex
from ieskit.decomposition.cuts import cut_row
from ieskit.decomposition.master import Master
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.errors import Infeasible, Unbounded
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import extensive_form

LEAST_WEIGHT = 1e-6  # of a scenario whose probability is 0, so that it has duals
FAR = 1e5  # times the size of the first solve's decisions
UNITS_IN_OBJECTIVE = 1e5  # each θ is counted in the objective divided by this, to be of a size with the rest


class CutMaster(Master):
    """Minimise the first stage's cost plus that of each scenario, θ, which cuts hold up.

    With `single`, one θ stands for a whole group of scenarios. With `means`, the master also holds each group's mean
    scenario, whose cost is a lower limit on the members'. It then pays that, and a surplus that covers their θ.
    The dearest `retained` scenarios are groups of their own, and the others are one.
    """

    def __init__(self, run: Run, single: bool, means: bool, retained: int) -> None:
        problem = run.problem
        anchors = run.anchors()
        groups = _groups(run, anchors[0], retained if means else 0)
        weights = np.array([problem.probability[group].sum() for group in groups])
        held = [problem.mean(group) for group in groups] if means else []
        super().__init__(problem.first, held, weights[: len(held)], anchors[: len(held)])
        self._run, self._problem = run, problem
        self._width = len(self.program.cost)  # the columns before the θ
        self._unit = max(abs(anchors[0].objective), 1) / UNITS_IN_OBJECTIVE

        shares = np.zeros((len(groups), len(problem.scenarios)))
        for row, group in zip(shares, groups, strict=True):
            row[group] = problem.shares(group)
        # Row k says how much of each scenario's cut goes into θ number k.
        self._mix = shares if single else np.eye(len(problem.scenarios))
        self._add_thetas(weights, np.eye(len(groups)) if single else shares, means)

        self._cuts: list[np.ndarray] = []  # for each round, a row a scenario: the slopes, the constant, and its kind
        for cuts in run.resumed.get("cuts", [self._as_rows(anchors)]):
            self._add_cuts(cuts)
        if self._runs_away(anchors[0]):
            self.cut(joint_relaxation(run))

    def cut(self, dispatch: Dispatch) -> None:
        """Add each scenario's cut: one on its cost or, if it has no solution, one that rules this first stage out."""
        self._add_cuts(self._as_rows(dispatch.scenarios))
        for scenario, solution in zip(self._problem.scenarios, dispatch.scenarios, strict=True):
            self.learn(scenario, solution)
        self._run.remember(cuts=list(self._cuts))

    def _runs_away(self, anchor: Solution) -> bool:
        """Whether the first cuts fail to hold back a decision that has no limit, or do so only by rounding noise."""
        try:
            x = self.relax(self._run.gap, self._run.deadline).x
        except Unbounded:
            return True
        usual = 1 + np.abs(np.asarray(anchor.x)[: self._size]).max(initial=0)
        return x is not None and bool((np.abs(x[: self._size]) > FAR * usual).any())

    def _add_thetas(self, weights: np.ndarray, covered: np.ndarray, means: bool) -> None:
        """For each group: its mean scenario's cost + its surplus ≥ the θ that it has `covered`."""
        self.add_columns(np.zeros(len(self._mix)), np.full(len(self._mix), -np.inf))
        self.add_columns(weights * self._unit, np.full(len(weights), 0 if means else -np.inf))
        for number, surplus in enumerate(np.eye(len(weights))):
            cost, constant = self.cost_of(number) if means else (np.zeros(self._width), 0)
            cover = np.r_[cost / self._unit, -covered[number], surplus]
            self.add_rows(sp.csr_array(cover[None]), np.array([-constant / self._unit]))

    def _as_rows(self, solutions: Sequence[Solution]) -> np.ndarray:
        pairs = zip(self._problem.scenarios, solutions, strict=True)
        return np.array([cut_row(scenario, solution, self._size) for scenario, solution in pairs])

    def _add_cuts(self, cuts: np.ndarray) -> None:
        self._cuts.append(cuts)
        slopes = cuts[:, :-2]
        constants = cuts[:, -2]
        is_feasibility = cuts[:, -1] > 0

        mix = self._mix / self._unit
        rows = np.hstack([-mix @ slopes, np.zeros((len(mix), self._width - self._size)), np.eye(len(mix))])
        # Where a scenario pays a penalty, slopes are a million times the usual. Each row is scaled to lie around 1.
        scale = np.sqrt(np.abs(rows).max(axis=1))
        is_usable = self._mix @ is_feasibility == 0
        self.add_rows(sp.csr_array((rows / scale[:, None])[is_usable]), (mix @ constants / scale)[is_usable])

        for slope, constant in zip(slopes[is_feasibility], constants[is_feasibility], strict=True):
            size = np.abs(slope).max(initial=0) or abs(constant)
            self.add_rows(sp.csr_array(-slope[None] / size), np.array([constant / size]))


def _groups(run: Run, anchor: Solution, retained: int) -> list[np.ndarray]:
    """The dearest scenarios each on its own, a third of all at most, and then the rest."""
    count = len(run.problem.scenarios)
    retained = min(retained, count // 3)
    if not retained:
        return [np.arange(count)]
    costs = np.array([solution.objective for solution in run.dispatch(np.asarray(anchor.x)).scenarios])
    return np.split(np.argsort(-costs, kind="stable"), np.arange(1, retained + 1))


def joint_relaxation(run: Run) -> Dispatch:
    """All scenarios in one solve. The cuts from its duals give the master the same optimum."""
    problem = run.problem
    weights = np.maximum(problem.probability, LEAST_WEIGHT)
    found = solve_convex(extensive_form(problem.first, problem.scenarios, weights), deadline=run.deadline)
    if found.x is None or found.duals is None:
        raise Infeasible
    first_stage, own = np.split(found.x, [len(problem.first.cost)])
    points = np.split(own, len(weights))
    duals = np.split(found.duals[len(problem.first.kind) :], len(weights))
    parts = zip(points, duals, weights, strict=True)
    scenarios = [Solution("optimal", np.r_[first_stage, x], duals=y / weight) for x, y, weight in parts]
    return Dispatch(first_stage, found.objective, scenarios)
