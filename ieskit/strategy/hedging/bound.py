"""Hedging's lower bounds.

Let each scenario choose a commitment c of its own, and pay weights·c for it. If the weights average to zero, a
commitment that all share pays nothing on average. So the expected optimum of those subproblems is a lower bound.
"""

import numpy as np

from ieskit.decomposition.master import Master
from ieskit.errors import Unbounded
from ieskit.solvers.program import Solution
from ieskit.strategy.hedging.state import Hedging


def start_alone(state: Hedging) -> np.ndarray:
    """Each subproblem's own best commitment, which also gives a first bound."""
    state.weights = _centred(state, state.weights)
    try:
        plans = state.solve(state.weights)
    except Unbounded:  # One scenario alone may have no optimum. With the relaxation's weights, each has.
        master, _ = _joint_relaxation(state)
        state.weights = _indifferent(state, master)[:, : state.problem.size]
        plans = state.solve(state.weights)
    if np.isnan(state.fixed).all():
        state.run.bound(state.probability @ plans.bounds)
    return plans.commitments


def prove_bound(state: Hedging) -> None:
    """Report a Lagrangian bound, from one more round of subproblems with no proximal term and nothing fixed.

    Hedging's own weights are made to force agreement, and overshoot so far that their bound is often worse than
    the first one. The duals of the relaxation make the scenarios indifferent, and prove far more.
    """
    run, tuning = state.run, state.tuning
    if len(state.problem.scenarios) > tuning.most_scenarios_relaxed:
        weights = tuning.damping * _centred(state, state.weights)
    else:
        master, relaxed = _joint_relaxation(state)
        if relaxed.x is None or run.should_stop() or run.proven_gap < tuning.worth_tightening:
            return
        weights = _indifferent(state, master)
    gap = max(run.gap, min(run.proven_gap, 1) / 4)
    plans = run.solve_scenarios(weights, groups=state.bundles, gap=gap, nodes=1, heuristics=False)
    run.bound(state.probability @ plans.bounds)


def _joint_relaxation(state: Hedging) -> tuple[Master, Solution]:
    problem, run = state.problem, state.run
    master = Master(problem.first, problem.scenarios, problem.probability, run.anchors())
    if run.best is not None:
        for scenario, solution in zip(problem.scenarios, run.best.scenarios, strict=True):
            master.learn(scenario, solution)
    relaxed = master.relax(run.gap, run.deadline)
    run.bound(relaxed.bound)
    return master, relaxed


def _indifferent(state: Hedging, master: Master) -> np.ndarray:
    """The weights with which each subproblem is content with the solution of the joint relaxation."""
    by_scenario = master.first_stage_slopes()
    slopes = np.array([by_scenario[list(bundle)].sum(axis=0) for bundle in state.bundles])
    slopes /= np.where(state.probability > 0, state.probability, 1)[:, None]
    return -_centred(state, slopes)


def _centred(state: Hedging, weights: np.ndarray) -> np.ndarray:
    """Hedging's own average to zero already. Those that a hook has set may not."""
    return weights - state.shares @ weights
