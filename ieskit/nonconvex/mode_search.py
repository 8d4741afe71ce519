"""Choosing a mode for each switch, which is a branch that is not resistive, by penalties that rise.

The switches start in the convex hull of their modes, while the resistive branches obey their law. A switch that is in
none of its modes is then drawn towards all of them at once, most strongly towards the nearest. The pull grows until
it gives way, which it does where that costs least. This is a penalty alternating direction method (Geißler, Morsi,
Schewe and Schmidt, 2017), with weights in the place of one chosen mode.
"""

import logging
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ieskit.nonconvex.law import Law
from ieskit.solvers.interior_point import Accuracy, InteriorPoint
from ieskit.solvers.program import Program, Solution, picks, widened
from ieskit.stochastic.branches import FLOW, OUTLET, Branches
from ieskit.stochastic.hull import Hull

log = logging.getLogger(__name__)

MOST_ROUNDS = 40
FEW = 0.02  # of the switches: settling the last ones takes most of the rounds
FIRST_PENALTY = 1e-2  # of the cost per branch, for a unit of distance. A higher one finds worse modes, sooner
SPREAD = 3  # a seed multiplies all first penalties, and then each one, by up to so much either way
GROWTH = 3  # in each round, of the penalty of a switch that is in no mode
IDLE = 1e-3  # of the first penalty: the least that any distance costs
POTENTIAL_SCALE = 0.1  # of a typical potential, which is as far as a typical flow
INSIDE = 1e-3  # a switch at a smaller distance from a mode is in it
FARTHEST = 1e3  # without a limit, the barrier would drive a distance that costs little ever further
ROUGH_COST, ROUGH_ROWS = 3e-5, 1e-2  # the accuracy of each round. That in the cost is relative


class Effort(NamedTuple):
    """How long one scenario's exact dispatch is searched for, and along which path."""

    deadline: float = np.inf
    seed: int = 0
    good_enough: float = -np.inf  # an objective at which no other modes are tried


class Prices(NamedTuple):
    """The scale of a program's costs."""

    typical: float
    of_breaking: float  # a law or a mode, by one unit


class Distances:
    """How far a point is from each mode of some switches: by the rule that it breaks most, in typical sizes."""

    def __init__(self, switches: Branches, width: int, flow: float, potential: float) -> None:
        rules = Hull(switches.mode_by_mode(), width)
        is_equation = rules.lower == rules.upper
        matrix = sp.vstack([rules.matrix, -rules.matrix[is_equation]], format="csr")
        is_on_flow = abs(matrix) @ np.isin(np.arange(width), switches.columns[:, FLOW]) > 0
        scale = np.where(is_on_flow, flow, potential)
        self.matrix = sp.csr_array(sp.diags_array(1 / scale) @ matrix)
        self.lower = np.r_[rules.lower, -rules.lower[is_equation]] / scale
        self.mode = np.r_[rules.branch_of_row, rules.branch_of_row[is_equation]]
        self.count = len(switches.modes)

    def at(self, x: np.ndarray) -> np.ndarray:
        distances = np.zeros(self.count)
        np.maximum.at(distances, self.mode, self.lower - self.matrix @ x[: self.matrix.shape[1]])
        return distances

    def added_to(self, program: Program) -> Program:
        """The program with a column for each distance. Rules that the columns' limits imply are left out."""
        width = self.matrix.shape[1]
        least = self.matrix.maximum(0) @ program.lower[:width] + self.matrix.minimum(0) @ program.upper[:width]
        may_break = least < self.lower
        rows = sp.hstack([widened(self.matrix, len(program.cost)), picks(self.mode, self.count)], format="csr")
        with_distances = program.with_columns(np.zeros(self.count), upper=FARTHEST)
        return with_distances.with_rows(rows[may_break], self.lower[may_break], np.inf)


def search_modes(
    program: Program, branches: Branches, x: np.ndarray, prices: Prices, effort: Effort
) -> tuple[np.ndarray, Solution]:
    """The mode of each switch, and a rough solution with those, of a longer program that ends as a `Law` has it.

    x is a relaxed solution. The seed 0 is a quick first try: if its cost is good enough, the last few switches take
    their nearest mode. Every other seed varies the first penalties, and goes on to the end.
    """
    width = len(program.cost)
    switches = branches.only(~branches.is_resistive)
    flows = np.abs(x[branches.columns[:, FLOW]])
    potentials = np.abs(x[switches.columns[:, OUTLET]])
    distances = Distances(switches, width, max(flows.mean(), 1e-2), max(POTENTIAL_SCALE * potentials.mean(), 1e-2))
    relaxed = distances.added_to(Hull(switches, width).added_to([program])[0])
    of_distances = slice(len(relaxed.cost) - distances.count, len(relaxed.cost))
    law = Law(relaxed, branches.only(branches.is_resistive), prices.of_breaking)
    solver = InteriorPoint(law.program, law, prices.typical)

    owner = switches.modes.branch
    at_stake = max(np.abs(program.cost * x)[program.lower < program.upper].sum(), prices.typical)
    accuracy = Accuracy(ROUGH_COST * at_stake, ROUGH_ROWS)
    first_penalty = FIRST_PENALTY * at_stake / len(flows)
    powers = np.random.default_rng(effort.seed).uniform(-1, 1, len(switches) + 1) * (effort.seed != 0)
    penalty = first_penalty * SPREAD ** (powers[0] + powers[1:])
    cost = law.program.cost.copy()
    cost[of_distances] = IDLE * first_penalty
    x = law.extended(x)
    x[of_distances] = distances.at(x) + 1
    found = Solution("stopped", x)
    paid = np.inf
    for _ in range(MOST_ROUNDS):
        found = solver.solve(cost, np.asarray(found.x), found.duals, accuracy, effort.deadline)
        distance = distances.at(np.asarray(found.x))
        mode = switches.best_mode(distance)
        is_outside = distance[mode] > INSIDE
        log.debug("%d switches are in no mode.", is_outside.sum())
        before, paid = paid, program.cost @ np.asarray(found.x)[:width] + program.offset
        is_free = abs(paid - before) <= accuracy.cost  # while pulling costs nothing, all are pulled, and harder
        is_worth_a_try = effort.seed == 0 and is_free and paid <= effort.good_enough
        if is_outside.mean() <= FEW * is_worth_a_try:
            break
        is_pulled = is_outside | is_free
        pull = penalty[owner] * _shares(distance, owner) + IDLE * first_penalty
        cost[of_distances] = np.where(is_pulled[owner], pull, cost[of_distances])
        penalty[is_outside] = np.minimum(GROWTH ** (1 + is_free) * penalty[is_outside], prices.of_breaking)
    return mode, found


def _shares(distance: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """How a switch's pull is shared among its modes. With two, it is that of the product of their distances."""
    nearness = 1 / (distance + INSIDE**2)
    others = np.bincount(owner, nearness)[owner] - nearness
    weights = nearness**2 * np.maximum(others, INSIDE**2)
    return weights / np.bincount(owner, weights)[owner]
