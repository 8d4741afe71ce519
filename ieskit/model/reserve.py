"""Reserve: output that could be added or taken off within a step, by units and by batteries."""

import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at, finite, in_any_scenario
from ieskit.model.component import Component
from ieskit.model.unit_failures import Failures
from ieskit.model.unit_table import units_in_steps
from ieskit.stochastic.statement import Expression
from ieskit.system.schema import TABLES


class Reserves(Component):
    """Each zone holds its requirements. Running units count their reserve against their limits and ramps."""

    table = TABLES["reserve_zones"]

    def build(self, m: Builder, zones: xr.Dataset) -> None:
        for kind in _spinning_kinds(m):
            _add_shortfall(m, kind, zones)
            if len(m.system.units):
                _add_held(m, kind, kind, m.system.dataset("units"))

    def balance(self, m: Builder, zones: xr.Dataset) -> None:
        if m.system.batteries.reserve_max.any():
            _add_batteries(m, m.system.dataset("batteries"))
        spare = {}
        for kind in _spinning_kinds(m):
            held = m.supplied(kind, zones)
            required = m.system.array(f"{kind}_requirement")
            m.require(f"{kind}_balance", held >= required)
            spare[kind] = held - required
        if "non_spinning_requirement" in m.system.tables:
            _add_non_spinning(m, zones, spare["reserve"])


def _spinning_kinds(m: Builder) -> list[str]:
    return ["reserve", "down_reserve"] if "down_reserve_requirement" in m.system.tables else ["reserve"]


def _add_shortfall(m: Builder, kind: str, zones: xr.Dataset) -> None:
    may_lack = xr.where(zones.shortfall_cost.notnull(), np.inf, 0).rename("no shortfall_cost")
    shortfall = m.variable(f"{kind}_shortfall", zones, 0, may_lack)
    m.supply(kind, zones.reserve_zone, shortfall)
    m.cost("reserve_shortfall", zones.shortfall_cost.fillna(0) * shortfall)


def _add_held(m: Builder, name: str, kind: str, holders: xr.Dataset) -> None:
    zone = at(m.system.dataset("buses").reserve_zone, holders.bus)
    if len(m.system.reserve_zones) == 1 and (m.system.buses.reserve_zone == "").all():
        zone = xr.full_like(zone, m.system.reserve_zones.index[0], object)
    held = m.variable(name, holders, 0, holders.reserve_max.where(zone != "", 0))
    m.supply(kind, zone, held)
    m.cost("reserve", holders.reserve_cost * held)


def _add_batteries(m: Builder, b: xr.Dataset) -> None:
    """A battery needs the power for its reserve, and the energy or the room to keep that up."""
    level = m.variables["battery_level"]
    delivered = m.variables["battery_discharge"] - m.variables["battery_charge"]
    _add_held(m, "battery_reserve", "reserve", b)
    up = m.variables["battery_reserve"]
    m.require("battery_reserve_power", delivered + up <= finite(b.discharge_max), where=b.discharge_max < np.inf)
    m.require("battery_reserve_energy", level - b.reserve_hours / b.discharge_efficiency * up >= b.level_min)
    if "down_reserve" in _spinning_kinds(m):
        _add_held(m, "battery_down_reserve", "down_reserve", b)
        down = m.variables["battery_down_reserve"]
        full = level + b.reserve_hours * b.charge_efficiency * down
        m.require("battery_down_reserve_power", down - delivered <= finite(b.charge_max), where=b.charge_max < np.inf)
        m.require("battery_down_reserve_energy", full <= finite(b.level_max), where=b.level_max < np.inf)


def _add_non_spinning(m: Builder, zones: xr.Dataset, spare_spinning: Expression) -> None:
    """A unit holds it once it has been off for its min_down. Spinning reserve that is not needed counts too."""
    _add_shortfall(m, "non_spinning", zones)
    if len(m.system.units):
        u = units_in_steps(m)
        most = finite(u.non_spinning_max.fillna(u.p_max.where(u.fast_start == 1, 0)).clip(max=u.p_max))
        now = most.clip(max=Failures(m.system, u).most).where(m.steps_gone >= u.must_stay_off, 0)
        offers = m.system.dataset("units").assign(reserve_cost=u.non_spinning_cost)
        _add_held(m, "non_spinning_reserve", "non_spinning", offers.assign(reserve_max=most))
        held = m.variables["non_spinning_reserve"]
        is_barred = m.commitment.on + m.recent(m.commitment.stop, u.down_steps) * (u.min_down > 0)
        m.require("non_spinning_when_off", held + most * is_barred <= most, where=most > 0)
        m.require("non_spinning_available", held <= now, where=in_any_scenario(now < most))
    required = m.system.array("non_spinning_requirement")
    m.require("non_spinning_balance", m.supplied("non_spinning", zones) + spare_spinning >= required)
