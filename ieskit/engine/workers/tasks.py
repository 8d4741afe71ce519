"""What workers do. Each task takes the worker's `Workspace` first."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ieskit.decomposition.anchor import find_anchor
from ieskit.decomposition.blends import Library
from ieskit.decomposition.convex import lazy_rows_used
from ieskit.decomposition.path import PathSubproblem
from ieskit.decomposition.stack import dispatch_stacked
from ieskit.decomposition.subproblem import Subproblem, dispatch
from ieskit.decomposition.tabulated import TabulatedSubproblem, can_tabulate
from ieskit.engine.workers.workspace import Workspace
from ieskit.errors import SolverError
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Group, Problem


class Plan(NamedTuple):
    """What a group of scenarios would do on its own. If it can do nothing, that is NaN and the objective ∞."""

    group: tuple[int, ...]
    commitment: np.ndarray
    objective: float  #: With the extra cost.
    bound: float
    seconds: float  #: That its worker took.
    first_stage: np.ndarray  #: The commitment, and then the columns that follow from it.


def anchor(workspace: Workspace, scenario: int, deadline: float) -> Solution:
    """A first cone solve to take prices from. Scenarios that differ only in their data share the mean's."""
    problem = workspace.problem
    if problem.mean_is_bound:
        mean = workspace.cached("mean", problem.mean)
        return workspace.cached("anchor", lambda: find_anchor(problem, mean, deadline))
    with _naming(problem, scenario):
        day = problem.scenarios[scenario]
        return workspace.cached(("anchor", scenario), lambda: find_anchor(problem, day, deadline))


def solve_group(workspace: Workspace, group: tuple[int, ...], options: dict[str, Any]) -> Plan:
    problem = workspace.problem
    start = time.perf_counter()

    def build() -> Subproblem | PathSubproblem | TabulatedSubproblem:
        anchors = [anchor(workspace, scenario, options["deadline"]) for scenario in group]
        # Rounded probabilities may not quite sum to 1, and the subproblems together must pay the first stage once.
        total = problem.probability.sum()
        first = problem.first.but(cost=problem.first.cost / total, offset=problem.first.offset / total)
        parts = first, [problem.scenarios[s] for s in group], problem.shares(group), anchors
        if problem.nodes is not None:
            return PathSubproblem(problem.nodes, group, *parts)
        return TabulatedSubproblem(*parts) if can_tabulate(problem) else Subproblem(*parts)

    with _naming(problem, group[0]):
        found = workspace.cached(group, build).solve(**options)
    width = len(problem.first.cost)
    values = np.full(width, np.nan) if found.x is None else found.x[:width]
    values = np.where(problem.first.integer, np.round(values) + 0.0, values)
    return Plan(group, values[: problem.size], found.objective, found.bound, time.perf_counter() - start, values)


def dispatch_some(
    workspace: Workspace,
    scenarios: Group,
    first_stage: np.ndarray,
    likely: np.ndarray,
    prices: Sequence[np.ndarray | None],
    deadline: float,
) -> list[Solution]:
    problem = workspace.problem
    if stacked := dispatch_stacked([problem.scenarios[number] for number in scenarios], first_stage, deadline):
        return stacked
    solutions = []
    for number, guess in zip(scenarios, prices, strict=True):
        with _naming(problem, number):
            solutions.append(dispatch(problem.scenarios[number], first_stage, likely, deadline, prices=guess))
        likely = np.union1d(likely, lazy_rows_used(problem.scenarios[number], solutions[-1]))
    return solutions


def blend_some(
    workspace: Workspace, scenarios: Group, first_stage: np.ndarray, library: Library, deadline: float
) -> list[Solution | None]:
    return library.dispatch([workspace.problem.scenarios[s].fixing(first_stage) for s in scenarios], deadline)


def call(workspace: Workspace, function: Callable, item: Any) -> Any:
    return function(workspace.problem, item)


@contextmanager
def _naming(problem: Problem, scenario: int) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        if str(error).startswith("Scenario "):
            raise
        raise type(error)(f'Scenario "{problem.names[scenario]}": {error}') from None
