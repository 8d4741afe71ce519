"""Many linear programs that differ only in their limits, as scenarios do.

One solver serves them all. Each starts from the basis and the lazy rows that the last one has left, so each is followed
by the one that is most like it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ieskit.decomposition.linear import INFEASIBLE
from ieskit.errors import OutOfTime, Unbounded
from ieskit.solvers.bounds import Bounds
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import LIMITS, Program, Solution
from ieskit.tolerances import FEASIBILITY


def solve_series(programs: Sequence[Program], deadline: float) -> list[Solution]:
    """The solution of each without integrality, which has duals if it has an x."""
    limits = {name: np.array([getattr(program, name) for program in programs]) for name in LIMITS}
    widest = programs[0].but(
        **{name: values.min(axis=0) if "lower" in name else values.max(axis=0) for name, values in limits.items()}
    )
    is_common = ~_varies(limits["row_lower"]) & ~_varies(limits["row_upper"])
    if (bounds := Bounds.from_single_rows(widest, among=is_common & ~widest.lazy)) is None:
        return [INFEASIBLE] * len(programs)
    solver = _Solver(widest, bounds)
    found = {number: solver.solve(programs[number], deadline) for number in _tour(varying_limits(programs))}
    return [found[number] for number in range(len(programs))]


def with_limits_of(scenario: Program, like: Program, rows: np.ndarray, columns: np.ndarray) -> Program:
    """`like` begins with these `rows` and `columns` of some scenario. They get the limits that this one has."""
    limits = {}
    for name in LIMITS:
        taken = getattr(scenario, name)[rows if name.startswith("row") else columns]
        limits[name] = np.r_[taken, getattr(like, name)[len(taken) :]]
    return like.but(**limits)


def varying_limits(programs: Sequence[Program]) -> np.ndarray:
    """The limits that differ between the programs, one row a program. Lazy rows only repeat the others'."""
    one = programs[0]
    varies = {name: np.zeros(len(getattr(one, name)), bool) for name in LIMITS}
    for program in programs:
        for name in LIMITS:
            varies[name] |= getattr(program, name) != getattr(one, name)
    for name in ("row_lower", "row_upper"):
        varies[name] &= ~one.lazy
    limits = [np.concatenate([getattr(program, name)[varies[name]] for name in LIMITS]) for program in programs]
    return np.nan_to_num(limits, posinf=0, neginf=0)


class _Solver:
    """`bounds` stand in for the rows that all the programs share, and that hold one free column."""

    def __init__(self, like: Program, bounds: Bounds) -> None:
        self._bounds = bounds
        self._stated = np.flatnonzero(bounds.rows & ~like.lazy)
        self._waiting = like.lazy
        self._highs = Highs(like.rows(self._stated))

    def solve(self, program: Program, deadline: float) -> Solution:
        if (bounds := self._bounds.within(program)) is None:
            return INFEASIBLE
        self._highs.set_limits(bounds.lower, bounds.upper)
        self._highs.set_row_limits(program.row_lower[self._stated], program.row_upper[self._stated])
        found = self._relaxed(program, deadline)
        if found.x is None:
            return found
        duals = np.zeros(len(program.kind))
        duals[self._stated] = self._highs.duals()
        return replace(found, duals=bounds.credit_rows(program, duals, program.cost))

    def _relaxed(self, program: Program, deadline: float) -> Solution:
        while True:
            try:
                found = self._highs.relax(deadline)
            except Unbounded:  # a row that was left out may be all that bounds it
                if not self._add(program, self._waiting):
                    raise
                continue
            if found.status == "stopped":
                raise OutOfTime
            if found.x is None or not self._add(program, self._waiting & (program.violation(found.x) > FEASIBILITY)):
                return found

    def _add(self, program: Program, which: np.ndarray) -> bool:
        if not which.any():
            return False
        rows = program.rows(which)
        self._highs.add_rows(rows.matrix, rows.row_lower, rows.row_upper)
        self._stated = np.r_[self._stated, np.flatnonzero(which)]
        self._waiting = self._waiting & ~which
        return True


def _varies(values: np.ndarray) -> np.ndarray:
    return (values != values[0]).any(axis=0)


def _tour(points: np.ndarray) -> list[int]:
    """All the points, from the first on, each followed by the nearest that is left."""
    from scipy.spatial.distance import pdist, squareform  # late, as a solve of few scenarios never needs it

    distances = squareform(pdist(points))
    order = [0]
    while len(order) < len(points):
        distances[:, order[-1]] = np.inf
        order.append(int(distances[order[-1]].argmin()))
    return order
