"""Dispatching a scenario without a cone solve, from those of other scenarios at the same first stage.

The priced block is convex, so every blend (convex combination) of its known solutions is feasible. One linear program
finds the cheapest dispatch that uses such a blend, as in Dantzig-Wolfe decomposition. A second has the cuts of those
solutions in the place of the block, as in Benders decomposition, and proves how little a cone solve could save.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.cuts import Cut, rows_touching
from ieskit.decomposition.series import solve_series, with_limits_of
from ieskit.errors import Unbounded
from ieskit.solvers.program import LINEAR, Program, Solution, typical_cost
from ieskit.tolerances import BLEND_VIOLATION, FEASIBILITY, SMALL_FACTOR

CUT_SHARE = 0.25  # of the tolerance: a cut that adds less to the others at its own solution is left out


def can_blend(scenarios: Sequence[Program]) -> bool:
    """Whether these scenarios, which share their matrix and costs, also share a priced block that has all the cones."""
    one = scenarios[0]
    is_cone = one.kind != LINEAR
    if not is_cone.any() or rows_touching(one, ~one.priced)[is_cone].any():
        return False
    inner_rows = rows_touching(one, one.priced)
    block = {"lower": one.priced, "upper": one.priced, "row_lower": inner_rows, "row_upper": inner_rows}
    return all(
        np.array_equal(getattr(scenario, name)[at], getattr(one, name)[at])
        for scenario in scenarios
        for name, at in block.items()
    )


class Library:
    """What follows from some `solved` scenarios, which are `like` this one, whose first stage is fixed.

    A blend is accepted if it costs at most `tolerance` dollars more than the least that is possible.
    """

    def __init__(self, like: Program, solved: Sequence[Solution], tolerance: float) -> None:
        self._tolerance = tolerance
        is_inner = rows_touching(like, like.priced)
        self._columns = np.flatnonzero(~like.priced)
        self._rows = np.flatnonzero(~is_inner)
        outside = like.rows(self._rows).columns(self._columns).but(offset=0.0)
        points = np.array([solution.x for solution in solved])

        self._points = points[:, like.priced]
        self._blending = _with_blends(outside, like.rows(is_inner & rows_touching(like, ~like.priced)), self._points)

        cuts = [Cut(like, solution, like.priced, is_inner) for solution in solved]
        slopes = np.array([cut.slope[self._columns] for cut in cuts])
        constants = np.array([cut.constant(like) for cut in cuts])
        kept = _telling(points[:, self._columns] @ slopes.T + constants, CUT_SHARE * tolerance)
        unit = typical_cost(like.cost)
        self._bounding = _with_cuts(outside, slopes[kept], constants[kept], unit)
        self._duals_of_cuts = np.array([solved[number].duals for number in kept]) * is_inner / unit

    def dispatch(self, scenarios: Sequence[Program], deadline: float) -> list[Solution | None]:
        """For each, a feasible solution with the duals that prove its bound, or None if no blend is good enough."""

        def solved(like: Program) -> list[Solution]:
            return solve_series([with_limits_of(s, like, self._rows, self._columns) for s in scenarios], deadline)

        try:
            answers = zip(scenarios, solved(self._blending), solved(self._bounding), strict=True)
        except Unbounded:  # a few cuts need not bound what the block does
            return [None] * len(scenarios)
        return [self._accepted(*answer) for answer in answers]

    def _accepted(self, scenario: Program, blend: Solution, floor: Solution) -> Solution | None:
        if blend.x is None or floor.duals is None:
            return None
        own, weights = np.split(blend.x, [len(self._columns)])
        x = np.empty(len(scenario.cost))
        x[self._columns] = own
        x[scenario.priced] = np.average(self._points, axis=0, weights=weights.clip(min=0))
        objective = float(scenario.cost @ x + scenario.offset)
        bound = min(floor.objective + scenario.offset, objective)
        if objective - bound > self._tolerance or scenario.violation(x).max() > BLEND_VIOLATION:
            return None

        of_rows, of_cuts = np.split(floor.duals, [len(self._rows)])
        duals = of_cuts @ self._duals_of_cuts
        duals[self._rows] = of_rows
        return Solution("optimal", x, objective, bound, duals)


def _with_blends(outside: Program, links: Program, points: np.ndarray) -> Program:
    """A column for the weight of each of the block's `points`, and the `links`: the rows that hold both sides."""
    priced = links.priced
    effects = links.matrix[:, priced] @ points.T
    # The weights sum to 1, so what all points have in common goes to the right side. That leaves fewer entries.
    usual = np.median(effects, axis=1)
    effects = effects - usual[:, None]
    effects[np.abs(effects) < FEASIBILITY] = 0
    program = outside.with_columns(points @ links.cost[priced])
    rows = sp.hstack([links.matrix[:, ~priced], sp.csr_array(effects)], format="csr")
    total = sp.csr_array(np.r_[np.zeros(len(outside.cost)), np.ones(len(points))][None])
    return program.with_rows(rows, links.row_lower - usual, links.row_upper - usual).with_rows(total, 1.0, 1.0)


def _with_cuts(outside: Program, slopes: np.ndarray, constants: np.ndarray, unit: float) -> Program:
    """A column for the block's cost, in multiples of `unit` dollars, which is at least what each cut says."""
    rows = np.c_[-slopes / unit, np.ones(len(slopes))]
    rows[np.abs(rows) < SMALL_FACTOR] = 0
    return outside.with_columns(np.array([unit]), lower=-np.inf).with_rows(sp.csr_array(rows), constants / unit, np.inf)


def _telling(values: np.ndarray, dollars: float) -> list[int]:
    """A few cuts that come within `dollars` of all. `values` has a row for each solution, and a column for its cut."""
    kept = [0]
    while (short := values.diagonal() - values[:, kept].max(axis=1)).max() > dollars:  # a cut that is kept is 0 short
        kept.append(int(short.argmax()))
    return kept
