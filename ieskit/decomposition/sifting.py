"""Nearly solving a linear relaxation that is too large for the simplex method.

What makes its pivots slow is a few long rows, which tie many parts together. A first-order method soon has fair prices
for those. At these prices the parts are solved apart, which proves a bound (Lagrangian relaxation). Integers on which
both answers agree are then fixed, and what is left is small. Its duals are the next prices.
"""

from dataclasses import replace

import numpy as np

from ieskit.errors import Unbounded
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import Program, Solution

LONG_ROW = 150  # entries
FIRST_ORDER_STEPS = 1500
NEARLY_WHOLE = 0.02  # distance from a whole number, in the first-order method's rough answer
MOST_ROUNDS = 6


def sifted(program: Program, gap: float, deadline: float) -> Solution:
    """A solution of the relaxation and a bound, within the gap of each other if all goes well. Either may be absent."""
    is_long = np.diff(program.matrix.indptr) > LONG_ROW
    best = Solution("stopped")
    if not is_long.any() or (rough := Highs(program).estimate(FIRST_ORDER_STEPS, deadline)).x is None:
        return best
    settled = np.where(program.integer & (np.abs(rough.x - rough.x.round()) < NEARLY_WHOLE), rough.x.round(), np.nan)
    parts = _Parts(program, is_long)
    duals = np.asarray(rough.duals)
    for _ in range(MOST_ROUNDS):
        apart = parts.at_prices(duals[is_long], deadline)
        if apart.x is None:
            break
        best = replace(best, bound=max(best.bound, apart.bound))
        settled[np.abs(apart.x - settled) > NEARLY_WHOLE] = np.nan
        solver = Highs(program.fixing(settled))
        if (found := solver.relax(deadline)).x is None:
            break
        best = replace(found, bound=best.bound)
        if best.objective - best.bound <= gap * abs(best.objective):
            break
        duals = solver.duals()
    return best


class _Parts:
    """The program with prices in place of its long rows."""

    def __init__(self, program: Program, is_long: np.ndarray) -> None:
        self._long = program.rows(is_long)
        self._solver = Highs(program.rows(~is_long))

    def at_prices(self, prices: np.ndarray, deadline: float) -> Solution:
        long = self._long
        limits = np.where(prices > 0, long.row_lower, long.row_upper)
        prices = np.where(np.isfinite(limits), prices, 0)
        self._solver.set_costs(long.cost - long.matrix.T @ prices)
        try:
            found = self._solver.relax(deadline)
        except Unbounded:  # these prices prove nothing
            return Solution("stopped")
        return replace(found, bound=found.bound + prices @ np.where(prices != 0, limits, 0))
