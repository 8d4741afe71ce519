"""Where the pricing method stands. Rules and hooks get this object, and may change it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ieskit.decomposition.master import Master
from ieskit.decomposition.tree import Tree
from ieskit.engine.ledger import Dispatch
from ieskit.solvers.program import Solution
from ieskit.strategy.effort import Effort
from ieskit.strategy.pricing.prices import Prices
from ieskit.support.memory import return_free_memory

STILL_GOOD = 2  # times as far above the bound as it was before a split, a plan is not searched for again


class Pricing:
    """The master's last answer, and how hard it is searched for the next.

    `rounding` takes this state, and returns a solution of the master near `relaxed`, or None. With `nodes`, no
    search has more, and the master's gap is never tightened.
    """

    def __init__(
        self, prices: Prices, rounding: "Callable[[Pricing], Solution | None]", nodes: int | None = None
    ) -> None:
        self.run, self.problem, self.tuning = prices.run, prices.problem, prices.tuning
        self._rounding, self._nodes = rounding, nodes
        self.prices = prices  #: A hook may have it `learn` from other dispatches.
        self.iteration = 0  #: The number of those that are complete.
        self.bound = -np.inf  #: The best that the master has given.
        self.relaxed = Solution("stopped")  #: The master's last solution with a fractional commitment.
        self.start: np.ndarray | None = None  #: The commitment from which the master is then searched.
        self.plan = Solution("stopped")  #: The answer to that. Its `x` begins with the first stage.
        self.dispatch: Dispatch | None = None  #: The last one.
        share = self.tuning.master_share
        self.effort = Effort(share, share / 2 if nodes else self.tuning.smallest_share, self.tuning.roundings)

    @property
    def master(self) -> Master:
        """It is a new one whenever groups have been split, or less is priced."""
        return self.prices.master

    @property
    def gap(self) -> float:
        """The one to which the master is solved."""
        return self.effort.share * self.run.gap

    @property
    def wanted_bound(self) -> float:
        """The bound that proves the run's gap."""
        run = self.run
        return np.inf if run.best is None else run.objective - run.gap * abs(run.objective)

    def solve_master(self) -> Solution:
        """A commitment and a bound. If the relaxation's bound is all that is wanted, only that comes back."""
        run, last = self.run, self.plan
        if self.prices.is_large:
            return_free_memory()  # that of the last master
        self.plan = self.relaxed = self.master.relax(self.gap, run.deadline, self.tuning.tangent_rounds)
        if self.relaxed.bound < self.wanted_bound and self._is_worth_tightening:
            missing = 0.0 if run.best is None else self.wanted_bound - self.relaxed.bound
            least_rise = self.tuning.worth_more_cuts * missing
            self.plan = self.relaxed = self.master.tighten(self.relaxed, self.gap, run.part_way(0.5), least_rise)
        self.prices.note(self.relaxed)
        if self.relaxed.x is not None and self.relaxed.bound < self.wanted_bound:
            self.start = self.problem.round_up(self.relaxed.x) if run.best is None else run.best.first_stage
            with self.master.detour():
                self.plan = self._kept(last) or self._rounded() or self._solved_outright()
        self.prices.note(self.plan)
        self.bound = max(self.bound, self.plan.bound, self.relaxed.bound)
        return self.plan

    def ensure_incumbent(self) -> None:
        """If the run has no schedule yet, dispatch the latest relaxed commitment, rounded up."""
        run = self.run
        if run.best is None and (cautious := self.problem.round_up(self.prices.fractional)) is not None:
            self._dispatched(np.asarray(self.problem.complete(cautious)), self.prices.anchors[0].objective)
            self.report()

    def tree(self) -> Tree | None:
        """Our own branch and bound, if it suits this master. Without cones in it, the solver's cuts do better."""
        master, run = self.master, self.run
        integer = master.program.integer
        has_few = integer.sum() <= self.tuning.tree_integers and not integer[self.problem.size :].any()
        is_large = len(master.program.kind) >= self.tuning.tree_rows
        if self.tuning.own_tree and self.prices.has_cones and has_few and is_large and self._nodes is None:
            return Tree(master, self.problem.series, run.map_here, self.gap, run.deadline)
        return None

    def at_start(self) -> Solution:
        """The master's solution at the commitment `start`, if there is one."""
        return Solution("stopped") if self.start is None else self.master.at(self.start, self.gap, self.run.deadline)

    def is_promising(self, plan: Solution) -> bool:
        """Whether it is a commitment that may still improve on the best by enough."""
        run = self.run
        if plan.x is None or self.bound >= self.wanted_bound:
            return False
        worth_it = self.tuning.worth_a_dispatch * run.gap * abs(plan.objective)
        return not run.should_stop() or run.objective - plan.objective >= worth_it

    def is_new(self, plan: Solution) -> bool:
        """If its commitment has been tried already, and the scenarios' integers too, the next search is harder."""
        x = np.asarray(plan.x)
        commitment = x[: self.problem.size]
        if self.problem.integer_recourse and self.effort.has_tried(commitment) and self.prices.learn_at(x):
            return False
        return self.effort.is_new(commitment)

    def dispatch_plan(self) -> Dispatch:
        """Every scenario at the last plan's commitment."""
        return self._dispatched(np.asarray(self.plan.x), self.plan.objective)

    def learn(self, dispatch: Dispatch) -> None:
        """Take in the dispatch of the last plan, unless that has closed the gap."""
        self.dispatch = dispatch
        if self.bound >= self.wanted_bound:
            return
        tuning, effort = self.tuning, self.effort
        error = (dispatch.objective - self.plan.objective) / max(abs(self.plan.objective), 1)
        tolerated = tuning.unsteady_error if len(effort.tried) < tuning.patience else self.run.gap
        if self.prices.learn(dispatch, unsteady=error > tolerated):  # the master is a new one
            effort.roundings = tuning.roundings
            effort.tried.clear()
        elif error > tuning.moved_share * self.run.gap or effort.is_provisional:
            effort.use_a_rounding()
        else:  # at the same prices, rounding would give the same again
            effort.roundings = 0
        effort.is_provisional = False

    def report(self) -> None:
        """Add a row to the history."""
        self.run.iteration(groups=len(self.prices.partition.groups))

    @property
    def _is_worth_tightening(self) -> bool:
        """Not before the first dispatch. That often closes the gap, or else changes the master."""
        return self.tuning.rounding_cuts and (self.dispatch is not None or self.problem.is_linear)

    def _dispatched(self, first_stage: np.ndarray, expected_cost: float) -> Dispatch:
        within = self.tuning.blend_share * self.run.gap * abs(expected_cost)
        return self.run.dispatch(first_stage, self.master.lazy_rows_used, within=within)

    def _kept(self, last: Solution) -> Solution | None:
        """The last plan again, if it was not dispatched because groups had to be split, and they hardly mind it."""
        if last.x is None or not self.prices.has_just_split:
            return None
        bound = self.relaxed.bound
        most = bound + max(self.gap * abs(last.objective), STILL_GOOD * (last.objective - last.bound))
        if last.objective + self.prices.partition.revealed > most:
            return None
        plan = self.master.at(last.x[: self.problem.size], self.gap, self.run.deadline)
        return replace(plan, bound=bound) if plan.objective <= most else None

    def _rounded(self) -> Solution | None:
        """A rule may have fixed decisions, so its own bound does not count."""
        plan = self._rounding(self) if self.effort.roundings else None
        return None if plan is None or plan.x is None else replace(plan, bound=self.relaxed.bound)

    def _solved_outright(self) -> Solution:
        bound = self.relaxed.bound
        if (tree := self.tree()) is not None and (best := self.at_start()).x is not None:
            plan = tree.search(best, self.wanted_bound)
            if plan.status == "optimal" or self.run.should_stop():
                return plan
            self.start = plan.x
            bound = plan.bound
        is_dense = len(self.master.lazy_rows_used) >= self.tuning.dense_rows
        plan = self.master.solve(
            self.gap,
            self.run.deadline,
            self.start,
            heuristics=not self.prices.has_cones and not is_dense,
            nodes=self._nodes,
            wanted_bound=self.wanted_bound,
        )
        return replace(plan, bound=max(plan.bound, bound))
