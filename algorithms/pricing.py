"""The pricing method: commit with a convex block of each scenario replaced by its prices, and dispatch with it whole.

The block has no integers, and is what would make a MILP slow. The duals of a dispatch give cuts on its cost, as in
Benders decomposition, but all the rest of each scenario stays in the master. So a few rounds are enough.
The parts are in `ieskit.strategy.pricing`.
"""

from collections.abc import Callable
from typing import Any

from ieskit.strategy import Functions, Hooks, InputError, Problem, Run, Solution, options_of, register
from ieskit.strategy.pricing import Prices, Pricing, Tuning, near_relaxation


def price_and_commit(state: Pricing, hooks: Hooks) -> str | None:
    """Go round until the master's bound meets the cost of a dispatch."""
    run = state.run
    while not run.should_stop() and not state.effort.is_spent:
        hooks.before(state)
        plan = state.solve_master()  # at the prices that are known so far
        run.bound(state.bound)
        if not state.is_promising(plan):
            run.iteration()
            break
        if state.prices.split_groups(plan):  # the mean of some scenarios hid too much of their cost
            state.report()
        elif state.is_new(plan):
            dispatch = state.dispatch_plan()  # the true cost, and the true prices
            state.report()
            state.learn(dispatch)
        state.iteration += 1
        hooks.after(state)
        if hooks.should_stop(state):
            break

    state.ensure_incumbent()
    is_late = state.plan.x is None and state.plan.status == "stopped" and not run.interrupted
    return "time_limit" if is_late and run.best is None else hooks.ending


@register("pricing")
def pricing(
    problem: Problem,
    run: Run,
    *,
    groups: int = 20,
    keep_congested: bool = True,
    rounding: Callable[[Pricing], Solution | None] = near_relaxation,
    stopping: Functions = None,
    before: Functions = None,
    after: Functions = None,
    tuning: Tuning | None = None,
) -> str | None:
    """One MILP over all scenarios, with cuts in the place of their convex block. Proves the gap.

    With more than `groups` scenarios, similar ones are merged, and split again where that loosens the bound.
    With `keep_congested`, the part of the block behind a bottleneck joins the MILP.
    """
    if groups < 1:
        raise InputError("groups must be at least 1.")
    hooks = Hooks(run, before, after, stopping)
    prices = Prices(run, groups, keep_congested, tuning, resumable=True, reports=True)
    return price_and_commit(Pricing(prices, rounding), hooks)


@register("gas-price")
@options_of(pricing)
def other_name(problem: Problem, run: Run, **options: Any) -> str | None:
    """Another name for `pricing`."""
    return pricing(problem, run, **options)
