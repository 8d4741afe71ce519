"""Sharing out a run's solves among the workers, and putting their answers together."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ieskit.decomposition.blends import Library
from ieskit.decomposition.convex import NO_ROWS, lazy_rows_used
from ieskit.decomposition.working_set import Links, has_large_rest
from ieskit.engine.blending import dispatch_by_blends, is_worth_blending
from ieskit.engine.budget import Budget
from ieskit.engine.ledger import Dispatch
from ieskit.engine.workers import tasks
from ieskit.engine.workers.pool import Pool
from ieskit.engine.workers.tasks import Plan
from ieskit.errors import Infeasible, InputError
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Group, Problem

MOST_TASKS = 100  # for one dispatch; more scenarios than this go in batches
LEADERS = 2  # large scenarios that go first while no prices are known, so that the others can start from theirs
MEAN = -1  # in the place of a scenario's number
TIME_MARGIN = 1.5  # times the last dispatch's time, that is kept back for the next


@dataclass(frozen=True, eq=False)
class Plans:
    """What each scenario would do on its own, one row a scenario. Objectives include the extra cost."""

    commitments: np.ndarray
    objectives: np.ndarray
    bounds: np.ndarray
    seconds: np.ndarray = field(default_factory=lambda: np.zeros(0))
    first_stages: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))


class Foreman:
    """The methods of a `Run` that solve something come here.

    A large scenario's dispatch starts from a guess of its block's prices. `prices` has the last of each scenario, and
    is kept up to date, so that a later run on much the same problem can start from them too.
    """

    def __init__(self, problem: Problem, pool: Pool, budget: Budget, prices: dict[int, np.ndarray]) -> None:
        self._problem, self._pool, self._budget = problem, pool, budget
        self._likely = NO_ROWS  # the lazy rows that have been needed so far
        self._prices = prices
        self._links = Links(problem.scenarios[0]) if has_large_rest(problem.scenarios[0]) else None
        if self._links is None or any(len(known) != self._links.columns.sum() for known in prices.values()):
            prices.clear()
        self._bytes_sent = 0
        self._started: dict[tuple[int, ...], dict[str, Any]] = {}  # the options of each group whose plan is to come

    @property
    def workers(self) -> int:
        return self._pool.workers

    def solve_scenarios(self, extra_cost: np.ndarray | float, groups: Sequence[Group] | None, **options: Any) -> Plans:
        calls = self._subproblem_calls(extra_cost, groups, options)
        plans = self._pool.map(tasks.solve_group, calls, [group for group, _ in calls], sticky=True)
        for plan in plans:
            _require_feasible(plan, options)
        _, *columns = zip(*plans, strict=True)
        return Plans(*map(np.array, columns))

    def start_scenarios(self, extra_cost: np.ndarray | float, groups: Sequence[Group] | None, **options: Any) -> None:
        for group, own_options in self._subproblem_calls(extra_cost, groups, options):
            if group in self._started:
                raise InputError(f"The group {list(group)} has been started already. Take its plan with next_plan.")
            self._started[group] = own_options
            self._pool.start(tasks.solve_group, (group, own_options), group)

    def next_plan(self) -> Plan:
        if not self._started:
            raise InputError("No plan is to come. Call start_scenarios first.")
        group, reply = self._pool.next_reply()
        options = self._started.pop(group)
        plan = reply.unwrapped()
        _require_feasible(plan, options)
        return plan

    def dispatch(
        self, first_stages: list[np.ndarray], likely: np.ndarray = NO_ROWS, within: float = 0.0
    ) -> list[Dispatch]:
        """All scenarios at each of these first stages. Each may cost so many dollars more than it has to."""
        if not first_stages:
            return []
        problem = self._problem
        started = time.time()
        self._likely = np.union1d(self._likely, likely)
        everyone = np.arange(len(problem.scenarios))
        if within > 0 and is_worth_blending(problem):
            dispatches = [dispatch_by_blends(problem, x, within, self._solved, self._blended) for x in first_stages]
        else:
            answers = self._solved_at_each(first_stages, everyone)
            dispatches = [Dispatch.of(problem, x, found) for x, found in zip(first_stages, answers, strict=True)]
        self._budget.dispatch_seconds = TIME_MARGIN * (time.time() - started) / len(first_stages)
        return dispatches

    def anchors(self) -> list[Solution]:
        count = len(self._problem.scenarios)
        deadline = self._budget.deadline
        if self._problem.mean_is_bound:
            found = self._pool.map(tasks.anchor, [(0, deadline)], [[0]]) * count
        else:
            found = self._pool.map(tasks.anchor, [(s, deadline) for s in range(count)], np.c_[:count])
        self._learn_from([MEAN], found[:1])
        return found

    def map(self, function: Callable, items: Iterable[Any], needs: Sequence[Group] | None) -> list[Any]:
        calls = [(function, item) for item in items]
        if needs is None:
            needs = [range(len(self._problem.scenarios))] * len(calls)
        return self._pool.map(tasks.call, calls, needs)

    def map_here(self, function: Callable, items: Iterable[Any]) -> list[Any]:
        return self._pool.map(lambda _, item: function(item), [(item,) for item in items], None)

    def traffic(self) -> dict[str, int]:
        """For the history: what has gone to a cluster and back since this was last asked."""
        if (cluster := self._pool.cluster) is None:
            return {}
        before, self._bytes_sent = self._bytes_sent, cluster.bytes_sent
        return {"bytes_sent": cluster.bytes_sent - before}

    def _subproblem_calls(
        self, extra_cost: np.ndarray | float, groups: Sequence[Group] | None, options: dict[str, Any]
    ) -> list[tuple[tuple[int, ...], dict[str, Any]]]:
        """The arguments of `tasks.solve_group` for each group."""
        problem = self._problem
        problem.require_separable()
        if groups is None:
            groups = [[s] for s in range(len(problem.scenarios))]
        width = np.shape(extra_cost)[-1] if np.ndim(extra_cost) else problem.size
        costs = np.zeros((len(groups), len(problem.first.cost)))
        costs[:, :width] = extra_cost
        options = {"deadline": self._budget.deadline} | options
        return [
            (tuple(map(int, group)), options | {"extra_cost": np.array(cost)})
            for group, cost in zip(groups, costs, strict=True)
        ]

    def _solved_at_each(self, first_stages: list[np.ndarray], scenarios: np.ndarray) -> list[list[Solution]]:
        if self._links is None or self._prices or len(scenarios) <= LEADERS:
            return self._solved_together(first_stages, scenarios)
        leaders, others = (self._solved_together(first_stages, part) for part in np.split(scenarios, [LEADERS]))
        return [first + later for first, later in zip(leaders, others, strict=True)]

    def _solved_together(self, first_stages: list[np.ndarray], scenarios: np.ndarray) -> list[list[Solution]]:
        batches = np.array_split(scenarios, min(len(scenarios), MOST_TASKS))
        any_prices = next(iter(self._prices.values()), None)
        calls = [
            (batch, x, self._likely, [self._prices.get(s, any_prices) for s in batch], self._budget.end)
            for x in first_stages
            for batch in batches
        ]
        answers = self._pool.map(tasks.dispatch_some, calls, batches * len(first_stages))
        solutions = [solution for answer in answers for solution in answer]
        self._learn_from(np.tile(scenarios, len(first_stages)), solutions)
        return [solutions[start : start + len(scenarios)] for start in range(0, len(solutions), len(scenarios))]

    def _solved(self, first_stage: np.ndarray, scenarios: np.ndarray) -> list[Solution]:
        return self._solved_at_each([first_stage], scenarios)[0]

    def _blended(self, first_stage: np.ndarray, batches: list[np.ndarray], library: Library) -> list[Solution | None]:
        calls = [(batch, first_stage, library, self._budget.end) for batch in batches]
        return [solution for answer in self._pool.map(tasks.blend_some, calls, batches) for solution in answer]

    def _learn_from(self, scenarios: Group, solutions: list[Solution]) -> None:
        used = [lazy_rows_used(self._problem.scenarios[0], solution) for solution in solutions]
        self._likely = np.unique(np.concatenate([self._likely, *used]))
        for scenario, solution in zip(scenarios, solutions, strict=True):
            if self._links is not None and solution.x is not None:
                self._prices[scenario] = self._links.prices(np.asarray(solution.duals))


def _require_feasible(plan: Plan, options: dict[str, Any]) -> None:
    """If scenarios have no solution although nothing is fixed, then nor has the problem."""
    if options["fixed"] is None and plan.objective == np.inf:
        raise Infeasible
