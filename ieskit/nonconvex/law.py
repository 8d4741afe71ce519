"""The law of the resistive branches, as smooth equations for the interior point method.

A branch loses the potential flow² / (start + end) along its flow. So start − end is that loss with the flow's sign,
which needs no direction, and a column that counts the drop is the loss itself. Any cone that the program has besides
takes the same form, since ‖tail‖ ≤ head says that the sum of tail² / head is at most head.
"""

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import HEAD, LINEAR, TAIL, Program, picks
from ieskit.stochastic.branches import FLOW, Branches
from ieskit.tolerances import EXACT_FLOW


class Law:
    """`program` is the given one without cones, and with the linear parts of the equations as its last rows.

    This object has their `Terms`: one for each branch's law, which may be broken at the `price`, one for each drop,
    and one for each entry of a cone's tail.
    """

    def __init__(self, given: Program, resistive: Branches, price: float) -> None:
        self._cones = given.rows(given.kind != LINEAR)
        program, of_tails, shares = _without_cones(_with_directions(given, resistive))
        has_drop = resistive.tallies[:, 0] >= 0
        count = len(resistive)
        self._parts = np.r_[resistive.columns, of_tails]  # the three columns of each loss
        self._unit = np.r_[resistive.unit, np.full(len(shares), 0.5**0.5)]
        self._loss = np.r_[:count, np.flatnonzero(has_drop), count : len(self._parts)]  # of each term
        self._is_signed = np.arange(len(self._loss)) < count
        self.columns = self._parts[self._loss]

        width = len(program.cost)
        _, start, end = resistive.columns.T
        losses = picks(np.r_[resistive.tallies[has_drop, 0], shares], width)
        linear = sp.vstack([picks(start, width) - picks(end, width), losses])
        slack = sp.eye_array(len(self._loss), count)
        rows = sp.hstack([linear, slack, -slack], format="csr")
        self.program = program.with_columns(np.full(2 * count, price)).with_rows(rows, 0.0, 0.0)

    def extended(self, x: np.ndarray) -> np.ndarray:
        """A point of the given program as one of this. What x lacks, or this program adds but for cones, is 0."""
        x = np.pad(x, (0, len(self._cones.cost) - len(x)))
        x = np.r_[x, self._cones.matrix @ x - self._cones.row_lower]
        return np.pad(x, (0, len(self.program.cost) - len(x)))

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flow, slope, _ = self._state(x)
        gradient = np.c_[2 * slope / self._unit, -(slope**2), -(slope**2)]
        factor = -self._signs(flow)
        return factor * (flow * slope)[self._loss], factor[:, None] * gradient[self._loss]

    def curvature(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """A loss is linear along any ray from the origin, so its Hessian has rank one. It counts where it costs."""
        flow, slope, total = self._state(x)
        price = np.bincount(self._loss, self._signs(flow) * duals, len(flow)).clip(min=0)
        weight = (2 * price / total / np.bincount(self._loss))[self._loss]
        off_the_ray = np.c_[1 / self._unit, -slope, -slope][self._loss]
        return (weight[:, None] * off_the_ray)[:, :, None] * off_the_ray[:, None, :]

    def _state(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each flow, its ratio to the sum of the potentials, and that sum."""
        flow, start, end = x[self._parts].T
        total = np.maximum(start + end, EXACT_FLOW)
        return flow / self._unit, flow / self._unit / total, total

    def _signs(self, flow: np.ndarray) -> np.ndarray:
        return np.where(self._is_signed & (flow[self._loss] < 0), -1.0, 1.0)


def _with_directions(program: Program, resistive: Branches) -> Program:
    """A branch with modes in one direction only keeps to it."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for sign, limit, tighter in ((-1, lower, np.maximum), (1, upper, np.minimum)):
        modes_that_way = np.bincount(resistive.modes.branch, resistive.modes.sign == sign, len(resistive))
        barred = resistive.columns[modes_that_way == 0, FLOW]
        limit[barred] = tighter(limit[barred], 0)
    return program.but(lower=lower, upper=upper)


def _without_cones(program: Program) -> tuple[Program, np.ndarray, np.ndarray]:
    """Each row of a cone sets a new column. Each of a tail also gets one for its share, and those add up to the head.

    Also gives the columns (entry, head, head) of each tail's row, and those of the shares.
    """
    rows = np.flatnonzero(program.kind != LINEAR)
    kind, cone = program.kind[rows], program.cone_of_row[rows]
    values = len(program.cost) + np.arange(len(rows))
    heads, tails, cone_of_tail = values[kind == HEAD], values[kind == TAIL], cone[kind == TAIL]
    shares = len(program.cost) + len(rows) + np.arange(len(tails))
    lower = np.r_[np.where(kind == HEAD, 0, -np.inf), np.full(len(tails), -np.inf)]
    wide = program.with_columns(np.zeros(len(lower)), lower)
    shape = wide.matrix.shape
    linear = wide.but(
        matrix=wide.matrix - sp.csr_array((np.ones(len(rows)), (rows, values)), shape),
        row_upper=np.where(program.kind == LINEAR, program.row_upper, program.row_lower),
        kind=np.full(shape[0], LINEAR),
    )
    sums = sp.csr_array((np.ones(len(tails)), (cone_of_tail, shares)), (len(heads), shape[1]))
    of_tails = np.c_[tails, heads[cone_of_tail], heads[cone_of_tail]]
    return linear.with_rows(picks(heads, shape[1]) - sums, 0.0, np.inf), of_tails, shares
