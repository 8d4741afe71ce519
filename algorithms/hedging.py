"""Algorithm 1: traditional and modified progressive hedging."""

import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ieskit.algorithms.gas_price import price_and_commit
from ieskit.strategy import (
    AGREEMENT,
    InputError,
    Master,
    OutOfTime,
    Problem,
    Proximal,
    Run,
    Solution,
    Unbounded,
    register,
    require,
)

PenaltyRule = Callable[[Problem, int], np.ndarray]

PENALTY_FLOOR = 0.05  # of the mean penalty: with p_min = 0, (22) would give none and never agree
# A large subproblem gets less effort than a small one, as its answer is only a step on the way.
GAP_PER_DECISION, LOOSEST_GAP = 4e-6, 5e-3  # an answer near the relaxation is taken if it is proven this good
NODES_TIMES_DECISIONS = 5000
WORTH_TIGHTENING = 3e-4  # a smaller gap is not worth another round of subproblems
RETURNS_IN_A_CYCLE = 5  # times that the scenarios come back to the same commitments
STALLED = 10  # iterations without a new least inconsistency, which is a cycle where decisions are continuous
MOST_SCENARIOS_RELAXED = 200  # with more, their joint relaxation takes too long to be worth its bound
DAMPING = 0.1  # of hedging's weights, where the bound must do with those
STATE = ("commitments", "weights", "mean", "reach", "stiffness", "ever_disagreed", "agreed_for", "visits", "levels")
POLISH_NODES = 20  # where the scenarios have integers, as an exact search of them all can take hours
LARGEST_EPSILON = 12  # 2^epsilon commitments are dispatched


def cost_proportional(problem: Problem, iteration: int) -> np.ndarray:
    """The paper's penalty: what a unit costs at its least output, by (22)."""
    scale = problem.penalty_scale
    return np.maximum(scale, PENALTY_FLOOR * scale.mean()) if scale.any() else np.ones(len(scale))


@register("mph")
def mph(
    problem: Problem,
    run: Run,
    *,
    kappa: float = 1.0,
    epsilon: int = 2,
    max_iterations: int = 200,
    polish: bool = False,
    bundle_size: int = 1,
    fix_after: int | None = None,
    penalty: PenaltyRule = cost_proportional,
) -> str | None:
    """Hedge until at most `epsilon` commitments disagree, then try each way to settle them."""
    _check_options(kappa, epsilon, max_iterations, bundle_size, fix_after)
    hedging, ending = Hedging(problem, run, bundle_size, fix_after), None
    time_to_polish = run.part_way(0.5) if polish else np.inf
    try:
        for _ in hedging.iterations(lambda number: kappa * np.asarray(penalty(problem, number)), max_iterations):
            if hedging.disagreeing.sum() <= epsilon and not hedging.disagreeing[~problem.binary].any():
                if min(run.evaluate(*hedging.completions())) < np.inf:  # lines 17 to 23
                    break
                hedging.exact = True  # a subproblem's prices may have hidden that the gas cannot arrive
            if run.should_stop() or hedging.is_cycling or time.time() > time_to_polish:
                ending = "cycle" if hedging.is_cycling else None
                break
        else:
            ending = "iteration_limit"
    except OutOfTime:
        ending = "time_limit"
    except Unbounded:  # The weights may drive one scenario off without limit, which says nothing of the whole.
        if not len(hedging.commitments):
            raise

    if run.best is None:
        hedging.settle()
    if not run.should_stop():
        hedging.polish(hedging.ever_disagreed if polish else hedging.continuous & (not problem.integer_recourse))
    if not run.should_stop():
        with suppress(OutOfTime, Unbounded):  # either way, the bound stays as it is
            hedging.prove_bound()
    return ending


@register("tph")
def tph(
    problem: Problem,
    run: Run,
    *,
    kappa: float = 1.0,
    max_iterations: int = 200,
    polish: bool = False,
    bundle_size: int = 1,
    fix_after: int | None = None,
    penalty: PenaltyRule = cost_proportional,
) -> str | None:
    """Hedge until all scenarios agree."""
    options = {"polish": polish, "bundle_size": bundle_size, "fix_after": fix_after, "penalty": penalty}
    return mph(problem, run, kappa=kappa, epsilon=0, max_iterations=max_iterations, **options)  # type: ignore[arg-type]


class Hedging:
    """The state of Algorithm 1. Its ρ are the `weights`, and its c̄ is the `mean`."""

    def __init__(self, problem: Problem, run: Run, bundle_size: int, fix_after: int | None) -> None:
        problem.require_separable()
        self.problem, self.run, self.fix_after = problem, run, fix_after
        count = -(-len(problem.scenarios) // bundle_size)
        self.bundles = [range(first, len(problem.scenarios), count) for first in range(count)]
        self.probability = np.array([problem.probability[list(bundle)].sum() for bundle in self.bundles])
        self.shares = self.probability / self.probability.sum()
        self.commitments = np.zeros((0, problem.size))
        self.weights = np.zeros((count, problem.size))
        self.mean = np.zeros(problem.size)
        self.reach, self.stiffness = np.ones((2, problem.size))  # of the proximal term; 1 for a binary decision
        self.ever_disagreed = self.continuous = ~problem.first.integer[: problem.size]
        self.exact = False
        self.effort: dict[str, Any] = {
            "rounding_gap": None if problem.integer_recourse else min(GAP_PER_DECISION * problem.size, LOOSEST_GAP),
            "nodes": 1 + NODES_TIMES_DECISIONS // max(problem.size, 1),
        }
        self.agreed_for = np.zeros(problem.size, int)
        self.visits = np.zeros(0, int)  # a checksum of the commitments, each time that they changed
        self.levels = np.zeros(0)  # the inconsistency after each step
        if run.resumed:
            if len(run.resumed["weights"]) != count:
                raise InputError("The checkpoint is of a run with another bundle_size.")
            vars(self).update({name: run.resumed[name] for name in STATE})

    @property
    def iteration(self) -> int:
        return len(self.levels)

    def iterations(self, penalty: Callable[[int], np.ndarray], last: int) -> Iterator[None]:
        """Pauses after each step. That of a checkpoint comes first, as it may have been the last one needed."""
        if self.run.resumed:
            yield
        while self.iteration <= last:
            try:
                self.step(penalty(self.iteration))
            except Unbounded:  # One scenario alone may have no optimum. With the relaxation's weights, each has.
                if self.iteration:
                    raise
                self.weights = self._weights_of(self._joint_relaxation()[0])[:, : self.problem.size]
                self.step(penalty(self.iteration))
            yield

    def step(self, penalty: np.ndarray) -> None:
        """Lines 1 to 6 the first time, and lines 8 to 14 after that."""
        first, binary, rho = not len(self.commitments), self.problem.binary, penalty * self.stiffness
        # For a binary c, c² = c, so ½(c − c̄)² is (½ − c̄)·c plus a constant. For the others it is drawn in segments.
        extra_cost, others = self.weights + (not first) * binary * rho * (0.5 - self.mean), np.flatnonzero(~binary)
        proximal = (
            None if first or binary.all() else Proximal(others, rho[others], self.mean[others], self.reach[others])
        )
        plans = self.run.solve_scenarios(
            extra_cost, groups=self.bundles, fixed=self._settled(), exact=self.exact, proximal=proximal, **self.effort
        )
        if np.isinf(plans.objectives).any():  # what was fixed leaves some scenario without a dispatch
            self.agreed_for = 0 * self.agreed_for
            return self.step(penalty)
        if not np.array_equal(plans.commitments, self.commitments):
            self.visits = np.append(self.visits, zlib.crc32(plans.commitments.tobytes()))
        previous, self.commitments = self.mean.round(), plans.commitments
        self.mean = self.shares @ self.commitments
        if first:
            self.run.bound(self.probability @ plans.bounds)
            # A cost for each unit of x becomes one for each unit squared, as Watson and Woodruff propose.
            self.reach = np.maximum(np.ptp(self.commitments, axis=0), 1)
            self.stiffness = 1 / np.maximum(self.shares @ np.abs(self.commitments - self.mean), 1)
        self.weights = self.weights + penalty * self.stiffness * (self.commitments - self.mean)

        self.ever_disagreed = self.ever_disagreed | self.disagreeing | (not first and previous != self.mean.round())
        self.agreed_for = np.where(self.disagreeing, 0, 1 + self.agreed_for * (previous == self.mean.round()))
        self.levels = np.append(self.levels, self.shares @ np.linalg.norm(self.commitments - self.mean, axis=1))
        self.run.remember(**{name: getattr(self, name) for name in STATE})
        self.run.iteration(disagreeing=int(self.disagreeing.sum()), inconsistency=float(self.levels[-1]))

    @property
    def disagreeing(self) -> np.ndarray:
        return np.ptp(self.commitments, axis=0) > self.continuous * AGREEMENT * self.reach

    @property
    def is_cycling(self) -> bool:
        stalled = np.argmin(self.levels[::-1]) >= STALLED and not self.problem.binary.all()
        return bool(stalled or (self.visits == self.visits[-1]).sum() > RETURNS_IN_A_CYCLE)

    def completions(self) -> list[np.ndarray]:
        """Every commitment that keeps what the scenarios agree on."""
        choices = list(product((0.0, 1.0), repeat=int(self.disagreeing.sum())))
        completions = np.tile(self.mean, (len(choices), 1))
        completions[:, self.disagreeing] = choices
        return list(np.where(self.continuous, completions, completions.round()))

    def settle(self) -> None:
        """Find a schedule without agreement: on if any scenario wants it, the majority's, or some scenario's."""
        if not len(self.commitments):
            return
        compromises = (
            self.problem.nearest(self.commitments.max(axis=0), upwards=True),
            self.problem.nearest(self.mean),
        )
        for commitment in compromises:
            if commitment is not None and (self.run.best is None or not self.run.should_stop()):
                self.run.evaluate(commitment)
        for commitment in self.commitments[np.argsort(-self.probability, kind="stable")]:
            if self.run.best is None:
                self.run.evaluate(commitment)

    def polish(self, free: np.ndarray) -> None:
        """Search over the `free` decisions, with the others as they are."""
        problem, run = self.problem, self.run
        if free.any() and len(self.commitments):
            rest = self.commitments[0] if run.best is None else run.best.first_stage[: problem.size]
            nodes = POLISH_NODES if problem.integer_recourse else None
            price_and_commit(problem, run, fixed=np.where(free, np.nan, rest), nodes=nodes)

    def prove_bound(self) -> None:
        """Any weights that sum to zero give a Lagrangian bound, once the proximal term is left out.

        Hedging's own are made to force agreement, and overshoot so far that theirs is often worse than
        none at all. The duals of the relaxation make the scenarios indifferent, and prove far more.
        """
        problem, run = self.problem, self.run
        if len(problem.scenarios) > MOST_SCENARIOS_RELAXED:
            weights = self.weights * DAMPING
        else:
            master, relaxed = self._joint_relaxation()
            if relaxed.x is None or run.should_stop() or run.proven_gap < WORTH_TIGHTENING:
                return
            weights = self._weights_of(master)
        plans = run.solve_scenarios(
            weights, groups=self.bundles, gap=max(run.gap, min(run.proven_gap, 1) / 4), nodes=1, heuristics=False
        )
        run.bound(self.probability @ plans.bounds)

    def _joint_relaxation(self) -> tuple[Master, Solution]:
        problem, run = self.problem, self.run
        master = Master(problem.first, problem.scenarios, problem.probability, run.anchors())
        if run.best is not None:
            for scenario, solution in zip(problem.scenarios, run.best.scenarios, strict=True):
                master.learn(scenario, solution)
        relaxed = master.relax(run.gap, run.deadline)
        run.bound(relaxed.bound)
        return master, relaxed

    def _weights_of(self, master: Master) -> np.ndarray:
        """Those that make each scenario indifferent, at the solution of the joint relaxation."""
        weighted = master.first_stage_slopes()
        slopes = np.array([weighted[list(bundle)].sum(axis=0) for bundle in self.bundles])
        slopes /= np.where(self.probability > 0, self.probability, 1)[:, None]
        return self.shares @ slopes - slopes

    def _settled(self) -> np.ndarray | None:
        if self.fix_after is None or not (settled := self.agreed_for >= self.fix_after).any():
            return None
        return np.where(settled, self.commitments[0], np.nan)


def _check_options(kappa: float, epsilon: int, max_iterations: int, bundle_size: int, fix_after: int | None) -> None:
    rules = {
        "kappa must be above 0.": 0 < kappa < np.inf,
        f"epsilon must be from 0 to {LARGEST_EPSILON}.": 0 <= epsilon <= LARGEST_EPSILON,
        "max_iterations must be at least 0.": max_iterations >= 0,
        "bundle_size must be at least 1.": bundle_size >= 1,
        "fix_after must be at least 1.": fix_after is None or fix_after >= 1,
    }
    require(rules)
