"""A unit commitment instance of PGLib-UC, which has no network."""

from pathlib import Path
from typing import Any

from ieskit.errors import InputError
from ieskit.formats.reading import Reading, expecting

BUS = "system"


def read_pglib_uc(data: dict[str, Any], path: Path) -> Reading:
    reading, steps = Reading({"name": path.stem, "buses": {"name": [BUS]}}), len(data["demand"])
    if steps != data["time_periods"]:
        raise InputError(f"{path.name}: time_periods is {data['time_periods']}, but demand has {steps} values.")
    time, units, starts, bent = {"time": range(1, steps + 1)}, [], [], []
    for name, g in data["thermal_generators"].items():
        with expecting(path, f'the generator "{name}"'):
            units.append(unit := _unit(name, g))
            points = g["piecewise_production"]
            if reading.add_cost_curve(unit, [point["mw"] for point in points], [point["cost"] for point in points]):
                bent.append(name)
            hottest, *colder = sorted(g["startup"], key=lambda start: start["lag"])
            unit["start_up_cost"] = hottest["cost"]
            starts += [{"unit": name, "hours_off": start["lag"], "cost": start["cost"]} for start in colder]
    reading.note("A cost that is not convex is drawn as its convex hull", bent)
    reading.parts |= {"units": units, "start_up_costs": starts, "power_load": time | {BUS: data["demand"]}}
    if any(data.get("reserves", ())):
        reading.parts |= {"reserve_zones": {"name": [BUS]}, "reserve_requirement": time | {BUS: data["reserves"]}}
    if farms := data.get("renewable_generators"):
        most, least = (
            {name: farm[f"power_output_{end}"] for name, farm in farms.items()} for end in ("maximum", "minimum")
        )
        reading.parts |= {"wind": time | most, "wind_min": time | {n: mw for n, mw in least.items() if any(mw)}}
        reading.parts["wind_farms"] = [
            {"name": name, "bus": BUS, "capacity": max(mw), "technology": "renewable"} for name, mw in most.items()
        ]
    reading.assume_shedding("power", max((unit["marginal_cost"] for unit in units), default=0))
    return reading


def _unit(name: str, g: dict[str, Any]) -> dict[str, Any]:
    least, is_on = g["power_output_minimum"], g["unit_on_t0"]
    return {
        "name": name,
        "bus": BUS,
        "p_min": least,
        "p_max": g["power_output_maximum"],
        "ramp_up": g["ramp_up_limit"],
        "ramp_down": g["ramp_down_limit"],
        # The library's ramps hold for the output above the minimum, also at a start and a stop.
        "start_up_ramp": min(g["ramp_startup_limit"], least + g["ramp_up_limit"]),
        "shut_down_ramp": min(g["ramp_shutdown_limit"], least + g["ramp_down_limit"]),
        "min_up": g["time_up_minimum"],
        "min_down": g["time_down_minimum"],
        "must_run": g["must_run"],
        "initial_hours": (g["time_up_t0"] or 1e-9) if is_on else -(g["time_down_t0"] or 1e-9),
        "initial_output": g["power_output_t0"] if is_on else 0,
    }
