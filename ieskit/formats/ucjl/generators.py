"""Thermal and profiled generators, and price-sensitive loads, which become units too."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.ucjl.costs import add_production_costs, add_start_up_costs
from ieskit.formats.ucjl.fields import Entry, reporting

NO_POWER = 1e-3  # MW: what the format lets a unit have made while it was off
ORIGINS = {
    "p_min": 'the least of "Production cost curve (MW)"',
    "p_max": 'the greatest of "Production cost curve (MW)", "Maximum power (MW)" or "Demand (MW)"',
    "ramp_up": '"Ramp up limit (MW)"',
    "ramp_down": '"Ramp down limit (MW)"',
    "start_up_ramp": '"Startup limit (MW)"',
    "shut_down_output": '"Shutdown limit (MW)"',
    "start_up_cost": '"Startup costs ($)"',
    "shut_down_cost": '"Shutdown cost ($)"',
    "min_up": '"Minimum uptime (h)"',
    "min_down": '"Minimum downtime (h)"',
    "initial_hours": '"Initial status (h)"',
    "initial_output": '"Initial power (MW)"',
}

Unit = dict[str, Any]


def add_generators(reading: Reading, generators: list[Entry], buses: Collection[str]) -> list[tuple[Entry, Unit]]:
    """Returns the thermal ones, each with its row of `units`."""
    reading.add("units", [], ORIGINS)
    thermal = []
    for g in generators:
        kind = g.text("Type", "Thermal").strip()
        bus = g.link("Bus", "Buses", buses)
        if kind.lower() == "thermal":
            thermal.append((g, _add_thermal(reading, g, bus)))
        elif kind.lower() == "profiled":
            _add_profiled(reading, g, bus)
        else:
            raise g.error(f'"Type" is "{kind}", but must be "Thermal" or "Profiled".')
    return thermal


def _add_thermal(reading: Reading, g: Entry, bus: str) -> Unit:
    output = g.points("Production cost curve (MW)")
    if (np.diff(output) < 0).any() or not np.isfinite(output).all():
        raise g.error('"Production cost curve (MW)" must be finite, and may not fall from one point to the next.')
    least = output[:, 0]
    most = output[:, -1]
    unit = {
        "name": g.name,
        "bus": bus,
        "p_min": least.min(),
        "p_max": most.max(),
        "min_up": g.number("Minimum uptime (h)", 1),
        "min_down": g.number("Minimum downtime (h)", 1),
        "shut_down_cost": g.number("Shutdown cost ($)", 0),
        **_ramps(g, least.max(), most.max()),
        **_initial_state(g),
    }
    reading.parts["units"].append(unit)
    add_production_costs(reading, g, unit, output)
    add_start_up_costs(reading, g, unit)

    status = g.flags("Commitment status", None)
    is_on = (status == 1) | (g.flags("Must run?", False) == 1)
    is_off = status == 0
    if (is_on & is_off).any():
        raise g.error('"Must run?" is true in a step in which "Commitment status" is false.')
    if is_on.any() and not is_on.all():
        g.remarks.append('"Must run?" or "Commitment status" is true in only some steps, and those are left free')
    unit["must_run"] = is_on.all()
    # No output lies between these limits, so the unit is off.
    _add_limits(reading, unit, np.where(is_off, unit["p_max"], least), np.where(is_off, 0, most))
    return unit


def _ramps(g: Entry, least: float, most: float) -> Unit:
    up = g.number("Ramp up limit (MW)", np.inf)
    down = g.number("Ramp down limit (MW)", np.inf)
    at_start = g.number("Startup limit (MW)", np.inf)
    at_stop = g.number("Shutdown limit (MW)", np.inf)
    if at_start < least:
        g.remarks.append('"Startup limit (MW)" is raised to the least output, as UnitCommitment.jl does')
    if min(at_start, most) > least + up or min(at_stop, most) > least + down:
        g.remarks.append("A start or a stop may pass the ramp limit, which UnitCommitment.jl's default model forbids")
    return {
        "ramp_up": up / g.horizon.step_hours,
        "ramp_down": down / g.horizon.step_hours,
        "start_up_ramp": max(at_start, least),
        "shut_down_ramp": np.inf,  # the limit before a stop does not count the reserve
        "shut_down_output": at_stop,
    }


def _initial_state(g: Entry) -> Unit:
    hours = g.number("Initial status (h)", np.nan)
    output = g.number("Initial power (MW)", np.nan)
    if np.isnan(hours) and np.isnan(output):
        g.remarks.append("No initial state is given, so the first step is free of start-up costs and ramps")
    return {"initial_hours": hours, "initial_output": 0.0 if hours < 0 and output <= NO_POWER else output}


def _add_profiled(reading: Reading, g: Entry, bus: str) -> None:
    least = g.series("Minimum power (MW)", 0)
    most = g.series("Maximum power (MW)")
    cost = g.series("Cost ($/MW)") / g.horizon.step_hours
    if (least < 0).any() or (least > most).any():
        raise g.error('"Minimum power (MW)" must be between 0 and "Maximum power (MW)".')
    if cost.any():
        _add_always_on(reading, {"name": g.name, "bus": bus, "technology": "profiled"}, least, most, cost)
        return
    farm = {"name": g.name, "bus": bus, "capacity": most.max(), "technology": "profiled"}
    reading.parts.setdefault("wind_farms", []).append(farm)
    reading.parts.setdefault("wind", {})[g.name] = most
    if least.any():
        reading.parts.setdefault("wind_min", {})[g.name] = least


def add_price_sensitive_loads(reading: Reading, instance: Entry, buses: Collection[str]) -> None:
    """Each is load in full, with a unit that relieves it at the price of the revenue that is lost."""
    with reporting(reading, "price-sensitive loads", instance.part("Price-sensitive loads").parts()) as loads:
        for load in loads:
            bus = load.link("Bus", "Buses", buses)
            demand = load.series("Demand (MW)")
            revenue = load.series("Revenue ($/MW)") / load.horizon.step_hours
            reading.parts["power_load"][bus] += demand
            unit: Unit = {"name": f"{load.name} unserved", "bus": bus, "technology": "price-sensitive load"}
            unit["no_load_cost"] = -load.horizon.mean(revenue * demand)  # so that the cost is net of the revenue
            _add_always_on(reading, unit, np.zeros(len(demand)), demand, revenue)
            load.remarks.append("The demand is load that may be shed, and a unit stands for what is not bought")


def _add_always_on(reading: Reading, unit: Unit, least: np.ndarray, most: np.ndarray, cost: np.ndarray) -> None:
    unit |= {"p_min": 0.0, "p_max": most.max(), "marginal_cost": cost[0], "must_run": True, "reserve_max": 0.0}
    reading.parts["units"].append(unit)
    _add_limits(reading, unit, least, most)
    if (cost != cost[0]).any():
        reading.parts.setdefault("unit_cost", {})[unit["name"]] = cost


def _add_limits(reading: Reading, unit: Unit, least: np.ndarray, most: np.ndarray) -> None:
    for series, column, values in (("unit_min", "p_min", least), ("unit_max", "p_max", most)):
        if (values != unit[column]).any():
            reading.parts.setdefault(series, {})[unit["name"]] = values
