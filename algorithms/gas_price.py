"""Commit with the gas network priced, dispatch with it whole, and learn better prices from the dispatch."""

import numpy as np

from ieskit.algorithms.partition import Partition
from ieskit.algorithms.prices import Prices
from ieskit.strategy import InputError, OutOfTime, Problem, Run, register

MASTER_SHARE = 0.8  # of the gap, for the master's own search; the rest is for errors in its prices
SMALLEST_SHARE = 0.01
MOST_ROUNDINGS = 6  # searches near the relaxation, before the master is solved outright
CONGESTED = 2e-3  # a relative error in the master's cost that shows prices to be too unsteady
WORTH_A_DISPATCH = 0.1  # of the gap: what a plan must save, to be dispatched once the time is up
PATIENCE = 3  # rounds after which any error beyond the gap shows the same


@register("gas-price")
def gas_price(problem: Problem, run: Run, *, groups: int = 20, keep_congested: bool = True) -> None:
    """One power-only MILP over all scenarios, with cuts for the gas network. Proves the gap.

    With more than `groups` scenarios, similar ones are merged, and split again where that loosens the bound.
    With `keep_congested`, the part of the gas network behind a bottleneck joins the MILP.
    """
    if groups < 1:
        raise InputError("groups must be at least 1.")
    price_and_commit(problem, run, groups=groups, keep_congested=keep_congested, resumable=True)


def price_and_commit(
    problem: Problem,
    run: Run,
    *,
    groups: int = 20,
    keep_congested: bool = True,
    priced: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
    resumable: bool = False,
    nodes: int | None = None,
) -> None:
    """The loop of `gas-price`. With `fixed` decisions it searches only the others, and proves no bound.

    With `nodes`, each search has so many at most, and the loop ends when one finds nothing new.
    """
    prices = Prices(problem, run, Partition(problem, groups), priced, keep_congested, resumable)
    effort, bound, latest = _Effort(nodes is not None), -np.inf, np.asarray(prices.anchors[0].x)
    is_late = False
    while effort.share >= SMALLEST_SHARE and not run.should_stop():
        with prices.master.fixing(fixed):
            plan = prices.plan(effort.share * run.gap, _enough(run), effort.roundings > 0, nodes)
        bound = max(bound, plan.bound)
        if fixed is None:
            run.bound(bound)
        if bound >= _enough(run):
            run.iteration()
            break
        if plan.x is None:  # the time is up, but for one dispatch
            is_late = plan.status == "stopped"
            break
        if run.should_stop() and run.objective - plan.objective < WORTH_A_DISPATCH * run.gap * abs(plan.objective):
            run.iteration()
            break
        latest = plan.x
        if prices.split_groups(plan):
            run.iteration(groups=len(prices.partition.groups))
        elif effort.is_new(plan.x[: problem.size]):
            dispatch = run.dispatch(plan.x, prices.master.lazy_rows_used)
            run.iteration(groups=len(prices.partition.groups))
            if bound >= _enough(run):
                break
            error = (dispatch.objective - plan.objective) / max(abs(plan.objective), 1)
            rebuilt = prices.learn(dispatch, unsteady=error > (CONGESTED if len(effort.tried) < PATIENCE else run.gap))
            effort.after_learning(rebuilt, prices_moved=error > run.gap / 4)
    if run.best is None and fixed is None and (cautious := problem.round_up(latest)) is not None:
        run.evaluate(cautious)
    if run.best is None and is_late:
        raise OutOfTime


def _enough(run: Run) -> float:
    """The bound that proves the gap."""
    return np.inf if run.best is None else run.objective - run.gap * abs(run.objective)


class _Effort:
    """How hard the master is searched: near its relaxation at first, then outright, then to an ever smaller gap."""

    def __init__(self, is_limited: bool) -> None:
        self.share, self.roundings, self.is_limited = MASTER_SHARE, MOST_ROUNDINGS, is_limited
        self.tried: set[bytes] = set()

    def is_new(self, commitment: np.ndarray) -> bool:
        """From one that has been tried there is nothing to learn, so the next search is harder."""
        if (key := commitment.round(9).tobytes()) not in self.tried:
            self.tried.add(key)
            return True
        if not self.roundings:
            self.share = 0 if self.is_limited else self.share / 2
        self.roundings = 0
        return False

    def after_learning(self, rebuilt: bool, prices_moved: bool) -> None:
        if rebuilt:
            self.roundings, self.tried = MOST_ROUNDINGS, set()
        else:  # rounding again helps only if the prices have moved
            self.roundings = max(self.roundings - 1, 0) if prices_moved else 0
