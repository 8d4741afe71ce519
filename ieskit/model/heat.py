"""Heat: what makes it, and the balance of each heat node. Heat does not travel between nodes."""

import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.model.network import add_balance, add_shedding
from ieskit.model.unit_failures import Failures
from ieskit.model.unit_table import with_usable_capacity
from ieskit.system.schema import TABLES


class HeatNodes(Component):
    table = TABLES["heat_nodes"]

    def balance(self, m: Builder, nodes: xr.Dataset) -> None:
        add_shedding(m, "heat", nodes)
        add_balance(m, "heat", nodes)


class CombinedPlants(Component):
    """A unit gives heat up to its back-pressure line. Steam taken for heat is power that it no longer makes."""

    table = TABLES["chp"]

    def build(self, m: Builder, c: xr.Dataset) -> None:
        units = with_usable_capacity(m, m.system.dataset("units"))
        u = at(units, c.unit)
        power = at(m.variables["power"], c.unit)
        heat = m.variable("chp_heat", c, 0, c.heat_max)
        lost = c.power_loss * heat
        most = at(Failures(m.system, units).most, c.unit)
        held = at(m.variables["reserve"], c.unit) if "reserve" in m.variables else 0
        m.require("back_pressure", heat - c.heat_per_mwh * power <= 0)
        m.require("chp_capacity", power + lost + held - most * at(m.commitment.on, c.unit) <= 0)
        m.supply("heat", c.heat_node, heat)
        m.supply("gas", u.gas_node, -u.gas_per_mwh.fillna(0) * lost)
        m.cost("heat", at(m.system.array("unit_cost"), c.unit) * lost)


class Boilers(Component):
    table = TABLES["boilers"]

    def build(self, m: Builder, b: xr.Dataset) -> None:
        heat = m.variable("boiler_heat", b, 0, b.heat_max)
        m.supply("heat", b.heat_node, heat)
        m.supply("gas", b.gas_node, -b.gas_per_mwh.fillna(0) * heat)
        m.cost("heat", b.cost * heat)


class HeatPumps(Component):
    table = TABLES["heat_pumps"]

    def build(self, m: Builder, p: xr.Dataset) -> None:
        heat = m.variable("heat_pump_heat", p, 0, p.heat_max)
        m.supply("heat", p.heat_node, heat)
        m.supply("power", p.bus, -heat / p.cop)
