"""A unit commitment instance of PGLib-UC, which has no network."""

from pathlib import Path
from typing import Any

import numpy as np

from ieskit.errors import InputError
from ieskit.formats.reading import Reading
from ieskit.limits import require_within
from ieskit.support.files import expecting, json_stem

ROUNDED = 1e-4  # relative: how far the end of a cost curve may be from the greatest output
BUS = "system"
# The fields that are honoured. Any other that is set is reported.
INSTANCE = ("name", "time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
RENEWABLE = ("name", "power_output_minimum", "power_output_maximum")
THERMAL = (
    *(*RENEWABLE, "must_run", "ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0"),
    *("startup", "piecewise_production"),
)


def read_pglib_uc(data: dict[str, Any], path: Path) -> Reading:
    reading = Reading({"name": json_stem(path), "buses": {"name": [BUS]}})
    steps = len(data["demand"])
    if data["time_periods"] not in (steps, str(steps)):
        raise InputError(f"{path.name}: time_periods is {data['time_periods']!r}, but demand has {steps} values.")
    require_within("time steps", steps, path.name)
    thermal = data["thermal_generators"]
    farms = data.get("renewable_generators") or {}
    for kind, things, known in (
        ("instance", {path.stem: data}, INSTANCE),
        ("thermal generators", thermal, THERMAL),
        ("renewable generators", farms, RENEWABLE),
    ):
        reading.note_unknown(kind, {name: filter(thing.get, thing) for name, thing in things.items()}, known)
    time = {"time": range(1, steps + 1)}
    has_reserves = any(data.get("reserves") or ())
    units, starts, bent, short, early = [], [], [], [], []
    for name, g in thermal.items():
        with expecting(path, f'the generator "{name}"'):
            units.append(unit := _unit(name, g, has_reserves))
            output, cost = (np.array([point[key] for point in g["piecewise_production"]]) for key in ("mw", "cost"))
            output = output - output[0] + unit["p_min"]  # the library counts the curve from the least output
            bent += [name] * reading.add_cost_curve(unit, output, cost)
            short += [name] * bool(output.max() < unit["p_max"] * (1 - ROUNDED))
            hottest, *colder = sorted(g["startup"], key=lambda start: start["lag"]) or [{"cost": 0}]
            early += [name] * bool(colder and hottest["lag"] > max(unit["min_down"], 1))
            unit["start_up_cost"] = hottest["cost"]
            starts += [{"unit": name, "hours_off": start["lag"], "cost": start["cost"]} for start in colder]
    reading.note("A cost that is not convex is drawn as its convex hull", bent)
    reading.note("A piecewise_production that ends below power_output_maximum is drawn on up to it", short)
    reading.note("A start before the first lag of startup costs as one at that lag, and not as the coldest", early)
    reading.parts |= {"units": units, "start_up_costs": starts, "power_load": time | {BUS: data["demand"]}}
    if has_reserves:
        reading.parts |= {"reserve_zones": {"name": [BUS]}, "reserve_requirement": time | {BUS: data["reserves"]}}
    if farms:
        most, least = (
            {name: farm[f"power_output_{end}"] for name, farm in farms.items()} for end in ("maximum", "minimum")
        )
        reading.parts |= {"wind": time | most, "wind_min": time | {n: mw for n, mw in least.items() if any(mw)}}
        reading.parts["wind_farms"] = [
            {"name": name, "bus": BUS, "capacity": max(mw), "technology": "renewable"} for name, mw in most.items()
        ]
    reading.assume_shedding("power")
    return reading


def _unit(name: str, g: dict[str, Any], has_reserves: bool) -> dict[str, Any]:
    least, is_on = g["power_output_minimum"], g["unit_on_t0"]
    before_stop = min(g["ramp_shutdown_limit"], least + g["ramp_down_limit"])
    return {
        "name": name,
        "bus": BUS,
        "p_min": least,
        "p_max": g["power_output_maximum"],
        "ramp_up": g["ramp_up_limit"],
        "ramp_down": g["ramp_down_limit"],
        # The library's ramps hold for the output above the minimum, also at a start and a stop. Only the upward one
        # counts the reserve.
        "start_up_ramp": min(g["ramp_startup_limit"], least + g["ramp_up_limit"]),
        "shut_down_ramp": g["ramp_shutdown_limit"] if has_reserves else before_stop,
        "shut_down_output": before_stop if has_reserves and before_stop < g["ramp_shutdown_limit"] else np.inf,
        "min_up": g["time_up_minimum"],
        "min_down": g["time_down_minimum"],
        "must_run": g["must_run"],
        "initial_hours": (g["time_up_t0"] or 1e-9) if is_on else -(g["time_down_t0"] or 1e-9),
        "initial_output": g["power_output_t0"] if is_on else 0,
    }
