"""A run's time, of which some is kept back for the dispatches that follow the search."""

import time

from ieskit.solvers.halt import OVERRUN
from ieskit.stochastic.problem import Problem

SECONDS_PER_ROW = 2.5e-5  # a cautious guess at a dispatch's time, used until one has been measured
SECONDS_PER_LINEAR_ROW = 1e-5  # the same without cones
SECONDS_PER_SCENARIO = 3e-3  # and for setting a solver up, however small the scenario is
SPARE = 0.05  # of the limit: a search that ends with more left goes on


class Budget:
    """`limit` is in seconds from `started`. Time is kept back for `reserved` dispatches of all scenarios."""

    def __init__(self, problem: Problem, workers: int, started: float, limit: float, reserved: int) -> None:
        self.started, self.limit, self.reserved = started, limit, reserved
        self.end = started + limit
        rows = int((~problem.scenarios[0].lazy).sum())
        count = len(problem.scenarios)
        per_row = SECONDS_PER_LINEAR_ROW if problem.is_linear else SECONDS_PER_ROW
        guess = (SECONDS_PER_SCENARIO + per_row * rows) * count / min(workers, count)
        self.dispatch_seconds = min(guess, limit / 2)

    @property
    def elapsed(self) -> float:
        return time.time() - self.started

    @property
    def deadline(self) -> float:
        """When the search must end. It gets at least half of the time, unless a single dispatch takes more."""
        overrun = min(OVERRUN, self.limit / 50)
        wanted = self.reserved * self.dispatch_seconds + overrun
        return self.end - min(wanted, max(self.dispatch_seconds, self.limit / 2))


def is_time_to_spare(end: float, limit: float) -> bool:
    """Whether a search that has stopped for the time kept back should go on, now that this is not needed."""
    return end - time.time() > SPARE * limit
