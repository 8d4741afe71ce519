"""The law of the resistive branches, as nonlinear equations for the interior point method.

A branch loses the potential flow² / (start + end) along its flow. So start − end is that loss with the flow's sign,
which needs no direction, and a column that counts the drop is the loss itself.
"""

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import Program, picks
from ieskit.stochastic.branches import FLOW, Branches
from ieskit.tolerances import EXACT_FLOW


class Law:
    """The `Terms` of these resistive branches: one for each branch's law, and then one for each drop."""

    def __init__(self, resistive: Branches) -> None:
        self.branches = resistive
        self._with_drop = np.flatnonzero(resistive.tallies[:, 0] >= 0)
        self._branch = np.r_[: len(resistive), self._with_drop]
        self.columns = resistive.columns[self._branch]

    def added_to(self, program: Program, price: float) -> Program:
        """The program with the linear part of the equations as its last rows. A law may be broken at the price."""
        width = len(program.cost)
        _, start, end = self.branches.columns.T
        drops = self.branches.tallies[self._with_drop, 0]
        linear = sp.vstack([picks(start, width) - picks(end, width), picks(drops, width)])
        slack = sp.eye_array(linear.shape[0], len(self.branches))
        widened = self._with_directions(program).with_columns(np.full(2 * len(self.branches), price))
        return widened.with_rows(sp.hstack([linear, slack, -slack], format="csr"), 0.0, 0.0)

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flow, slope, _ = self._state(x)
        gradient = np.c_[2 * slope / self.branches.unit, -(slope**2), -(slope**2)]
        factor = -self._signs(flow)
        return factor * (flow * slope)[self._branch], factor[:, None] * gradient[self._branch]

    def curvature(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The loss is linear along any ray from the origin, so its Hessian has rank one. It counts where it costs."""
        flow, slope, total = self._state(x)
        price = np.bincount(self._branch, self._signs(flow) * duals, len(flow))
        off_the_ray = np.c_[1 / self.branches.unit, -slope, -slope]
        hessians = np.zeros((len(duals), 3, 3))
        hessians[: len(flow)] = np.einsum("b,bi,bj->bij", 2 * price.clip(min=0) / total, off_the_ray, off_the_ray)
        return hessians

    def with_true_drops(self, x: np.ndarray) -> np.ndarray:
        """x, in which each drop is the difference of its potentials to the last digit."""
        x = x.copy()
        _, start, end = self.branches.values(x)[self._with_drop].T
        x[self.branches.tallies[self._with_drop, 0]] = np.abs(start - end)
        return x

    def _state(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each flow, its ratio to the sum of the potentials, and that sum."""
        flow, start, end = self.branches.values(x).T
        total = np.maximum(start + end, EXACT_FLOW)
        return flow, flow / total, total

    def _signs(self, flow: np.ndarray) -> np.ndarray:
        return np.r_[np.where(flow < 0, -1.0, 1.0), np.ones(len(self._with_drop))]

    def _with_directions(self, program: Program) -> Program:
        """A branch with modes in one direction only keeps to it."""
        modes = self.branches.modes
        lower, upper = program.lower.copy(), program.upper.copy()
        for sign, limit, tighter in ((-1, lower, np.maximum), (1, upper, np.minimum)):
            modes_that_way = np.bincount(modes.branch, modes.sign == sign, len(self.branches))
            barred = self.branches.columns[modes_that_way == 0, FLOW]
            limit[barred] = tighter(limit[barred], 0)
        return program.but(lower=lower, upper=upper)
