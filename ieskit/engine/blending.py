"""Dispatching many scenarios in waves, each of which blends the cone solves that those before it have needed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ieskit.decomposition.blends import Library, can_blend
from ieskit.decomposition.series import varying_limits
from ieskit.engine.ledger import Dispatch
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Problem

FIRST_WAVE = 50  # scenarios, all of which get a cone solve. Each later wave is as large as all before it
LARGEST_LIBRARY = 300  # solutions: with more, a blend is little faster than a cone solve
LEAST_ACCEPTED = 0.2  # of a wave: with fewer, the blends cost more time than they save
BATCH = 50  # scenarios that a worker blends in a row

Solve = Callable[[np.ndarray, np.ndarray], list[Solution]]  # a first stage, and some scenarios
Blend = Callable[[np.ndarray, list[np.ndarray], Library], list[Solution | None]]  # the same, in batches


def is_worth_blending(problem: Problem) -> bool:
    return len(problem.scenarios) >= 2 * FIRST_WAVE and problem.mean_is_bound and can_blend(problem.scenarios)


def dispatch_by_blends(problem: Problem, x: np.ndarray, within: float, solve: Solve, blend: Blend) -> Dispatch:
    """Each scenario costs at most `within` dollars more than it has to. The answer does not depend on the workers."""
    like = problem.scenarios[0].fixing(x)
    data = varying_limits(problem.scenarios)
    order = _outliers_first(data, LARGEST_LIBRARY)
    solved = dict(zip(order[:FIRST_WAVE], solve(x, order[:FIRST_WAVE]), strict=True))
    blended: dict[int, Solution] = {}
    pays = True
    while (done := len(solved) + len(blended)) < len(order):
        wave = order[done : 2 * done]
        known = [solution for solution in solved.values() if solution.x is not None]
        if pays and known:
            batches = _alike_together(wave, data)
            found = blend(x, batches, Library(like, known[:LARGEST_LIBRARY], within))
            accepted = {int(s): one for s, one in zip(np.concatenate(batches), found, strict=True) if one is not None}
            pays = len(accepted) >= LEAST_ACCEPTED * len(wave) or done == FIRST_WAVE
            blended |= accepted
        if len(rest := wave[~np.isin(wave, list(blended))]):
            solved |= zip(rest, solve(x, rest), strict=True)
    solutions = solved | blended
    dispatch = Dispatch.of(problem, x, [solutions[s] for s in range(len(order))])
    return replace(dispatch, blended=tuple(sorted(blended)))


def _outliers_first(data: np.ndarray, count: int) -> np.ndarray:
    """All scenarios. Each of the first `count` is the furthest from those before it, so that their blends reach far."""
    distances = ((data - data.mean(axis=0)) ** 2).sum(axis=1)
    chosen = []
    for _ in range(min(count, len(data))):
        chosen.append(furthest := int(distances.argmax()))
        distances = np.minimum(distances, ((data - data[furthest]) ** 2).sum(axis=1))
        distances[furthest] = -1
    return np.r_[chosen, np.flatnonzero(distances >= 0)]


def _alike_together(scenarios: np.ndarray, data: np.ndarray) -> list[np.ndarray]:
    """Batches, by halving again and again along the limit that varies most."""
    if len(scenarios) <= BATCH or not data.size:
        return [scenarios]
    in_order = scenarios[np.argsort(data[scenarios, data[scenarios].var(axis=0).argmax()], kind="stable")]
    return [batch for half in np.array_split(in_order, 2) for batch in _alike_together(half, data)]
