"""A rough dispatch at a fractional first stage, which shows what rules that are held back a schedule will need."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ieskit.decomposition.convex import NO_ROWS
from ieskit.decomposition.linear import solve_linear
from ieskit.decomposition.working_set import Links, has_large_rest
from ieskit.engine.labelling import labelled
from ieskit.engine.ledger import Dispatch
from ieskit.engine.run import Run
from ieskit.solvers.program import Solution
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.problem import Problem


class Preview(NamedTuple):
    dispatch: xr.Dataset
    x: np.ndarray  # of the mean scenario's relaxation
    prices: np.ndarray  # of its priced block


def preview(compiled: Compiled, run: Run, last: Preview | None) -> Preview | None:
    """At the `last` one's first stage, or at that of the mean scenario's relaxation. None if there is no dispatch.

    Where the rest of a scenario is large, it is solved without the priced block, at that block's prices.
    """
    problem = run.problem
    one = problem.scenarios[0]
    if last is None:
        anchor = run.anchors()[0]
        x, prices = np.asarray(anchor.x), Links(one).prices(np.asarray(anchor.duals))
    else:
        _, x, prices = last
    first_stage = x[: len(problem.first.cost)]
    if has_large_rest(one):
        scenarios = range(len(problem.scenarios))
        solutions = run.map(_solve_rest, [(s, x, prices, run.deadline) for s in scenarios], [[s] for s in scenarios])
        dispatch = Dispatch.of(problem, first_stage, solutions)
    else:
        dispatch = run.dispatch(first_stage)
    return None if dispatch.objective == np.inf else Preview(labelled(compiled, dispatch).dispatch, x, prices)


def _solve_rest(problem: Problem, item: tuple[int, np.ndarray, np.ndarray, float]) -> Solution:
    """The priced block stays as it is in x, and there are no duals."""
    number, x, prices, deadline = item
    scenario = problem.scenarios[number].fixing(x[: len(problem.first.cost)])
    if (found := solve_linear(Links(scenario).rest_of(scenario, prices), NO_ROWS, deadline)).x is None:
        return found
    x = x.copy()
    x[~scenario.priced] = found.x
    return Solution("optimal", x, found.objective, duals=np.zeros(len(scenario.kind)))
