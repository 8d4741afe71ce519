"""The parts of the benchmark that measure ieskit alone."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Rows, measure, ours, with_fixed_wind

import ieskit

GAPS_BY_SCENARIOS = {15: 1e-4, 50: 1e-4, 150: 1e-4, 3000: 1e-3}


def core(data: Path, scratch: Path) -> Rows:
    """The 24-bus cases, also with other wind."""
    for case in ("paper-1", "paper-2", "rts24"):
        for strategy in ("auto", "mph"):
            yield f"{case}, {strategy}", ours("solve", with_fixed_wind(case, scratch), "--strategy", strategy)
        for seed in (1, 2):
            yield f"{case} with seed {seed}, auto", ours("solve", _with_other_wind(case, seed, scratch), cap=300)
    yield "--help", measure([Path(sys.executable).with_name("ieskit"), "--help"])[1]


def hard(data: Path, scratch: Path) -> Rows:
    """A larger grid, a meshed gas network and a long horizon."""
    for gap in (2e-4, 1e-4):
        yield f"ieee118 to {gap:.2%}, auto", ours("solve", "ieee118", "--gap", gap, cap=300)
    yield "meshed, auto", ours("solve", "meshed", cap=300)
    yield "a week of rts24 to 0.1%, auto", ours("solve", _week(scratch), "--gap", 1e-3, cap=300)


def cold(data: Path, scratch: Path) -> Rows:
    """A gas network that binds, with five draws of the wind."""
    for seed in range(1, 6):
        case = _with_other_wind("rts24-cold", seed, scratch)
        yield f"rts24-cold with seed {seed} to 0.1%, auto", ours("solve", case, "--gap", 1e-3, cap=300)


def workers(data: Path, scratch: Path) -> Rows:
    """Two workers against one."""
    commitment = ieskit.solve(ieskit.Model(ieskit.read_case("paper-2"))).commitment
    commitment.to_pandas().to_csv(plan := scratch / "plan.csv")
    many = _first_curves(scratch, 300)
    for name, words in {
        "300 scenarios, evaluate": ("evaluate", many, "--commitment", plan),
        "ieee118, mph": ("solve", "ieee118", "--strategy", "mph"),
    }.items():
        yield f"{name}, 2 workers", (two := ours(*words, "--workers", 2))
        yield (f"{name}, 1 worker", (one := ours(*words, "--workers", 1)) | {"ratio": one["seconds"] / two["seconds"]})


def scenarios(data: Path, scratch: Path) -> Rows:
    """paper-2 with more and more of its wind curves, before they are reduced."""
    for count, gap in GAPS_BY_SCENARIOS.items():
        row = ours("solve", _first_curves(scratch, count), "--gap", gap, cap=1200)
        yield f"{count} scenarios to {gap:.2%}, auto", row | {"scenarios": count, "asked": gap}


def sweep(data: Path, scratch: Path) -> Rows:
    """Twelve points of paper-2, on two workers and on one. The objective is the sum over the points."""
    grid = "--scale", "wells.cost=0.8,1,1.2,1.4", "--scale", "power_load=0.9,0.95,1"
    rows = {}
    for count in (2, 1):
        words = "sweep", with_fixed_wind("paper-2", scratch), *grid, "--workers", count, "--json"
        text, rows[count] = measure([sys.executable, "-m", "ieskit", *words])
        rows[count] |= {"objective": sum(point["objective"] for point in json.loads(text))}
        yield (
            f"12 points of paper-2, {count} at a time",
            rows[count] | {"ratio": rows[count]["seconds"] / rows[2]["seconds"]},
        )


def siplib(data: Path, scratch: Path) -> Rows:
    """Hedging with polish on each standard instance."""
    for path in sorted((data / "smps").glob("*.cor")):
        yield (
            f"{path.stem}, mph with polish",
            ours("solve", path, "--strategy", "mph", "--option", "polish=true", cap=300),
        )


def _with_other_wind(case: str, seed: int, scratch: Path) -> Path:
    """A bundled case with wind from the forecast and the recipe of paper-2."""
    system = ieskit.read_case(case)
    windy = ieskit.read_case("paper-2")
    forecast = windy.wind_forecast.set_axis(system.wind_farms.index, axis="columns")
    recipe = (windy.wind_recipe or {}) | {"seed": seed}
    system = system.replace(wind=None, scenarios=None, wind_forecast=forecast, wind_recipe=recipe)
    ieskit.write_case(ieskit.wind.with_scenarios(system), folder := scratch / f"{case}-{seed}")
    return folder


def _first_curves(scratch: Path, count: int) -> Path:
    system = ieskit.read_case("paper-2")
    recipe = system.wind_recipe or {}
    system = ieskit.wind.with_scenarios(system.replace(wind_recipe=recipe | {"scenarios": recipe["samples"]}))
    kept = system.scenarios[:count].assign(probability=1 / count)
    ieskit.write_case(system.replace(scenarios=kept, wind=system.wind.loc[kept.index]), scratch / str(count))
    return scratch / str(count)


def _week(scratch: Path) -> Path:
    """The day of rts24 seven times. The weekend has less load, and each scenario has another's wind each day."""
    day = ieskit.read_case("rts24")
    time = pd.RangeIndex(1, 7 * len(day.time) + 1, name="time")
    shares = np.repeat([1, 1, 1, 1, 1, 0.9, 0.85], len(day.time))[:, None]
    tables = {
        name: pd.DataFrame(shares * np.tile(day.tables[name], (7, 1)), time, day.tables[name].columns)
        for name in ("power_load", "gas_load")
    }
    wind = day.array("wind").transpose("scenario", "time", "farm").to_numpy()
    wind = np.concatenate([np.roll(wind, shift, axis=0) for shift in range(7)], axis=1)
    index = pd.MultiIndex.from_product([day.scenarios.index, time], names=["scenario", "time"])
    tables["wind"] = pd.DataFrame(wind.reshape(len(index), -1), index, day.wind_farms.index)
    ieskit.write_case(day.replace(**tables), scratch / "week")
    return scratch / "week"
