"""Batteries and heat storage, which differ only in what they hold."""

import xarray as xr

from ieskit.model.builder import Builder
from ieskit.model.component import Component
from ieskit.model.gas import least_level
from ieskit.system.schema import TABLES


class Batteries(Component):
    table = TABLES["batteries"]

    def build(self, m: Builder, s: xr.Dataset) -> None:
        _add_store(m, s, "battery", "power", s.bus)


class HeatStorages(Component):
    table = TABLES["heat_storages"]

    def build(self, m: Builder, s: xr.Dataset) -> None:
        _add_store(m, s, "heat_storage", "heat", s.heat_node)


def _add_store(m: Builder, s: xr.Dataset, name: str, carrier: str, node: xr.DataArray) -> None:
    level = m.variable(f"{name}_level", s, least_level(m, s), s.level_max)
    charge = m.variable(f"{name}_charge", s, 0, s.charge_max)
    discharge = m.variable(f"{name}_discharge", s, 0, s.discharge_max)
    kept = (1 - s.standing_loss) ** m.step * m.previous(level, s.level_initial)
    stored = s.charge_efficiency * charge - discharge / s.discharge_efficiency
    m.require(f"{name}_balance", level - kept - m.step * stored == 0)
    m.supply(carrier, node, discharge - charge)
    m.cost(name, s.cost * discharge)
