"""The parts of the benchmark that measure large grids."""

from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHORT_RUNS, Rows, in_pypsa, ours, pglib

import ieskit

ALL_ON = ("--set", "units.must_run=1")
WIND_SHARE = 0.2  # of the peak load, that the ten farms can make together


def scigrid(data: Path, scratch: Path) -> Rows:
    """Germany's grid for a day, in ieskit and in PyPSA by turns. Each row is a median."""
    path = data / "pypsa/scigrid-de.nc"
    runs = [(ours("solve", path), in_pypsa(path)) for _ in range(SHORT_RUNS)]
    own, peer = (sorted(rows, key=lambda row: row["seconds"])[SHORT_RUNS // 2] for rows in zip(*runs, strict=True))
    yield "scigrid-de, auto", own
    yield "scigrid-de in PyPSA", peer | {"ratio": peer["seconds"] / own["seconds"]}


def opf(data: Path, scratch: Path) -> Rows:
    """One hour of ever larger grids with all units on, and ever more hours of one. The ratios are of memory."""
    rows = {}
    for name in ("case1354_pegase", "case6515_rte", "case9241_pegase", "case13659_pegase"):
        rows[name] = ours("solve", pglib(f"opf/pglib_opf_{name}.m"), *ALL_ON)
        yield name, rows[name] | {"ratio": rows[name]["gigabytes"] / rows["case1354_pegase"]["gigabytes"]}
    hour = ieskit.read_case(pglib("opf/pglib_opf_case1354_pegase.m"))
    for steps in (12, 120):
        shape = 0.9 + 0.1 * np.cos(2 * np.pi * np.arange(steps) / 24)
        time = pd.RangeIndex(1, steps + 1, name="time")
        load = pd.DataFrame(np.outer(shape, hour.power_load), time, hour.power_load.columns)
        ieskit.write_case(hour.replace(power_load=load), scratch / "hours")
        rows[steps] = ours("solve", scratch / "hours", *ALL_ON)
        ratio = rows[steps]["gigabytes"] / rows[12]["gigabytes"]
        yield f"case1354_pegase for {steps} hours", rows[steps] | {"ratio": ratio}


def security(data: Path, scratch: Path) -> Rows:
    """UnitCommitment.jl's instances, with N-1."""
    for name, cap in (("case118", 300), ("case300", 300), ("case1354pegase", 300), ("case1888rte", 900)):
        yield f"{name} to 0.1%, auto", ours("solve", _instance(data, name), "--gap", 1e-3, cap=cap)


def windy_grid(data: Path, scratch: Path) -> Rows:
    """One of them with wind at its ten most loaded buses, from the forecast and the recipe of paper-2."""
    ieskit.write_case(with_wind(ieskit.read_case(_instance(data, "case1354pegase"))), scratch / "windy")
    yield "case1354pegase, 15 scenarios to 0.5%, auto", ours("solve", scratch / "windy", "--gap", 5e-3, cap=1200)


def with_wind(grid: "ieskit.System") -> "ieskit.System":
    windy = ieskit.read_case("paper-2")
    buses = grid.power_load.mean().nlargest(10).index
    capacity = WIND_SHARE * grid.power_load.sum(axis=1).max() / len(buses)
    farms = pd.DataFrame({"name": [f"wind at {bus}" for bus in buses], "bus": buses, "capacity": capacity})
    speeds = np.resize(windy.wind_forecast.iloc[:, 0], len(grid.time))
    forecast = pd.DataFrame(dict.fromkeys(farms.name, speeds), grid.time)
    return grid.replace(wind_farms=farms, wind_forecast=forecast, wind_recipe=windy.wind_recipe)


def _instance(data: Path, name: str) -> Path:
    return data / f"ucjl/{name}-2017-02-01.json.gz"
