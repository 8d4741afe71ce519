"""The built-in rounding rule: from the master's relaxation to a commitment, with little or no branching."""

from dataclasses import replace

import numpy as np

from ieskit.decomposition.descent import descend
from ieskit.solvers.program import Solution
from ieskit.strategy.pricing.state import Pricing


def near_relaxation(state: Pricing) -> Solution | None:
    """Dive, or on a long horizon solve window by window. Then search the decisions that are in doubt.

    A large master's search takes long, so the run first gets a schedule: the dive's, or the relaxation rounded up.
    """
    master, run = state.master, state.run
    steps = state.problem.step.max(initial=0) + 1
    is_long = steps >= 2 * state.tuning.window and not master.is_whole(np.asarray(state.relaxed.x))
    plan = _rounded_up(state) if is_long else _dived(state)
    if plan is not None:
        return plan
    if state.prices.reports and state.prices.is_large:
        state.ensure_incumbent()
    if is_long:
        _solve_windows(state)

    gap = state.gap if state.dispatch is None else state.gap / 4
    if not state.prices.has_cones:
        return master.round(state.relaxed, gap, run.deadline, state.start)
    if (tree := state.tree()) is not None:
        plan = replace(tree.dive(state.at_start()), bound=state.relaxed.bound)
    else:
        plan = master.round(state.relaxed, gap, run.deadline, state.start, nodes=1)
    if plan.x is None or plan.status == "optimal":
        return plan
    return descend(state.problem, master, plan, state.gap, run.part_way(state.tuning.descent_time))


def _dived(state: Pricing) -> Solution | None:
    """A dive that ends within the gap. A large master's goes on, to give the first schedule or a better `start`."""
    run, prices = state.run, state.prices
    if prices.has_cones or not prices.is_large:
        return state.master.dive(state.relaxed, state.gap, run.deadline)
    is_first = run.best is None and prices.reports
    plan = state.master.dive(state.relaxed, state.gap, run.part_way(0.5) if is_first else run.deadline, run.objective)
    if plan is None or plan.status == "optimal":
        return plan
    if is_first:
        state.effort.is_provisional = True
        return plan
    state.start = np.asarray(plan.x)[: len(state.problem.first.cost)]
    return None


def _rounded_up(state: Pricing) -> Solution | None:
    """The relaxation rounded up, if that is within the gap. The master is left at the relaxation."""
    master, deadline = state.master, state.run.deadline
    if (cautious := state.problem.round_up(np.asarray(state.relaxed.x))) is None:
        return None
    with master.detour():
        plan = master.at(cautious, state.gap, deadline)
    if plan.x is not None and plan.objective - state.relaxed.bound <= state.gap * abs(plan.objective):
        return plan
    master.relax(state.gap, deadline)
    return None


def _solve_windows(state: Pricing) -> None:
    """Each window is solved on its own, in parallel. Together they give a better bound, and a start."""
    gap = state.gap / 4
    deadline = state.run.part_way(state.tuning.windows_time)
    windows = state.master.windows(state.relaxed, state.problem.step // state.tuning.window)
    solutions = state.run.map(lambda _, window: window.solve(gap, deadline), windows, [()] * len(windows))

    x = np.array(state.relaxed.x)
    for window, solution in zip(windows, solutions, strict=True):
        if solution.x is not None:
            x[window.columns] = solution.x
    if (joined := state.problem.round_up(x)) is not None:
        state.start = joined
    bound = sum(solution.bound for solution in solutions)
    state.relaxed = replace(state.relaxed, bound=max(bound, state.relaxed.bound))
