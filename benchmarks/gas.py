"""The parts of the benchmark that ask for exact gas flows, with no direction given."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import Rows, ours, with_fixed_wind

import ieskit

# The winter weekday of the IEEE Reliability Test System, in percent of the peak.
LOAD_SHAPE = [67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95, 95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63]
NORTHEAST = ("case36.m", "northeast.m", "northeast-case36.json")
NORTHEAST_EXPANSION = ("case36-ne-1.0.m", "northeast-ne-1.0.m", "northeast-case36.json")
GAS_ONLY = ("gaslib-135-F.m", "gaslib-582-G.m", "24-pipe-benchmark.m", "GasLib-24.zip", "GasLib-135.zip")
LARGEST_PLANT = 3000  # MW: a larger unit is a fleet
HEAT_RATE_FACTOR = 42.75  # the link file's rates mean efficiencies of 711% and more, and seem to be in MMscf/day per MW
FARM = 5000  # MW, at each of three buses: a ninth of the peak load in all


def either_way(data: Path, scratch: Path) -> Rows:
    """The bundled cases with their directions taken away."""
    for case in ("paper-1", "paper-2", "rts24", "meshed", "ieee118", "rts24-cold"):
        system = ieskit.read_case(with_fixed_wind(case, scratch))
        ieskit.write_case(system.replace(pipes=system.pipes.assign(direction=None)), scratch / case)
        gap = 2e-3 if case == "rts24-cold" else 1e-4
        yield f"{case} to {gap:.2%}", _exact(scratch, scratch / case, "--gap", gap, cap=300)


def networks(data: Path, scratch: Path) -> Rows:
    """Other projects' networks, for one hour, from their files as they are."""
    for names in (NORTHEAST, NORTHEAST_EXPANSION):
        yield names[1], _exact(scratch, *(data / "coupled/northeast" / name for name in names))
    for name in GAS_ONLY:
        yield name, _exact(scratch, data / "gas" / name)


def northeast(data: Path, scratch: Path) -> Rows:
    """A day of the north-eastern United States, whose grid and gas network are both congested throughout."""
    ieskit.write_case(northeast_day(data), scratch / "northeast")
    yield "northeast to 1%", ours("solve", scratch / "northeast", "--gap", 1e-2, cap=600)


def northeast_day(data: Path, seed: int = 0) -> ieskit.System:
    """The files' hour is the peak of a day. Their networks and prices stay, their heat rates are corrected, and the
    rest is invented.

    Units that burn fuel get ramps, a least output, minimum times and costs of starting and of being on, in proportion
    to their size. Some of the files' units are whole fleets, of up to 64 GW, which are never off as a whole. Those get
    only ramps, and must run. The wind is that of the paper's cases, at the three largest loads inside the region.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ieskit.InputWarning)
        hour = ieskit.read_case(*(data / "coupled/northeast" / name for name in NORTHEAST))
    time, units = pd.RangeIndex(1, 25, name="time"), hour.units.copy()
    loads = {
        name: pd.DataFrame(np.outer(LOAD_SHAPE, table.iloc[0]) / 100, time, table.columns)
        for name, table in (("power_load", hour.power_load), ("gas_load", hour.gas_load))
    }

    units["gas_per_mwh"] *= HEAT_RATE_FACTOR
    is_gas = units.gas_node != ""
    thermal = units.index[(is_gas | (units.marginal_cost > 0)) & (units.p_min == 0) & (units.must_run == 0)]
    units.loc[thermal, "ramp_up"] = units.loc[thermal, "ramp_down"] = 0.5 * units.p_max
    is_fleet = units.p_max[thermal] > LARGEST_PLANT
    units.loc[thermal[is_fleet], "must_run"] = 1
    thermal = thermal[~is_fleet]
    units.loc[thermal, "p_min"] = 0.3 * units.p_max
    units.loc[thermal, "no_load_cost"] = 5 * units.p_max
    units.loc[thermal, "start_up_cost"] = np.where(is_gas, 40, 80) * units.p_max
    for column in ("min_up", "min_down"):
        units.loc[thermal, column] = np.where(is_gas[thermal], 2, 4)

    paper = ieskit.read_case("paper-2")
    buses = hour.power_load.iloc[0].drop("1").nlargest(3).index  # bus 1 stands for the grid beyond the region
    farms = [f"wind at {bus}" for bus in buses]
    speeds = paper.wind_forecast.iloc[:, [0, -1, 0]].set_axis(farms, axis="columns")
    day = hour.replace(
        name="northeast",
        units=units,
        wind_farms={"name": farms, "bus": buses, "capacity": FARM},
        wind_forecast=speeds,
        wind_recipe=(paper.wind_recipe or {}) | {"scenarios": 15, "seed": seed},
        **loads,
    )
    return ieskit.wind.with_scenarios(day)


def _exact(scratch: Path, *words: Any, cap: float | None = None) -> dict[str, Any]:
    """One solve, which must end with exact flows that pass the independent check."""
    row = ours("solve", *words, "--exact", "--out", scratch / "result.nc", cap=cap)
    result = ieskit.read_result(scratch / "result.nc")
    if not result.exact or not ieskit.check(result).passed:
        raise RuntimeError(f"{words[0]} has no exact dispatch that passes the check.\n{result}")
    return row | {"unserved_gas": result.unserved_gas, "unserved_energy": result.unserved_energy}
