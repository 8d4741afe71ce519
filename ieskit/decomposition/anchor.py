"""A first cone solve of a scenario, from which a master problem takes its prices."""

from dataclasses import replace

import numpy as np

from ieskit.decomposition.convex import solve_convex, solve_relaxed
from ieskit.decomposition.master import Master
from ieskit.errors import OutOfTime, Unbounded
from ieskit.solvers.program import Program, Solution

LARGE = 40_000  # rows, beyond which a cone solve with a free first stage takes as long as ten with a fixed one


def find_anchor(first: Program, scenario: Program, deadline: float = np.inf) -> Solution:
    """The scenario with a fractional first stage of its own choosing or, if it is large, with a guess at that."""
    if (~scenario.lazy).sum() > LARGE and scenario.priced.any():
        guessed = _at_a_guess(first, scenario, deadline)
        if guessed.x is not None:
            return replace(guessed, bound=-np.inf)
    return solve_relaxed(first, scenario, deadline)


def _at_a_guess(first: Program, scenario: Program, deadline: float) -> Solution:
    """The guess is the first stage that would be best if the priced block were free, which is a linear program."""
    free_block = scenario.but(cost=scenario.cost * ~scenario.priced)
    no_prices = Solution("optimal", np.zeros(len(scenario.cost)), duals=np.zeros(len(scenario.kind)))
    master = Master(first, [free_block], [1], [no_prices])
    try:
        guess = master.relax(0, deadline)
    except Unbounded:
        return Solution("stopped")
    if guess.status == "stopped":
        raise OutOfTime
    if guess.x is None:
        return guess
    return solve_convex(scenario.fixing(guess.x[: len(first.cost)]), master.lazy_rows_used, deadline)
