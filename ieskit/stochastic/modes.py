"""How a model states its branches: in labelled arrays, beside the linopy model, as it does its cones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ieskit.stochastic.branches import FLOORS, TALLIES, Branches, Modes

ANY = (-np.inf, np.inf)


@dataclass(frozen=True, kw_only=True)
class Mode:
    """One way in which a branch can work, `where` it has that way. Limits are pairs (least, greatest).

    With `sign` −1 the inlet is at the branch's end, and the flow counts from there. `floors` are the (a, b, c) of
    flow ≥ a·inlet + b·outlet + c, which relax a resistive branch from below. `tallies` gives, by name, what a
    variable equals in this mode, as weights on (flow, inlet, outlet). In a mode that does not name it, it is 0.
    """

    where: Any = True
    sign: int = 1
    flow: tuple[Any, Any] = (0, np.inf)
    inlet: tuple[Any, Any] = ANY
    outlet: tuple[Any, Any] = ANY
    ratio: tuple[Any, Any] = (0, np.inf)
    floors: Sequence[tuple[Any, Any, Any]] = ()
    tallies: Mapping[str, tuple[Any, Any, Any]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Family:
    """The branches of one kind. Variables are given by their labels, and there is a branch `where` that is true.

    With a `constant`, they are resistive: (flow / constant)² = inlet² − outlet². Their modes then count the flow
    in multiples of it. Those that are `stated` have their relaxation among the model's own constraints.
    """

    flow: xr.DataArray
    start: xr.DataArray
    end: xr.DataArray
    modes: Sequence[Mode]
    where: Any = True
    constant: xr.DataArray | None = None
    stated: Any = False
    tallies: Mapping[str, xr.DataArray] = field(default_factory=dict)

    @property
    def present(self) -> xr.DataArray:
        """True for each branch of one scenario."""
        return xr.ones_like(self.flow.isel(scenario=0, drop=True), bool) & self.where

    def flattened(self, column: np.ndarray, unit: np.ndarray) -> Branches:
        """As plain data. `column` has the column of each label, and `unit` that in which each column is counted."""
        present = self.present

        def flat(value: Any) -> np.ndarray:
            array = xr.DataArray(value)
            array = array.isel(scenario=0, drop=True) if "scenario" in array.dims else array
            return array.variable.set_dims(dict(present.sizes)).transpose(*present.dims).to_numpy()[present.to_numpy()]

        columns = np.stack([column[flat(labels)] for labels in (self.flow, self.start, self.end)], axis=1)
        count = len(columns)
        is_resistive = self.constant is not None
        tallies = np.full((count, TALLIES), -1)
        for number, labels in enumerate(map(flat, self.tallies.values())):
            tallies[:, number] = np.where(labels < 0, -1, column[labels])
        # The units in which the modes count the flow, the inlet, the outlet and their ratio.
        potential_unit = unit[columns[:, 1]]
        flow_unit = potential_unit if is_resistive else unit[columns[:, 0]]
        units = np.c_[flow_unit, potential_unit, potential_unit, np.ones(count)]

        def flattened_mode(mode: Mode) -> Modes:
            limits = np.array(
                [[flat(end) for end in pair] for pair in (mode.flow, mode.inlet, mode.outlet, mode.ratio)]
            )
            floors = np.full((count, FLOORS, 3), np.nan)
            weights = np.zeros((count, TALLIES, 3))
            for number, floor in enumerate(mode.floors):
                floors[:, number] = np.transpose([flat(term) for term in floor])
            floors[:, :, 2] /= flow_unit[:, None]
            for number, name in enumerate(self.tallies):
                stated = np.transpose([flat(weight) for weight in mode.tallies.get(name, (0, 0, 0))])
                weights[:, number] = stated * units[:, :3] / unit[tallies[:, number], None]
            low, high = limits[:, 0].T / units, limits[:, 1].T / units
            return Modes(np.arange(count), np.arange(count), np.full(count, mode.sign), low, high, floors, weights)[
                flat(mode.where)
            ]

        return Branches(
            columns=columns,
            unit=flat(1.0 if self.constant is None else self.constant) * flow_unit / unit[columns[:, 0]],
            tallies=tallies,
            is_resistive=np.full(count, is_resistive),
            is_stated=flat(self.stated),
            is_whole=np.zeros(count, bool),
            modes=Modes.joined([flattened_mode(mode) for mode in self.modes]),
        )
