"""A local search over binary decisions that run in time: move one or two switches by a step, or a whole run of ones."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from ieskit.decomposition.master import Master
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Problem

MOST_TRIALS = 250  # linear programs
TANGENT_ROUNDS = 3  # before a commitment is believed to be better
WORTH_A_MOVE = 0.01  # of the gap


def descend(problem: Problem, master: Master, plan: Solution, gap: float, deadline: float) -> Solution:
    """Take each move that lowers the master's cost, until none does. The plan's bound stands."""
    tried: set[bytes] = set()
    best = plan
    has_moved = True

    def cost_at(first_stage: np.ndarray, tangent_rounds: int) -> Solution:
        with master.fixing(first_stage):
            return master.relax(gap, deadline, tangent_rounds)

    def is_better(found: Solution) -> bool:
        is_cheaper = found.objective < best.objective - WORTH_A_MOVE * gap * abs(best.objective)
        return found.x is not None and is_cheaper and master.is_whole(found.x)

    while has_moved:
        has_moved = False
        for move in list(_moves(problem, np.asarray(best.x)[: problem.size].round())):
            if len(tried) >= MOST_TRIALS or time.time() >= deadline:
                break
            commitment = np.array(best.x)[: problem.size]
            commitment[move] = 1 - commitment[move].round()
            key = commitment.round(6).tobytes()
            if key in tried or (x := problem.complete(commitment)) is None:
                continue
            tried.add(key)
            if is_better(cost_at(x, 0)) and is_better(found := cost_at(x, TANGENT_ROUNDS)):
                best = found
                has_moved = True
    return replace(best, status=plan.status, bound=plan.bound)


def _moves(problem: Problem, commitment: np.ndarray) -> Iterator[list[int]]:
    """The binary decisions that each move turns over. Single ones come first, then pairs."""
    binary = np.flatnonzero(problem.binary)
    step = problem.step
    edges, shifts = [], []
    for unit in np.split(binary, np.flatnonzero(np.diff(problem.series[binary])) + 1):
        changes = unit[1:][np.diff(commitment[unit]) != 0]
        edges += [*changes, *(changes - 1), unit[0], unit[-1]] if len(changes) else []
        shifts += [[start - back, end - back] for start, end in pairwise(changes) for back in (0, 1)]
    yield from ([edge] for edge in edges)
    yield from shifts
    for one, other in combinations(edges, 2):
        if step[one] == step[other]:
            yield [one, other]
