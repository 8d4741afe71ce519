"""The master for CVaR and for DRO: that of the expected cost, with the rows of the tails on top.

The problem that other strategies see has those rows in each scenario, and so in its priced block. Its cuts then carry
every cost, times a weight that jumps at the threshold. Here they stay cuts on the block's own cost.
"""

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.anchor import find_anchor
from ieskit.decomposition.master import Master
from ieskit.decomposition.subproblem import dispatch
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.stochastic.risk import AverseProblem
from ieskit.strategy.ccg.scenarios import HeldScenarios


class HeldTails(HeldScenarios):
    def __init__(self, run: Run) -> None:
        assert isinstance(run.problem, AverseProblem)
        self._averse = run.problem
        neutral = run.problem.neutral
        distinct = neutral.scenarios[:1] if neutral.mean_is_bound else neutral.scenarios
        anchors = run.map_here(lambda scenario: find_anchor(neutral, scenario, run.deadline), distinct)
        super().__init__(run, neutral, anchors * (len(neutral.scenarios) // len(distinct)))

    def _dispatch(self, plan: np.ndarray) -> Dispatch:
        run, neutral, likely = self.run, self.problem, self.master.lazy_rows_used
        x = self._first_stage(plan)
        solutions = run.map_here(lambda scenario: dispatch(scenario, x, likely, run.deadline), neutral.scenarios)
        found = Dispatch.of(neutral, x, solutions)
        if found.objective < np.inf:
            run.schedule(Dispatch.of(self._averse, *self._averse.lifted(x, solutions)))
        return found

    def _weights(self, costs: np.ndarray) -> np.ndarray:
        return self._averse.weights(costs)

    def _build(self) -> Master:
        """Each tail has a threshold, and an excess over it for each scenario, as in Rockafellar and Uryasev."""
        scenarios, probability, anchors = self._parts()
        tails, unit, count = self._averse.tails, self._averse.unit, len(scenarios)
        master = Master(self.problem.first, scenarios, (1 - sum(tail.weight for tail in tails)) * probability, anchors)
        for tail in tails:
            cost = tail.weight * unit * np.r_[probability.sum(), probability / (1 - tail.alpha)]
            master.add_columns(cost, np.r_[-np.inf, np.zeros(count)])
        costs, constants = zip(*map(master.cost_of, range(count)), strict=True)
        own = sp.vstack([sp.csr_array(-cost[None] / unit) for cost in costs])
        cover = sp.hstack([np.ones((count, 1)), sp.eye_array(count)])
        rows = sp.hstack([sp.vstack([own] * len(tails)), sp.block_diag([cover] * len(tails))], format="csr")
        master.add_rows(sp.csr_array(rows), np.tile(constants, len(tails)) / unit)
        return master
