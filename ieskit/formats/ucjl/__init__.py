"""An instance of UnitCommitment.jl, in its JSON formats up to 0.4. Each file is one scenario.

That package counts every price, and each ramp, for one time step, however long. Here they become hourly. A field is
honoured if a module of this folder asks for it, and any other is reported. Telling formats apart is for `detection`.
"""

import re
from collections.abc import Sequence

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.ucjl.fields import Entry, Horizon, Scenario, reporting
from ieskit.formats.ucjl.generators import add_generators, add_price_sensitive_loads
from ieskit.formats.ucjl.network import add_buses, add_lines
from ieskit.formats.ucjl.reserves import add_reserves
from ieskit.formats.ucjl.storage import add_storage
from ieskit.limits import require_within
from ieskit.support.files import expecting, json_stem
from ieskit.system.schema import SERIES

__all__ = ["Scenario", "read_ucjl"]

NEWEST = (0, 4)
BALANCE_PENALTY = 1000.0  # $/MW, the format's default
ONE_STEP = Horizon(1, 1.0, {"": 1.0})  # for the fields that say what the horizon is
MINUTES_IN = {"Time horizon (min)": 1, "Time horizon (h)": 60, "Time (h)": 60}


def read_ucjl(scenarios: Sequence[Scenario]) -> Reading:
    path = scenarios[0].path
    with expecting(path, "an instance of UnitCommitment.jl"):
        horizon = _horizon(scenarios)
        reading = Reading({"name": json_stem(path), "step_hours": horizon.step_hours})
        instance = Entry((), [(path.name, data) for path, data in scenarios], horizon)
        parameters = instance.part("Parameters")
        already_read = (*MINUTES_IN, "Time step (min)", "Scenario name", "Scenario weight")
        with (
            reporting(reading, "file", [instance], idle=("SOURCE", "LICENSE")),
            reporting(reading, "section", [parameters], idle=already_read),
        ):
            _add_sections(reading, instance, parameters)
    for name in reading.parts.keys() & SERIES.keys():
        reading.parts[name] = horizon.table(reading.parts[name])
    if len(scenarios) > 1:
        reading.parts["scenarios"] = {"name": list(horizon.scenarios), "probability": list(horizon.scenarios.values())}
    return reading


def _add_sections(reading: Reading, instance: Entry, parameters: Entry) -> None:
    """Until the end, a series is a dictionary of arrays by component."""
    horizon = instance.horizon
    version = str(parameters.value("Version", ""))
    if tuple(map(int, re.findall(r"\d+", version)[:2])) > NEWEST:
        reading.note(f"Version {version} is read as {NEWEST[0]}.{NEWEST[1]}")
    count = sum(len(instance.part(name).given()) for name in ("Buses", "Generators", "Transmission lines"))
    require_within("components × steps × scenarios", count * horizon.steps * len(horizon.scenarios), instance.name)

    penalty = parameters.steady("Power balance penalty ($/MW)", BALANCE_PENALTY)
    if not 0 <= penalty < np.inf:
        raise parameters.error(f'"Power balance penalty ($/MW)" is {penalty:g}, but must be finite and at least 0.')
    reading.parts["unserved_power_cost"] = penalty / horizon.step_hours
    buses = add_buses(reading, instance)
    add_lines(reading, instance, buses)
    with reporting(reading, "generators", instance.part("Generators").parts()) as generators:
        thermal = add_generators(reading, generators, buses)
        add_reserves(reading, instance, parameters, thermal)
    add_price_sensitive_loads(reading, instance, buses)
    add_storage(reading, instance, buses)


def _horizon(scenarios: Sequence[Scenario]) -> Horizon:
    each = [Entry((), [(path.name, data)], ONE_STEP).part("Parameters") for path, data in scenarios]
    steps, minutes = _steps(each[0])
    weights = []
    for parameters in each:
        if _steps(parameters) != (steps, minutes):
            raise parameters.error(f"the time steps must be those of {scenarios[0].path.name}, to be its scenario.")
        weights.append(weight := parameters.number("Scenario weight", 1.0))
        if not 0 < weight < np.inf:
            raise parameters.error(f'"Scenario weight" is {weight:g}, but must be finite and above 0.')
    names = [parameters.text("Scenario name", json_stem(s.path)) for parameters, s in zip(each, scenarios, strict=True)]
    if len(set(names)) < len(names):
        names = [f"s{number}" for number in range(1, len(names) + 1)]
    probabilities = {name: weight / sum(weights) for name, weight in zip(names, weights, strict=True)}
    return Horizon(steps, minutes / 60, probabilities)


def _steps(parameters: Entry) -> tuple[int, float]:
    """How many there are, and the minutes of each."""
    key = next(filter(parameters.has, MINUTES_IN), "Time horizon (h)")
    horizon = parameters.number(key) * MINUTES_IN[key]
    minutes = parameters.number("Time step (min)", 60)
    if not 0 < minutes < np.inf:
        raise parameters.error(f'"Time step (min)" is {minutes:g}, but must be finite and above 0.')
    steps = horizon / minutes
    require_within("time steps", steps, parameters.by_file[0][0])
    if steps < 1 or not np.isclose(steps, round(steps)):
        raise parameters.error(f'"{key}" must be a whole number of steps of {minutes:g} minutes, and at least one.')
    return round(steps), minutes
