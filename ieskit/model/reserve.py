"""Spinning reserve: output that running units hold back, and could add within a step."""

import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.system.schema import TABLES


class Reserves(Component):
    """Each zone's units hold its requirement. The units count the reserve against their capacity and ramps."""

    table = TABLES["reserve_zones"]

    def build(self, m: Builder, zones: xr.Dataset) -> None:
        may_lack = xr.where(zones.shortfall_cost.notnull(), np.inf, 0).rename("no shortfall_cost")
        shortfall = m.variable("reserve_shortfall", zones, 0, may_lack)
        m.supply("reserve", zones.reserve_zone, shortfall)
        m.cost("reserve_shortfall", zones.shortfall_cost.fillna(0) * shortfall)
        if len(m.system.units):
            u = m.system.dataset("units")
            zone = at(m.system.dataset("buses").reserve_zone, u.bus)
            if zones.sizes["reserve_zone"] == 1 and (m.system.buses.reserve_zone == "").all():
                zone = xr.full_like(zone, zones.reserve_zone.item(), object)
            reserve = m.variable("reserve", u, 0, u.reserve_max.where(zone != "", 0))
            m.supply("reserve", zone, reserve)
            m.cost("reserve", u.reserve_cost * reserve)

    def balance(self, m: Builder, zones: xr.Dataset) -> None:
        m.require("reserve_balance", m.supplied("reserve", zones) >= m.system.array("reserve_requirement"))
