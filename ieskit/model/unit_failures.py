"""Units that are derated or out, in some steps and scenarios.

A unit that fails stays committed, so that it runs in the other scenarios. All of this is in the limits of the rows and
not in their coefficients, so the scenarios still share one matrix, and similar ones can be merged.
"""

import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, finite, in_any_scenario
from ieskit.stochastic.statement import Linear
from ieskit.system.system import System


class Failures:
    """What is `available` of each unit's p_max, and the `ceiling` that unit_max sets where it has not failed.

    A unit is out where less than its p_min is available. So it is where unit_max is that low in some scenarios only.
    Where that holds in all, the outage is planned, and the unit has to be off.
    """

    def __init__(self, system: System, u: xr.Dataset) -> None:
        self.ceiling = system.array("unit_max").clip(max=u.p_max)
        self.available = u.p_max
        if len(system.unit_availability.columns):
            share = system.array("unit_availability")
            left = (share * system.dataset("units").p_max).clip(max=u.p_max)
            self.available = left.where(left >= u.p_min, 0).where(share < 1, u.p_max)
        if "scenario" in self.ceiling.dims:
            cannot_run = (self.ceiling < u.p_min) & np.isfinite(u.p_max)
            has_failed = cannot_run & ~cannot_run.all("scenario")
            self.available = self.available.where(~has_failed, 0)
            self.ceiling = self.ceiling.where(~has_failed, u.p_max)
        self.is_derated = self.available < u.p_max

    def __bool__(self) -> bool:
        return bool(self.is_derated.any())

    @property
    def most(self) -> xr.DataArray:
        """The most that each unit can make."""
        return self.ceiling.clip(max=self.available)

    def add_lost_minimum(self, m: Builder, u: xr.Dataset) -> Linear:
        """The p_min that a unit which is on does not make while it is out."""
        m.statement.unreported.add("lost_minimum")
        return m.variable("lost_minimum", u, 0, u.p_min * (self.is_derated & (self.available == 0)))

    def add_limits(self, m: Builder, power: Linear, reserve: Linear | float) -> None:
        where = in_any_scenario(self.is_derated)
        m.require("unit_availability", power + reserve <= finite(self.available), where=where)
        m.require("no_negative_power", power >= 0, where=where)

    def forced_fall(self, m: Builder, u: xr.Dataset) -> xr.DataArray | float:
        """What a loss of capacity adds to a unit's ramp down. While it is out, it counts as standing at p_min."""
        if not self:
            return 0.0
        room = (self.available - u.p_min).clip(min=0)
        at_first = (u.initial_output - u.p_min - room).where(self.is_derated)
        return finite(at_first.where(m.first_step, room.shift(time=1) - room)).clip(min=0)
