"""Tighter limits on the branches, which every exact dispatch keeps, and so a tighter relaxation.

Limits are passed back and forth between the linear rows, such as the balances of the nodes, and the branches' own
rules (feasibility-based bound tightening). No cost enters, so they hold for every commitment and every scenario.

Seen from the origin, a resistive branch's states lie on a circle: flow = inlet·sin θ and outlet = inlet·cos θ. Its
cone is the disc, and a chord cuts off what lies inside the arc that θ can reach. The shorter the arc, the closer
the chord. Splitting a mode's arc in two makes the relaxation as close as one likes, at the price of a binary.
"""

from functools import reduce

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import LINEAR, Program
from ieskit.stochastic.branches import FLOW, INLET, OUTLET, RATIO, Branches, Modes
from ieskit.stochastic.problem import Problem

MOST_ROUNDS = 60
SETTLED = 1e-3  # of a limit's size: a round that moves none by more is the last
MARGIN = 1e-5  # of a limit's size, by which it is widened, to allow for rounding and leave the solvers room
ROOM = 1e-3  # of the potential
LEAST_ARC = 2e-3  # radians
HUGE = 1e9  # a derived limit beyond this is of no use as a coefficient


def narrowed(problem: Problem) -> Branches:
    """The problem's branches with the tightest limits that propagation finds, and with chords to match."""
    branches = problem.branches
    if any(scenario.matrix is not problem.scenarios[0].matrix for scenario in problem.scenarios):
        return with_chords(_by_own_rules(branches))
    program = _loosest(problem)
    rows = _Rows(program)
    lower = program.lower
    upper = program.upper
    for _ in range(MOST_ROUNDS):
        before = np.r_[lower, upper]
        lower, upper = rows.limits(lower, upper)
        if (lower > upper).any():  # there is no exact dispatch, which is for a solver to prove
            break
        branches = _by_own_rules(branches.within(*_widened(lower, upper)))
        lower, upper = _limits_of_columns(branches, lower, upper)
        if np.isclose(before, np.r_[lower, upper], SETTLED, SETTLED).all():
            break
    return _with_room(with_chords(branches), problem.branches)


def _with_room(branches: Branches, stated: Branches) -> Branches:
    """Limits that only just hold leave an interior point method no room, so the derived ones are let out a little."""
    modes = branches.modes
    room = ROOM * (np.abs(modes.low[:, [INLET]]).clip(max=HUGE) + 1)
    low, high = modes.low.copy(), modes.high.copy()
    low[:, :RATIO], high[:, :RATIO] = low[:, :RATIO] - room, high[:, :RATIO] + room
    original = stated.modes[np.searchsorted(stated.modes.name, modes.name)]
    return branches.but(modes=modes.but(low=np.maximum(low, original.low), high=np.minimum(high, original.high)))


def with_chords(branches: Branches) -> Branches:
    """Each resistive mode with the chord of its arc as its first floor."""
    modes = branches.modes
    least, most = modes.arcs
    middle = (least + most) / 2
    half = np.maximum(most - least, LEAST_ARC) / 2
    middle = np.maximum(middle, half)
    floors = modes.floors.copy()
    chords = np.c_[np.cos(half), -np.cos(middle), 0 * half] / np.sin(middle)[:, None]
    is_resistive = branches.is_resistive[modes.branch]
    floors[is_resistive, 0] = chords[is_resistive]
    return branches.but(modes=modes.but(floors=floors))


def split(branches: Branches, which: np.ndarray, angle: np.ndarray) -> Branches:
    """With the resistive modes numbered in `which` each cut in two, at its `angle`."""
    modes = branches.modes
    low = modes.low.copy()
    steeper = modes[which]
    low[which, RATIO] = steeper.high[:, RATIO] = np.cos(angle)
    is_stated = branches.is_stated.copy()
    is_stated[steeper.branch] = False
    halves = branches.but(modes=Modes.joined([modes.but(low=low), steeper]), is_stated=is_stated)
    return with_chords(_by_own_rules(halves))


def _by_own_rules(branches: Branches) -> Branches:
    """Each mode's limits, tightened by its ratio and, if it is resistive, by flow² = inlet² − outlet²."""
    modes = branches.modes
    is_resistive = branches.is_resistive[branches.modes.branch]
    low, high = modes.low.copy(), modes.high.copy()

    def tighten(part: int, least: np.ndarray, most: np.ndarray, where: np.ndarray | bool = True) -> None:
        least, most = _widened(least, most)
        low[:, part] = np.where(where, np.fmax(low[:, part], least), low[:, part])
        high[:, part] = np.where(where, np.fmin(high[:, part], most), high[:, part])

    def leg(hypotenuse: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.sqrt((hypotenuse**2 - other**2).clip(min=0))

    with np.errstate(invalid="ignore", divide="ignore"):  # ∞ − ∞ and 0 / 0 say nothing, and NaN is passed over
        (q_low, in_low, out_low, r_low), (q_high, in_high, out_high, r_high) = low.T, high.T
        tighten(OUTLET, r_low * in_low, r_high * in_high)
        tighten(INLET, out_low / r_high, out_high / r_low)
        tighten(FLOW, leg(in_low, out_high), leg(in_high, out_low), is_resistive)
        tighten(FLOW, in_low * leg(1 + 0 * r_high, r_high), in_high * leg(1 + 0 * r_low, r_low), is_resistive)
        tighten(INLET, np.hypot(out_low, q_low), np.hypot(out_high, q_high), is_resistive)
        tighten(OUTLET, leg(in_low, q_high), leg(in_high, q_low), is_resistive)
        steepest = np.fmin(np.arctan2(q_high, out_low), np.arcsin((q_high / in_low).clip(max=1)))
        flattest = np.fmax(np.arctan2(q_low, out_high), np.arcsin((q_low / in_high).clip(max=1)))
        low[is_resistive, RATIO] = np.fmax(r_low, np.cos(steepest))[is_resistive]
        high[is_resistive, RATIO] = np.fmin(r_high, np.cos(flattest))[is_resistive]
    is_empty = np.asarray((low > high).any(axis=1))
    low[is_empty], high[is_empty] = modes.low[is_empty], modes.high[is_empty]
    return branches.but(modes=modes.but(low=low, high=high)).without(is_empty)


def _limits_of_columns(branches: Branches, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A branch's flow and potentials are within the limits of one of its modes."""
    modes = branches.modes
    lower = lower.copy()
    upper = upper.copy()
    ends = [branches.turned(limit[:, :RATIO]) for limit in (modes.low, modes.high)]
    units = np.c_[branches.unit, np.ones((len(branches), 2))]
    np.maximum.at(lower, branches.columns, np.minimum.reduceat(np.minimum(*ends), branches.first_mode) * units)
    np.minimum.at(upper, branches.columns, np.maximum.reduceat(np.maximum(*ends), branches.first_mode) * units)
    return lower, upper


def _widened(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lower = np.where(np.abs(lower) > HUGE, -np.inf, lower)
    upper = np.where(np.abs(upper) > HUGE, np.inf, upper)
    return lower - MARGIN * (np.abs(lower) + 1), upper + MARGIN * (np.abs(upper) + 1)


def _loosest(problem: Problem) -> Program:
    """A program that allows whatever some scenario allows, with its firm linear rows only."""
    one = problem.stated(0)
    limits = {}
    for name, widest in (("lower", np.minimum), ("upper", np.maximum)):
        for field in (name, f"row_{name}"):
            limits[field] = reduce(widest, (getattr(s, field) for s in problem.scenarios))[: len(getattr(one, field))]
    return one.but(**limits).rows((one.kind == LINEAR) & ~one.lazy)


class _Rows:
    """Each term of a row is within the row's limits, less the most and the least that the others can add up to."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.entries = sp.coo_array(program.matrix)

    def limits(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        row, column, coefficient = self.entries.row, self.entries.col, self.entries.data
        ends = coefficient * lower[column], coefficient * upper[column]
        least = self.program.row_lower[row] - self._others(np.maximum(*ends), np.inf)
        most = self.program.row_upper[row] - self._others(np.minimum(*ends), -np.inf)
        ends = least / coefficient, most / coefficient
        least, most = _widened(np.where(coefficient > 0, *ends), np.where(coefficient < 0, *ends))
        lower, upper = lower.copy(), upper.copy()
        np.maximum.at(lower, column, least)
        np.minimum.at(upper, column, most)
        return lower, upper

    def _others(self, terms: np.ndarray, infinity: float) -> np.ndarray:
        """For each term, the sum of the others in its row."""
        row = self.entries.row
        is_infinite = np.abs(terms) > HUGE
        finite = np.where(is_infinite, 0, terms)
        return np.where(
            np.bincount(row, is_infinite)[row] > is_infinite, infinity, np.bincount(row, finite)[row] - finite
        )
