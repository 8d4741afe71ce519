"""Wells, storage, compressors and the balance of each gas node."""

import xarray as xr

from ieskit.model.builder import Builder, at


def add_pressure(m: Builder, nodes: xr.Dataset) -> None:
    """Equation (16)."""
    m.variable("pressure", nodes, nodes.pressure_min, nodes.pressure_max)


def add_wells(m: Builder, w: xr.Dataset) -> None:
    """Equation (7)."""
    production = m.variable("production", w, w.production_min, w.production_max)
    m.supply("gas", w.gas_node, production)
    m.cost("gas_production", w.cost * production)


def add_storage(m: Builder, s: xr.Dataset) -> None:
    """Equations (8) to (10)."""
    least = s.level_min.clip(min=s.level_final.fillna(0) * m.last_step)
    level = m.variable("storage_level", s, least, s.level_max)
    injection = m.variable("injection", s, 0, s.injection_max)
    withdrawal = m.variable("withdrawal", s, 0, s.withdrawal_max)
    released = withdrawal - injection
    m.require("storage_balance", level - m.previous(level, s.level_initial) + m.step * released == 0)
    m.supply("gas", s.gas_node, released)
    m.cost("gas_storage", s.cost * withdrawal)


def add_compressors(m: Builder, c: xr.Dataset) -> None:
    """Equation (11). The flow is what is delivered; the fuel, if any, is taken on top at the inlet."""
    pressure = m.statement.variables["pressure"]
    inlet, outlet = at(pressure, c.from_node), at(pressure, c.to_node)
    flow = m.variable("compressor_flow", c, 0)
    m.require("compression_min", outlet - inlet >= 0)
    m.require("compression_max", outlet - c.ratio_max * inlet <= 0)
    m.supply("gas", c.from_node, -(1 + c.fuel_share) * flow)
    m.supply("gas", c.to_node, flow)


def add_gas_balance(m: Builder, nodes: xr.Dataset) -> None:
    """Equation (17)."""
    load = m.system.array("gas_load")
    unserved = m.variable("unserved_gas", nodes, 0, load.clip(min=0))
    m.supply("gas", nodes.gas_node, unserved)
    m.cost("unserved_gas", nodes.unserved_cost.fillna(m.system.unserved_gas_cost or 0) * unserved)
    m.require("gas_balance", m.supplied("gas", nodes.indexes["gas_node"]) == load)
