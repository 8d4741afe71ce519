"""What is allowed in a case, but is probably not what its author meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import some
from ieskit.system.networks import islands
from ieskit.system.system import System


def validate(system: System) -> list[str]:
    """Sentences about whatever looks wrong. Outright errors are raised when the system is made or read."""
    return [*_power(system), *_units(system), *_gas(system)]


def _first_excess(load: xr.DataArray, supply: xr.DataArray, unit: str) -> str:
    load, supply = xr.broadcast(load, supply)
    if not (load > supply + 1e-6).any():
        return ""
    worst = (load - supply).argmax(...)
    return f"{float(load[worst]):g} against {float(supply[worst]):g} {unit} at time {load[worst].time.item()}"


def _power(system: System) -> Iterator[str]:
    buses, units = system.buses.index, system.dataset("units")
    island = islands(buses, system.lines, system.links)
    load, most = system.array("power_load"), system.array("unit_max").clip(max=units.p_max)
    farms = system.dataset("wind_farms")
    wind = system.array("wind") if len(system.wind.index) else farms.capacity
    if len(system.lines) and island.max() > 0:
        apart = buses[island != np.bincount(island).argmax()]
        yield f"The grid has {island.max() + 1} islands. Cut off from the largest: {_quoted(apart)}."
    for number in np.unique(island):
        here = buses[island == number].to_numpy()
        stored = system.batteries.discharge_max[system.batteries.bus.isin(here)].sum()
        supply = most.where(units.bus.isin(here)).sum("unit") + wind.where(farms.bus.isin(here)).sum("farm") + stored
        demand, where = load.sel(bus=here).sum("bus"), f' in the island of "{here[0]}"' * bool(island.max())
        if excess := _first_excess(demand, supply, "MW"):
            yield f"The power load{where} is above all capacity, so some will be shed: {excess}."
        least = (units.p_min * units.must_run).where(units.bus.isin(here)).sum()
        if excess := _first_excess(least, demand, "MW"):
            yield f"The must-run units{where} make more than the load: {excess}."


def _units(system: System) -> Iterator[str]:
    u = system.units
    shedding = system.buses.unserved_cost.fillna(system.unserved_power_cost or 0).reindex(u.bus).to_numpy()
    for wrong, words in (
        (u.start_up_ramp < u.p_min, "can never start, as start_up_ramp is below p_min."),
        (u.shut_down_ramp < u.p_min, "can never stop, as shut_down_ramp is below p_min."),
        (u.p_max == 0, "can make no power, as p_max is 0."),
        (u.marginal_cost > shedding, "costs more than shedding load, so it will not run."),
        (u.gas_per_mwh > 1, "burns over 1 kSm³ for each MWh, where 0.2 is usual. Is that in other units?"),
    ):
        if wrong.any():
            yield f"The unit {_quoted(u.index[wrong])} {words}"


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
        load, where = system.array("gas_load").sel(gas_node=here).sum("gas_node"), f' around "{here[0]}"'
        if excess := _first_excess(load, xr.DataArray(most), "kSm³/h"):
            yield f"The gas load{where * bool(island.max())} is above what wells and storage can give: {excess}."


def _quoted(names: pd.Index) -> str:
    return some(f'"{name}"' for name in names)
