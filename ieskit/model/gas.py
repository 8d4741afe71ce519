"""The gas network, apart from what joins its nodes."""

import xarray as xr

from ieskit.model.builder import Builder, derated
from ieskit.model.component import Component
from ieskit.model.network import add_balance, add_shedding
from ieskit.stochastic.statement import Linear
from ieskit.system.schema import TABLES


class GasNodes(Component):
    """Equations (16) and (17)."""

    table = TABLES["gas_nodes"]
    priced = True

    def build(self, m: Builder, nodes: xr.Dataset) -> None:
        m.variable("pressure", nodes, nodes.pressure_min, nodes.pressure_max)

    def balance(self, m: Builder, nodes: xr.Dataset) -> None:
        add_shedding(m, "gas", nodes)
        add_balance(m, "gas", nodes)


class Wells(Component):
    """Equation (7)."""

    table = TABLES["wells"]
    priced = True

    def build(self, m: Builder, w: xr.Dataset) -> None:
        most = derated(w.production_max, m.system.array("well_availability"))
        production = m.variable("production", w, w.production_min.clip(max=most), most)
        m.supply("gas", w.gas_node, production)
        m.cost("gas_production", m.system.array("well_cost") * production)


class Storages(Component):
    """Equations (8) to (10)."""

    table = TABLES["storages"]
    priced = True

    def build(self, m: Builder, s: xr.Dataset) -> None:
        level = m.variable("storage_level", s, least_level(m, s), s.level_max)
        injection = m.variable("injection", s, 0, s.injection_max)
        withdrawal = m.variable("withdrawal", s, 0, s.withdrawal_max)
        released = withdrawal - injection
        m.require("storage_balance", level - m.previous(level, s.level_initial) + m.step * released == 0)
        m.supply("gas", s.gas_node, released)
        m.cost("gas_storage", s.cost * withdrawal)


class PowerToGas(Component):
    """Power is drawn at a bus, and gas fed in at a node."""

    table = TABLES["power_to_gas"]

    def build(self, m: Builder, p: xr.Dataset) -> None:
        drawn = m.variable("power_to_gas", p, 0, p.p_max)
        m.supply("power", p.bus, -drawn)
        m.supply("gas", p.gas_node, p.gas_per_mwh * drawn)
        m.cost("power_to_gas", p.cost * drawn)


def least_level(m: Builder, store: xr.Dataset) -> xr.DataArray:
    return store.level_min.clip(min=store.level_final.fillna(0) * m.last_step).rename("level_min, level_final")


def carry(m: Builder, branches: xr.Dataset, flow: Linear) -> None:
    m.supply("gas", branches.from_node, -flow)
    m.supply("gas", branches.to_node, flow)
