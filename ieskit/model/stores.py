"""Batteries and heat storage, which differ only in what they hold."""

import numpy as np
import xarray as xr

from ieskit.model.builder import Builder
from ieskit.model.component import Component
from ieskit.model.gas import least_level
from ieskit.model.one_way import OneWay
from ieskit.stochastic.statement import Linear
from ieskit.system.schema import TABLES


class Batteries(Component):
    """Also pumped storage and reservoirs, whose inflow may be spilt."""

    table = TABLES["batteries"]

    def build(self, m: Builder, s: xr.Dataset) -> None:
        if not len(m.system.battery_inflow.columns):
            return _add_store(m, s, "battery", "power", s.bus)
        inflow = m.system.array("battery_inflow")
        spill = m.variable("battery_spill", s, 0, inflow.clip(min=0))
        m.cost("spill", s.spill_cost * spill)
        return _add_store(m, s, "battery", "power", s.bus, inflow, spill)


class HeatStorages(Component):
    table = TABLES["heat_storages"]

    def build(self, m: Builder, s: xr.Dataset) -> None:
        _add_store(m, s, "heat_storage", "heat", s.heat_node)


def _add_store(
    m: Builder,
    s: xr.Dataset,
    name: str,
    carrier: str,
    node: xr.DataArray,
    inflow: xr.DataArray | float = 0.0,
    spill: Linear | float = 0.0,
) -> None:
    level = m.variable(f"{name}_level", s, least_level(m, s), s.level_max)
    charge = m.variable(f"{name}_charge", s, 0, s.charge_max)
    discharge = m.variable(f"{name}_discharge", s, 0, s.discharge_max)
    kept = (1 - s.standing_loss) ** m.step * m.previous(level, s.level_initial)
    stored = s.charge_efficiency * charge - discharge / s.discharge_efficiency - spill + inflow
    m.require(f"{name}_balance", level - kept - m.step * stored == 0)
    m.supply(carrier, node, discharge - charge)
    m.cost(name, s.cost * discharge)
    if s.exclusive.any():
        most = np.fmax(s.level_max, s.level_initial) / m.step + float(np.max(np.abs(inflow)))
        limits = {
            charge.name: np.fmin(s.charge_max, most / s.charge_efficiency),
            discharge.name: np.fmin(s.discharge_max, most),
        }
        m.statement.held_back.append(OneWay(m.statement, limits, s.exclusive == 1))
