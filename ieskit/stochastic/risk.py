"""Objectives that weigh the dear scenarios more: the conditional value at risk, and the worst probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import require
from ieskit.solvers.program import COLUMN_FIELDS, Program, Solution, typical_cost
from ieskit.stochastic.budget_set import fields_of
from ieskit.stochastic.problem import Problem

UNIT = 1024  # typical costs: the threshold and the excess are counted in these, to be of a size with the rest


@dataclass(frozen=True)
class Risk:
    """Minimise (1 − weight)·mean + weight·CVaR, where CVaR is the mean of the dearest 1 − alpha of outcomes."""

    alpha: float
    weight: float

    def __post_init__(self) -> None:
        require(
            {
                "alpha must be at least 0 and below 1.": 0 <= self.alpha < 1,
                "weight must be from 0 to 1.": 0 <= self.weight <= 1,
            }
        )

    def shares(self, costs: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """The weight of each scenario in the CVaR."""
        dearest_first = np.argsort(-costs)
        reached = np.minimum(probability[dearest_first].cumsum() / (1 - self.alpha), probability.sum())
        return np.diff(reached, prepend=0)[np.argsort(dearest_first)]

    def cvar(self, costs: np.ndarray, probability: np.ndarray) -> float:
        return float(self.shares(costs, probability) @ costs)

    def applied_to(self, problem: Problem) -> Problem:
        return _with_tails(problem, {"value_at_risk": self})


@dataclass(frozen=True)
class Ambiguity:
    """Minimise the expected cost under the worst probabilities that are within a total variation `radius`.

    Those move `radius` from the cheapest scenarios to the dearest. So the objective is radius·(the greatest cost) +
    (1 − radius)·(CVaR with alpha = radius), as in Jiang and Guan (2018). What has the probability 0 keeps it.
    """

    radius: float

    def __post_init__(self) -> None:
        require({"radius must be from 0 to 1.": 0 <= self.radius <= 1})

    def worst_probability(self, costs: np.ndarray, probability: np.ndarray) -> np.ndarray:
        return _weighted(list(self._tails(probability).values()), costs, probability)

    def applied_to(self, problem: Problem) -> Problem:
        return _with_tails(problem, self._tails(problem.probability))

    def _tails(self, probability: np.ndarray) -> dict[str, Risk]:
        """The greatest cost is the CVaR of a tail that is no larger than any scenario."""
        all_but_one = 1 - probability[probability > 0].min() / probability.sum()
        if self.radius >= all_but_one:
            return {"greatest_cost": Risk(all_but_one, 1.0)}
        return {"greatest_cost": Risk(all_but_one, self.radius), "value_at_risk": Risk(self.radius, 1 - self.radius)}


@dataclass(frozen=True, eq=False, kw_only=True)
class AverseProblem(Problem):
    """An ordinary problem to any strategy. One that weighs the scenarios by itself can use what it is made from."""

    neutral: Problem
    tails: tuple[Risk, ...]
    unit: float  # in dollars, of the thresholds and the excesses

    def weights(self, costs: np.ndarray) -> np.ndarray:
        """With which the scenarios' costs in the `neutral` problem add up to the objective."""
        return _weighted(self.tails, costs, self.probability)

    def lifted(self, first_stage: np.ndarray, solutions: list[Solution]) -> tuple[np.ndarray, list[Solution]]:
        """A dispatch of the `neutral` problem as one of this, with the best thresholds. It has no duals."""
        costs = np.array([solution.objective for solution in solutions]) / self.unit
        thresholds = np.array([costs[tail.shares(costs, self.probability) > 0].min() for tail in self.tails])
        at = [self.neutral.size] * len(thresholds)
        lifted = []
        for program, solution, cost in zip(self.scenarios, solutions, costs, strict=True):
            own = np.asarray(solution.x)[: len(program.cost) - 2 * len(at)]
            x = np.r_[np.insert(own, at, thresholds), (cost - thresholds).clip(min=0)]
            lifted.append(Solution("optimal", x, float(program.cost @ x + program.offset)))
        return np.insert(first_stage, at, thresholds), lifted


def _weighted(tails: Sequence[Risk], costs: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """The mean has the weight that the tails leave."""
    of_tails = np.sum([tail.weight * tail.shares(costs, probability) for tail in tails], axis=0)
    return (1 - sum(tail.weight for tail in tails)) * probability + of_tails


def _with_tails(problem: Problem, tails: dict[str, Risk]) -> Problem:
    """The form of Rockafellar and Uryasev: each CVaR is the least of threshold + E[excess over it] / (1 − alpha).

    The thresholds are new decisions, with the names of the `tails`. The mean has the weight that these leave.
    """
    problem.require_separable()
    size, count = problem.size, len(tails)
    unit = UNIT * typical_cost(problem.scenarios[0].cost)
    weights = np.array([tail.weight for tail in tails.values()])
    alphas = np.array([tail.alpha for tail in tails.values()])
    of_mean = 1 - weights.sum()
    threshold = {"cost": np.zeros(count), "lower": -np.inf, "upper": np.inf, "integer": False, "priced": False}
    shared: dict[tuple, Program] = {}

    def averse(s: Program) -> Program:
        excess = {"cost": weights * unit / (1 - alphas), "lower": 0.0, "priced": s.priced.any()}
        wide = _with_columns(s.but(cost=of_mean * s.cost), size, threshold | {"cost": weights * unit})
        wide = _with_columns(wide, len(wide.cost), threshold | excess)
        cost = np.tile(-s.cost / unit, (count, 1))
        rows = sp.csr_array(np.hstack([cost[:, :size], np.eye(count), cost[:, size:], np.eye(count)]))
        wide = wide.with_rows(rows, s.offset / unit, np.inf)
        like = shared.setdefault((id(s.matrix), id(s.cost)), wide)
        return wide.but(matrix=like.matrix, cost=like.cost, offset=of_mean * s.offset)

    new = np.arange(count)
    if (follows := problem.follows) is not None:
        moved = follows + count * (follows >= size)
        follows = np.r_[moved[:size], size + new, moved[size:], len(follows) + count + new]
    wider = replace(
        problem,
        first=_with_columns(problem.first, size, threshold),
        scenarios=tuple(map(averse, problem.scenarios)),
        decisions=problem.decisions | {name: xr.DataArray(size + n) for n, name in enumerate(tails)},
        penalty_scale=np.append(problem.penalty_scale, weights * unit),
        step=np.r_[problem.step[:size], 0 * new, problem.step[size:], 0 * new],
        follows=follows,
        branches=problem.branches.renumbered(np.delete(np.arange(len(problem.step) + count), size + new)),
        nodes=problem.nodes and problem.nodes.with_root_columns(size, count),
    )
    return AverseProblem(**fields_of(wider), neutral=problem, tails=tuple(tails.values()), unit=unit)


def _with_columns(program: Program, at: int, columns: dict) -> Program:
    """The program with empty columns put in before column `at`."""
    old, count = program.matrix, len(columns["cost"])
    shape = (old.shape[0], old.shape[1] + count)
    matrix = sp.csr_array((old.data, old.indices + count * (old.indices >= at), old.indptr), shape)
    fields = {name: np.insert(getattr(program, name), [at] * count, columns[name]) for name in COLUMN_FIELDS}
    return program.but(matrix=matrix, **fields)
