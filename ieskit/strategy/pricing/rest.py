"""The best values for some decisions, where the others are given."""

import numpy as np

from ieskit.engine.run import Run
from ieskit.strategy.pricing.prices import Prices
from ieskit.strategy.pricing.rounding import near_relaxation
from ieskit.strategy.pricing.state import Pricing


def search_the_rest(run: Run, fixed: np.ndarray, nodes: int | None = None) -> None:
    """Optimise the decisions for which `fixed` is NaN. The run keeps the best schedule, and gets no bound.

    With `nodes`, each search has so many at most, and it ends when one finds nothing new.
    """
    state = Pricing(Prices(run), near_relaxation, nodes)
    while not state.effort.is_spent and not run.should_stop() and state.bound < state.wanted_bound:
        with state.master.fixing(fixed):
            plan = state.solve_master()
        if not state.is_promising(plan):
            return run.iteration()
        if state.prices.split_groups(plan):
            state.report()
        elif state.is_new(plan):
            dispatch = run.dispatch(np.asarray(plan.x), state.master.lazy_rows_used)
            state.report()
            state.learn(dispatch)
    return None
