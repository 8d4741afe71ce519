"""Branches: the rules of a network that are not convex, as plain data.

A branch carries a flow between two nodes, each of which has a potential. It works in one of a few *modes*. A mode has
a direction, and limits on the flow along it, the inlet and outlet potentials and their ratio, so it is convex. In a
*resistive* branch the three are also tied by flow² = inlet² − outlet².
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

FLOW, INLET, OUTLET, RATIO = range(4)  # the columns of `Modes.low` and `Modes.high`; the ratio is outlet / inlet
TALLIES = 2
FLOORS = 4


@dataclass(frozen=True, eq=False)
class Modes:
    """One row a mode. Those of one branch stand together."""

    branch: np.ndarray
    name: np.ndarray  # a number that rises along the rows, and stays with a mode when others go
    sign: np.ndarray  # 1 from the branch's start to its end, and −1 the other way
    low: np.ndarray
    high: np.ndarray
    floors: np.ndarray  # rows (a, b, c) of the relaxation: flow ≥ a·inlet + b·outlet + c. NaN is none
    weights: np.ndarray  # for each of the branch's tallies, its weights on the flow, the inlet and the outlet

    def __getitem__(self, which: np.ndarray) -> "Modes":
        return Modes(*(getattr(self, field.name)[which] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.branch)

    def but(self, **changes: Any) -> "Modes":
        return replace(self, **changes)

    @property
    def arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest θ of each resistive mode, where flow = inlet·sin θ and outlet = inlet·cos θ."""
        return np.arccos(self.high[:, RATIO].clip(0, 1)), np.arccos(self.low[:, RATIO].clip(0, 1))

    @classmethod
    def joined(cls, parts: list["Modes"]) -> "Modes":
        modes = cls(**_stacked(parts))
        return modes[np.argsort(modes.branch, kind="stable")].but(name=np.arange(len(modes)))


@dataclass(frozen=True, eq=False)
class Branches:
    """One row a branch at one step."""

    columns: np.ndarray  # of the flow, and of the potentials at the start and the end
    unit: np.ndarray  # of the flow, as its modes count it. That of a resistive branch is its constant, K
    tallies: np.ndarray  # columns that depend on the mode, such as a running cost, or −1
    is_resistive: np.ndarray
    is_stated: np.ndarray  # whether it has one mode, whose relaxation is among the program's own rows
    is_whole: np.ndarray  # whether its relaxation must choose one mode, with binaries, and not mix them
    modes: Modes

    def __len__(self) -> int:
        return len(self.unit)

    def but(self, **changes: Any) -> "Branches":
        return replace(self, **changes)

    def renumbered(self, column: np.ndarray) -> "Branches":
        """The same branches in another program, where `column` says what has become of each column."""
        return self.but(columns=column[self.columns], tallies=np.where(self.tallies < 0, -1, column[self.tallies]))

    def only(self, which: np.ndarray) -> "Branches":
        """Those for which `which` is true."""
        modes = self.modes[which[self.modes.branch]]
        by_branch = {field.name: getattr(self, field.name)[which] for field in fields(self) if field.name != "modes"}
        return Branches(**by_branch, modes=modes.but(branch=(np.cumsum(which) - 1)[modes.branch]))

    def mode_by_mode(self) -> "Branches":
        """A branch for each mode, which has only that mode and no tallies."""
        owner = self.modes.branch
        by_mode = {field.name: getattr(self, field.name)[owner] for field in fields(self) if field.name != "modes"}
        alone = Branches(**by_mode, modes=self.modes.but(branch=np.arange(len(owner))))
        return alone.but(tallies=np.full_like(alone.tallies, -1))

    @classmethod
    def joined(cls, parts: list["Branches"]) -> "Branches":
        parts = [NO_BRANCHES, *parts]
        starts = np.cumsum([0, *map(len, parts)])
        modes = [part.modes.but(branch=part.modes.branch + start) for part, start in zip(parts, starts, strict=False)]
        return cls(**_stacked(parts, "modes"), modes=Modes.joined(modes))

    def within(self, lower: np.ndarray, upper: np.ndarray) -> "Branches":
        """With these limits on the columns taken into the modes. A mode that is then impossible goes."""
        modes = self.modes
        ends = (self.along(self.values(lower)), self.along(self.values(upper)))
        low, high = modes.low.copy(), modes.high.copy()
        low[:, :RATIO] = np.maximum(low[:, :RATIO], np.minimum(*ends))
        high[:, :RATIO] = np.minimum(high[:, :RATIO], np.maximum(*ends))
        with np.errstate(invalid="ignore"):  # 0·∞ rules nothing out
            is_empty = (low > high).any(axis=1) | (low[:, RATIO] * low[:, INLET] > high[:, OUTLET])
            is_empty |= high[:, RATIO] * high[:, INLET] < low[:, OUTLET]
        return self.but(modes=modes.but(low=low, high=high)).without(is_empty)

    def without(self, is_impossible: np.ndarray) -> "Branches":
        """Without some modes. A branch that would have none keeps its first, for a solver to prove the conflict."""
        kept = ~is_impossible
        kept[self.best_mode(is_impossible)] = True
        return self.but(modes=self.modes[kept])

    @cached_property
    def first_mode(self) -> np.ndarray:
        return np.searchsorted(self.modes.branch, np.arange(len(self)))

    @cached_property
    def mode_count(self) -> np.ndarray:
        return np.bincount(self.modes.branch, minlength=len(self))

    def best_mode(self, score: np.ndarray) -> np.ndarray:
        """For each branch, the number of its mode with the lowest score."""
        return np.lexsort((score, self.modes.branch))[self.first_mode]

    def values(self, x: np.ndarray) -> np.ndarray:
        """Each branch's flow, in its unit, and its two potentials."""
        return x[self.columns] / np.c_[self.unit, np.ones((len(self), 2))]

    def along(self, values: np.ndarray) -> np.ndarray:
        """From `values` by branch, the flow, inlet and outlet as each mode sees them."""
        return self.turned(values[self.modes.branch])

    def turned(self, by_mode: np.ndarray) -> np.ndarray:
        """A flow and two potentials for each mode, from the branch's view to the mode's, or back."""
        return np.where(self.modes.sign[:, None] > 0, by_mode, by_mode[:, [0, 2, 1]] * [-1, 1, 1])

    def distances(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far x is outside each mode: in its flow, and in its potentials."""
        return self.distances_from(self.values(x))

    def distances_from(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        modes = self.modes
        seen = self.along(values)
        outside = np.maximum(modes.low[:, :RATIO] - seen, seen - modes.high[:, :RATIO]).clip(min=0)
        inlet, outlet = seen[:, INLET], seen[:, OUTLET]
        highest = np.where(
            np.isinf(modes.high[:, RATIO]), np.inf, np.nan_to_num(modes.high[:, RATIO], posinf=0) * inlet
        )
        off_ratio = np.maximum(modes.low[:, RATIO] * inlet - outlet, outlet - highest)
        return outside[:, FLOW], np.max([outside[:, INLET], outside[:, OUTLET], off_ratio], axis=0)

    def law_errors(self, x: np.ndarray) -> np.ndarray:
        """How far each resistive branch's inlet potential is from the one that its flow needs, and 0 for the others."""
        flow, start, end = self.values(x).T
        inlet, outlet = np.where(flow >= 0, start, end), np.where(flow >= 0, end, start)
        return np.abs(inlet - np.hypot(outlet, flow)) * self.is_resistive


def _stacked(parts: list, *skipped: str) -> dict[str, np.ndarray]:
    names = [field.name for field in fields(parts[0]) if field.name not in skipped]
    return {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}


NO_BRANCHES = Branches(
    columns=np.zeros((0, 3), int),
    unit=np.zeros(0),
    tallies=np.zeros((0, TALLIES), int),
    is_resistive=np.zeros(0, bool),
    is_stated=np.zeros(0, bool),
    is_whole=np.zeros(0, bool),
    modes=Modes(
        branch=np.zeros(0, int),
        name=np.zeros(0, int),
        sign=np.zeros(0, int),
        low=np.zeros((0, 4)),
        high=np.zeros((0, 4)),
        floors=np.zeros((0, FLOORS, 3)),
        weights=np.zeros((0, TALLIES, 3)),
    ),
)
