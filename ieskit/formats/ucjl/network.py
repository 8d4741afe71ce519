"""Buses, lines and their contingencies."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.ucjl.fields import Entry, reporting

FLOW_PENALTY = 5000.0  # $/MW, the format's default
ORIGINS = {
    "reactance": '"Susceptance (S)"',
    "capacity": '"Normal flow limit (MW)"',
    "emergency_capacity": '"Emergency flow limit (MW)"',
    "overload_cost": '"Flow limit penalty ($/MW)"',
}


def add_buses(reading: Reading, instance: Entry) -> Collection[str]:
    """Returns their names."""
    with reporting(reading, "buses", instance.part("Buses").parts()) as buses:
        loads = {bus.name: bus.series("Load (MW)") for bus in buses}
    if not loads:
        raise instance.error('"Buses" is missing or empty.')
    reading.parts["buses"] = {"name": list(loads)}
    reading.add("power_load", loads, {"column": '"Load (MW)"'})
    return loads.keys()


def add_lines(reading: Reading, instance: Entry, buses: Collection[str]) -> None:
    entries = instance.part("Transmission lines").parts()
    failing = _failing_lines(reading, instance, {entry.name for entry in entries})
    with reporting(reading, "lines", entries, idle=["Reactance (ohms)"]):
        lines = [_line(entry, buses) | {"may_fail": entry.name in failing} for entry in entries]
    reading.note("Lines without susceptance are left out", [line["name"] for line in lines if not line["reactance"]])
    lines = [line for line in lines if line["reactance"]]
    if not entries and len(buses) > 1:
        first, *others = buses
        lines = [{"name": f"to {bus}", "from_bus": first, "to_bus": bus, "reactance": 1.0} for bus in others]
        reading.note(f"There are no transmission lines, so a line without a limit joins {first} to each other bus")
    reading.add("lines", lines, ORIGINS)


def _line(entry: Entry, buses: Collection[str]) -> dict[str, Any]:
    susceptance = entry.number("Susceptance (S)")
    line = {
        "name": entry.name,
        "from_bus": entry.link("Source bus", "Buses", buses),
        "to_bus": entry.link("Target bus", "Buses", buses),
        "reactance": 1 / susceptance if susceptance else None,
    }
    normal = entry.steady("Normal flow limit (MW)", np.inf)
    emergency = entry.steady("Emergency flow limit (MW)", np.inf)
    penalty = entry.steady("Flow limit penalty ($/MW)", FLOW_PENALTY)
    if penalty == 0 or normal == emergency == np.inf:
        return line
    price = penalty / entry.horizon.step_hours
    return line | {"capacity": normal, "emergency_capacity": emergency, "overload_cost": price}


def _failing_lines(reading: Reading, instance: Entry, lines: Collection[str]) -> set[str]:
    with reporting(reading, "contingencies", instance.part("Contingencies").parts()) as entries:
        outages = {entry.name: set(entry.links("Affected lines", "Transmission lines", lines)) for entry in entries}
    reading.note("Contingencies of several lines are left out", [name for name in outages if len(outages[name]) > 1])
    return {line for affected in outages.values() if len(affected) == 1 for line in affected}
