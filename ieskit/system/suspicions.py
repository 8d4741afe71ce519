"""What is allowed in a case, but is probably not what its author meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import some
from ieskit.system.networks import islands, lost_load_price
from ieskit.system.schema import STORES
from ieskit.system.system import System

CONDENSING = 1.11  # a boiler may get so much of the lower heating value
STORM = 40.0  # m/s: no forecast for a day of operation is above this


def validate(system: System) -> list[str]:
    """Sentences about whatever looks wrong. Outright errors are raised when the system is made or read."""
    return [*_power(system), *_units(system), *_stores(system), *_gains(system), *_gas(system), *doubts_of_wind(system)]


def _first_excess(load: xr.DataArray, supply: xr.DataArray, unit: str) -> str:
    load, supply = xr.broadcast(load, supply)
    if not (load > supply + 1e-6).any():
        return ""
    worst = (load - supply).argmax(...)
    return f"{float(load[worst]):g} against {float(supply[worst]):g} {unit} at time {load[worst].time.item()}"


def _power(system: System) -> Iterator[str]:
    buses = system.buses.index
    units = system.dataset("units")
    island = islands(buses, system.lines, system.links)
    load = system.array("power_load")
    most = system.array("unit_max").clip(max=units.p_max)
    farms = system.dataset("wind_farms")
    wind = system.array("wind") if len(system.wind.index) else farms.capacity
    if len(system.lines) and island.max() > 0:
        apart = buses[island != np.bincount(island).argmax()]
        yield f"The grid has {island.max() + 1} islands. Cut off from the largest: {_quoted(apart)}."
    for number in np.unique(island):
        here = buses[island == number].to_numpy()
        stored = system.batteries.discharge_max[system.batteries.bus.isin(here)].sum()
        supply = most.where(units.bus.isin(here)).sum("unit") + wind.where(farms.bus.isin(here)).sum("farm") + stored
        demand = load.sel(bus=here).sum("bus")
        where = f' in the island of "{here[0]}"' * bool(island.max())
        if excess := _first_excess(demand, supply, "MW"):
            yield f"The power load{where} is above all capacity, so some will be shed: {excess}."
        least = (units.p_min * units.must_run).where(units.bus.isin(here)).sum()
        if excess := _first_excess(least, demand, "MW"):
            yield f"The must-run units{where} make more than the load: {excess}."


def _units(system: System) -> Iterator[str]:
    u = system.units
    shedding = lost_load_price(system, "power").to_series().reindex(u.bus).to_numpy()
    is_on = (u.initial_hours > 0) | (u.initial_output > 0)
    for wrong, words in (
        (u.start_up_ramp < u.p_min, "can never start, as start_up_ramp is below p_min."),
        (u.shut_down_ramp < u.p_min, "can never stop, as shut_down_ramp is below p_min."),
        (u.p_max == 0, "can make no power, as p_max is 0."),
        (
            (u.initial_output > u.p_max) & (u.p_max > 0),
            "has an initial_output above p_max, and must ramp down from it.",
        ),
        (is_on & (u.initial_output < u.p_min), "has an initial_output below p_min, and must ramp up from it or stop."),
        (u.marginal_cost > shedding, "costs more than shedding load, so it will not run."),
        (u.gas_per_mwh > 1, "burns over 1 kSm³ for each MWh, where 0.2 is usual. Is that in other units?"),
    ):
        if wrong.any():
            yield f"The unit {_quoted(u.index[wrong])} {words}"


def _gains(system: System) -> Iterator[str]:
    mwh_in_gas = system.gas["heating_value"] / 3.6  # of one kSm³
    efficiencies = {
        "link": system.links.efficiency,
        "unit": 1 / (system.units.gas_per_mwh * mwh_in_gas),
        "boiler": 1 / (system.boilers.gas_per_mwh * mwh_in_gas * CONDENSING),
        "power-to-gas plant": system.power_to_gas.gas_per_mwh * mwh_in_gas,
    }
    for kind, efficiency in efficiencies.items():
        if (gains := efficiency > 1).any():
            yield f"The {kind} {_quoted(efficiency.index[gains])} gives out more energy than it takes in."


def _stores(system: System) -> Iterator[str]:
    for name in ("storages", *STORES):
        s = getattr(system, name)
        if (is_outside := (s.level_initial > s.level_max) | (s.level_initial < s.level_min)).any():
            yield f"In {name}, {_quoted(s.index[is_outside])} begins outside level_min and level_max."


def doubts_of_wind(system: System) -> Iterator[str]:
    """A forecast is in m/s and the wind in MW. Figures in another unit would give next to no power."""
    farms = system.wind_farms[system.wind_farms.technology.map(str.lower) != "solar"]
    if len(system.wind_forecast.index):
        speed = system.wind_forecast[farms.index]
        is_odd = (speed.max() > STORM) | (speed.median() > farms.cut_out) | speed.max().between(0, 1, "right")
        if is_odd.any():
            span = "{:g} to {:g}".format(*np.percentile(speed.loc[:, is_odd], [0, 100]))
            yield (
                f"wind_forecast is a speed in m/s, and that of {_quoted(farms.index[is_odd])} runs from {span}. "
                "If that is power, in MW or as a share of capacity, give it in MW as the series wind."
            )
    elif len(system.wind.index) and len(farms):
        peak = system.wind[farms.index].max()
        if peak.between(0, 1, "right").all() and (farms.capacity >= 10).all():
            yield "wind is in MW, and is never above 1. Is it a share of capacity?"


def _gas(system: System) -> Iterator[str]:
    nodes, wells = system.gas_nodes, system.wells
    if (high := nodes.pressure_max > 1000).any():
        yield f"The gas node {_quoted(nodes.index[high])} has a pressure_max above 1,000 bar. Is that in other units?"
    island = islands(nodes.index, system.pipes, system.compressors, system.valves, system.regulators)
    for number in np.unique(island):
        here = nodes.index[island == number].to_numpy()
        most = sum(
            table[column][table.gas_node.isin(here)].sum()
            for table, column in ((wells, "production_max"), (system.storages, "withdrawal_max"))
        )
        load = system.array("gas_load").sel(gas_node=here).sum("gas_node")
        where = f' around "{here[0]}"'
        if excess := _first_excess(load, xr.DataArray(most), "kSm³/h"):
            yield f"The gas load{where * bool(island.max())} is above what wells and storage can give: {excess}."
        least = wells.production_min[wells.gas_node.isin(here)].sum()
        taken = float(load.mean("time").min())
        has_others = any(table.gas_node.isin(here).any() for table in (system.units, system.boilers, system.storages))
        if least > taken + 1e-6 and not has_others:
            excess = f"{least:g} against {taken:g} kSm³/h"
            yield f"The wells{where * bool(island.max())} must give more than the load takes: {excess}."


def _quoted(names: pd.Index) -> str:
    return some(f'"{name}"' for name in names)
