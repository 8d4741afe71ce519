"""The convex hull of each branch's modes, after Balas.

Each mode gets a share from 0 to 1, and a copy of the branch's flow and potentials. The copy obeys the mode's rules,
with every limit multiplied by the share. The shares sum to 1, and the copies to the branch's own flow and potentials.
The last mode is whatever the others leave, so it needs no columns, and a branch with one mode has none at all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import HEAD, LINEAR, TAIL, Program, picks, widened
from ieskit.stochastic.branches import FLOW, INLET, OUTLET, RATIO, Branches
from ieskit.tolerances import SMALL_WEIGHT

PARTS = 4  # the columns of a mode: its share, and its copy of the flow and of the potentials at the start and the end
EVENING = 16  # about √((inlet + outlet) / (inlet − outlet)) in a real network
SHARE = 3  # where the share stands, after the flow, the inlet and the outlet, in a rule's coefficients


class Hull:
    """The columns and rows to add to a program of this `width`. Each cone may come with some of its `tangents`."""

    def __init__(self, branches: Branches, width: int, tangents: int = 0) -> None:
        self.branches, self.width = branches, width
        modes = branches.modes
        self._has_columns = np.diff(modes.branch, append=-1) == 0
        self.branch_of_column = np.repeat(modes.branch[self._has_columns], PARTS)
        self._is_share = np.arange(len(self.branch_of_column)) % PARTS == SHARE
        self._parts = self._parts_of_modes()
        self._pieces: list[tuple[sp.csr_array, np.ndarray, np.ndarray, np.ndarray]] = []

        self._add_limits()
        self._add_ratios()
        self._add_tallies()
        self._add_floors()
        self._add_tangents(tangents)
        self._add_cones()
        rows, is_equation, self.kind, self.branch_of_row = zip(*self._pieces, strict=True)
        with_constant = sp.vstack(rows, format="csr")
        self.matrix = with_constant[:, :-1]
        self.lower = -with_constant[:, [-1]].toarray().ravel()
        self.upper = np.where(np.concatenate(is_equation), self.lower, np.inf)
        self.kind = np.concatenate(self.kind)
        self.branch_of_row = np.concatenate(self.branch_of_row)

    def added_to(self, programs: Sequence[Program]) -> list[Program]:
        """The programs with the hull's columns and rows after their own. What they shared, they still share."""
        count = len(self.branch_of_column)
        owner = self.branch_of_column
        integer = self._is_share & self.branches.is_whole[owner]
        additions: dict[str, Any] = {
            "cost": np.zeros(count),
            "lower": np.where(self._is_share, 0, -np.inf),
            "upper": np.where(self._is_share, 1, np.inf),
            "integer": integer,
            "priced": programs[0].priced[self.branches.columns[owner, FLOW]],
            "row_lower": self.lower,
            "row_upper": self.upper,
            "kind": self.kind,
            "lazy": np.zeros(len(self.kind), bool),
        }
        longer: dict[tuple[str, int], Any] = {}

        def extended(name: str, old: Any) -> Any:
            if (key := (name, id(old))) not in longer and name == "matrix":
                longer[key] = sp.vstack([widened(old, self.matrix.shape[1]), self.matrix], format="csr")
            elif key not in longer:
                longer[key] = np.r_[old, additions[name]]
            return longer[key]

        return [p.but(**{name: extended(name, getattr(p, name)) for name in (*additions, "matrix")}) for p in programs]

    def violation(self, x: np.ndarray) -> float:
        """The most by which x breaks a linear row."""
        value = self.matrix @ x
        return float(np.maximum(self.lower - value, value - self.upper)[self.kind == LINEAR].max(initial=0))

    def shares(self, x: np.ndarray) -> np.ndarray:
        """The share of each mode at a solution."""
        return self._parts[SHARE] @ np.append(x[: self.matrix.shape[1]], 1)

    def _parts_of_modes(self) -> list[sp.csr_array]:
        """Each mode's flow, inlet, outlet and share, as rows over all the columns and then a constant."""
        branches = self.branches
        modes = self.branches.modes
        own = np.flatnonzero(self._has_columns)
        size = self.width + len(self.branch_of_column) + 1
        last = branches.first_mode + branches.mode_count - 1
        totals = np.c_[branches.columns, np.full(len(branches), size - 1)]
        parts = []
        for part in range(PARTS):
            copies = self.width + PARTS * np.arange(len(own)) + part
            total = 1 / branches.unit if part == FLOW else np.ones(len(branches))
            values = np.r_[np.ones(len(own)), total, -np.ones(len(own))]
            places = np.r_[own, last, last[modes.branch[own]]], np.r_[copies, totals[:, part], copies]
            parts.append(sp.csr_array((values, places), shape=(len(modes), size)))
        flow, start, end, share = parts
        forward, backward = (sp.diags_array(1.0 * (modes.sign == sign)) for sign in (1, -1))
        return [(forward - backward) @ flow, forward @ start + backward @ end, forward @ end + backward @ start, share]

    def _rows(self, where: np.ndarray, coefficients: dict[int, Any]) -> sp.csr_array:
        """For the modes `where` says, the sum of their parts times these coefficients."""
        terms = (
            sp.diags_array(np.broadcast_to(factor, where.shape)[where].astype(float)) @ self._parts[part][where]
            for part, factor in coefficients.items()
        )
        return sp.csr_array(sum(terms))

    def _require(self, where: np.ndarray, coefficients: dict[int, Any], is_equation: Any = False) -> None:
        """That sum is at least zero, or is zero."""
        owner = self.branches.modes.branch[where]
        equation = np.broadcast_to(is_equation, where.shape)[where]
        self._pieces.append((self._rows(where, coefficients), equation, np.full(len(owner), LINEAR), owner))

    def _add_limits(self) -> None:
        branches, modes = self.branches, self.branches.modes
        low, high = modes.low, modes.high
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        # Fewer rows are faster. In a resistive branch, flow ≥ 0 and inlet ≥ outlet follow from the floors and the cone.
        resistive = branches.is_resistive[modes.branch]
        has_low[:, FLOW] &= ~resistive | (low[:, FLOW] > 0)
        has_low[:, INLET] &= ~resistive | (low[:, INLET] > low[:, OUTLET])
        has_high[:, OUTLET] &= ~resistive | (high[:, OUTLET] < high[:, INLET])
        needed = ~branches.is_stated[modes.branch]
        for part in (FLOW, INLET, OUTLET):
            is_fixed = low[:, part] == high[:, part]
            self._require(needed & (has_low[:, part] | is_fixed), {part: 1, SHARE: -low[:, part]}, is_fixed)
            self._require(needed & has_high[:, part] & ~is_fixed, {part: -1, SHARE: high[:, part]})
        self._require(~self._has_columns & (branches.mode_count[modes.branch] > 2), {SHARE: 1})

    def _add_ratios(self) -> None:
        modes = self.branches.modes
        low, high = modes.low[:, RATIO], modes.high[:, RATIO]
        needed = ~self.branches.is_resistive[modes.branch]
        self._require(needed & (low > 0), {OUTLET: 1, INLET: -low}, low == high)
        self._require(needed & np.isfinite(high) & ((low < high) | (low == 0)), {OUTLET: -1, INLET: high})

    def _add_tallies(self) -> None:
        branches, modes = self.branches, self.branches.modes
        everywhere = np.ones(len(modes), bool)
        size = self._parts[0].shape[1]
        by_branch = sp.csr_array(
            (np.ones(len(modes)), (modes.branch, np.arange(len(modes)))), (len(branches), len(modes))
        )
        for number, columns in enumerate(branches.tallies.T):
            owner = np.flatnonzero(columns >= 0)
            total = by_branch[owner] @ self._rows(everywhere, dict(enumerate(modes.weights[:, number].T)))
            rows = picks(columns[owner], size) - total
            self._pieces.append((rows, np.ones(len(owner), bool), np.full(len(owner), LINEAR), owner))

    def _add_floors(self) -> None:
        for a, b, c in self.branches.modes.floors.transpose(1, 2, 0):
            self._require(~np.isnan(a), {FLOW: 1, INLET: -a, OUTLET: -b, SHARE: -c})

    def _add_tangents(self, count: int) -> None:
        modes = self.branches.modes
        for angle in np.linspace(*modes.arcs, count):
            angle[angle < SMALL_WEIGHT] = 0
            self._require(
                self.branches.is_resistive[modes.branch], {INLET: 1, FLOW: -np.sin(angle), OUTLET: -np.cos(angle)}
            )

    def _add_cones(self) -> None:
        """flow² ≤ (inlet − outlet)·(inlet + outlet).

        The first factor is far smaller than the second, and solvers lose digits unless the two are evened out.
        """
        owner = self.branches.modes.branch
        where = (self.branches.is_resistive & ~self.branches.is_stated)[owner]
        flow, inlet, outlet = (self._parts[part][where] for part in (FLOW, INLET, OUTLET))
        drop, total = (inlet - outlet) * EVENING / 2, (inlet + outlet) / EVENING / 2
        rows = sp.vstack([total + drop, flow, total - drop], format="csr")
        cone_by_cone = np.arange(rows.shape[0]).reshape(3, -1).T.ravel()
        kind = np.tile([HEAD, TAIL, TAIL], int(where.sum()))
        self._pieces.append((rows[cone_by_cone], np.ones(len(kind), bool), kind, np.repeat(owner[where], 3)))
