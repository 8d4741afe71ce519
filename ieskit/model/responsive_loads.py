"""Demand response: load that can be cut, or shifted to another step, at a price."""

import xarray as xr

from ieskit.model.builder import Builder
from ieskit.model.component import Component
from ieskit.system.schema import TABLES


class ResponsiveLoads(Component):
    """What is shifted out of a step joins a backlog, which has to be served in others."""

    table = TABLES["responsive_loads"]

    def build(self, m: Builder, r: xr.Dataset) -> None:
        cut = m.variable("load_cut", r, 0, r.cut_max)
        shifted = m.variable("load_shifted", r, -r.shift_max, r.shift_max)
        shifted_out = m.variable("load_shifted_out", r, 0, r.shift_max)
        m.statement.unreported.add(shifted_out.name)
        m.require("shifted_out", shifted_out - shifted >= 0)

        most = r.backlog_max.where(~m.last_step, r.backlog_final.clip(max=r.backlog_max))
        most = most.rename("backlog_max, backlog_final")
        backlog = m.variable("load_backlog", r, -most, most)
        m.require("backlog_balance", backlog - m.previous(backlog, r.backlog_initial) - m.step * shifted == 0)

        for carrier in ("power", "relief"):
            m.supply(carrier, r.bus, cut + shifted)
        m.cost("load_cut", r.cut_cost * cut)
        m.cost("load_shifted", r.shift_cost * shifted_out)

    def balance(self, m: Builder, r: xr.Dataset) -> None:
        """No bus is relieved of more load than it has."""
        buses = m.system.dataset("buses")
        relief = m.supplied("relief", buses) + m.variables["unserved_power"]
        m.require("load_relief", relief <= m.system.array("power_load").clip(min=0), where=buses.bus.isin(r.bus))
