"""Which mode each branch is in, while a dispatch is made exact."""

import numpy as np

from ieskit.stochastic.branches import FLOW, OUTLET, Branches
from ieskit.stochastic.hull import Hull
from ieskit.tolerances import EXACT_FLOW

PROBE = 1e-3  # of a typical flow or potential: the move by which a mode is tried
WORTH_A_SWITCH = 1e-2  # of a typical cost, for each unit of flow or potential
MOST_VISITS = 2  # to one mode


class Switching:
    """Starts from these modes, or else from those nearest to x, and changes them as solutions show reason to."""

    def __init__(self, branches: Branches, x: np.ndarray, mode: np.ndarray | None = None) -> None:
        self.branches = branches
        values = np.abs(branches.values(x))
        self.typical_flow = max(values[:, FLOW].mean(), 1e-2) if len(branches) else 1.0
        self.typical_potential = max(values[:, OUTLET].mean(), 1e-2) if len(branches) else 1.0
        self.mode = branches.best_mode(self._distance(x)) if mode is None else mode
        self.visits = np.bincount(self.mode, minlength=len(branches.modes))

    @property
    def chosen(self) -> Branches:
        """The branches, each with its one mode."""
        return self.branches.but(modes=self.branches.modes[self.mode])

    def reconsider(self, x: np.ndarray, rules: Hull, duals: np.ndarray, dollar: float) -> bool:
        """Change modes after a solution x, with these duals on the modes' `rules`. Returns whether any has changed.

        A branch changes to a mode that x is in too, if the duals say that it is cheaper or allows a move that
        would pay. One that has broken its mode, in spite of the price, changes to the nearest other one.
        """
        branches, owner = self.branches, self.branches.modes.branch
        if not len(branches):
            return False
        is_current = np.isin(np.arange(len(owner)), self.mode)
        is_inside = np.maximum(*branches.distances(x)) <= EXACT_FLOW
        is_allowed = ~is_current & (self.visits < MOST_VISITS)

        gain = self._gains(x, rules, duals) - self._costs_of_tallies(x, rules, duals)
        pays = is_allowed & is_inside & (gain > gain[self.mode][owner] + WORTH_A_SWITCH * dollar * PROBE)
        is_broken = ~is_inside[self.mode]
        escapes = is_allowed & is_broken[owner]
        score = np.select([pays, escapes, is_current], [gain[self.mode][owner] - gain, self._distance(x), 1e30], np.inf)
        mode = branches.best_mode(score)
        changed = mode != self.mode
        self.mode = mode
        self.visits[mode[changed]] += 1
        return bool(changed.any())

    def _distance(self, x: np.ndarray) -> np.ndarray:
        in_flow, in_potential = self.branches.distances(x)
        return in_flow / self.typical_flow + in_potential / self.typical_potential

    def _costs_of_tallies(self, x: np.ndarray, rules: Hull, duals: np.ndarray) -> np.ndarray:
        """What each mode's tallies would cost at x."""
        branches, modes = self.branches, self.branches.modes
        price = np.where(branches.tallies >= 0, (rules.matrix.T @ duals)[branches.tallies], 0)
        amount = np.einsum("mtv,mv->mt", modes.weights, branches.along(branches.values(x)))
        return (price[modes.branch] * amount).sum(axis=1)

    def _gains(self, x: np.ndarray, rules: Hull, duals: np.ndarray) -> np.ndarray:
        """What each mode would save by a small move of the flow, or of the two potentials apart, that it allows."""
        branches, owner = self.branches, self.branches.modes.branch
        pulls = rules.matrix.multiply(duals[:, None]).tocoo()
        is_own = pulls.col[:, None] == branches.columns[rules.branch_of_row[pulls.row]]
        slope = np.zeros((len(branches), 3))  # of the cost, were the mode's rules lifted
        np.add.at(slope, rules.branch_of_row[pulls.row], pulls.data[:, None] * is_own)

        values = branches.values(x)
        gain = np.zeros(len(owner))
        for direction in ([self.typical_flow, 0, 0], [0, -self.typical_potential, 0], [0, 0, self.typical_potential]):
            rate = slope @ direction
            moved = values - PROBE * np.sign(rate)[:, None] * direction
            before, after = (np.maximum(*branches.distances_from(point)) for point in (values, moved))
            gain += PROBE * np.abs(rate)[owner] * (after <= before + PROBE * np.abs(direction).max() / 2)
        return gain
