"""What really happened, and what was known of it at each step."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, did_you_mean, require
from ieskit.formats.cases import read_case
from ieskit.formats.folder import SETTINGS_FILE
from ieskit.formats.history import by_step, read_history
from ieskit.studies.simulation.horizon import cut
from ieskit.support.timestamps import as_text
from ieskit.system.expected import expected_values, varying
from ieskit.system.schema import AVAILABILITY, REQUIREMENTS, SERIES
from ieskit.system.system import System
from ieskit.uncertainty.sites import shared_out, sites_of
from ieskit.wind.scenarios import scenario_names, with_scenarios

Values = dict[str, xr.DataArray]  # by the name of a series, over its components and time


def actual_values(system: System, given: Any, steps: range) -> Values:
    """The series whose actual values are given, for these steps. `system` has its scenarios listed."""
    if isinstance(given, str) and given in system.probability.indexes["scenario"]:
        return {name: system.array(name).sel(scenario=given, time=steps, drop=True) for name in varying(system)}
    if isinstance(given, str | os.PathLike):
        if not Path(given).exists():
            hint = did_you_mean(str(given), system.probability.indexes["scenario"])
            raise InputError(f'"{given}" is neither a scenario of {system.name} nor a file.{hint}')
        if (Path(given) / SETTINGS_FILE).exists() or Path(given).suffix.lower() in (".xlsx", ".nc"):
            given = read_case(given)
    if isinstance(given, System):
        given = _series_of(with_scenarios(given), by_date=system.timestamps is not None)
    table = _on_the_systems_steps(system, read_history(given, "the actual values"), steps)
    values = xr.DataArray(table, dims=("time", "site"))
    system = cut(system, steps)
    return shared_out(system, sites_of(system, table.columns), values)


def _series_of(actual: System, by_date: bool) -> dict[str, pd.DataFrame]:
    require({"The actual values must be one scenario, and not several.": actual.probability.size == 1})
    series = {name: frame for name, frame in actual.tables.items() if name in SERIES and name not in REQUIREMENTS}
    series = {
        name: frame.reset_index("scenario", drop=True) if name in varying(actual) else frame
        for name, frame in series.items()
    }
    if by_date and (stamps := actual.timestamps) is not None and stamps.dtype.kind == "M":
        return {name: frame.set_axis(pd.Index(stamps[frame.index], name="time")) for name, frame in series.items()}
    return series


def _on_the_systems_steps(system: System, frames: list[pd.DataFrame], steps: range) -> pd.DataFrame:
    stamps = system.timestamps
    numbered = []
    for frame in frames:
        if not isinstance(frame.index, pd.DatetimeIndex):
            numbered.append(frame)
        elif stamps is None or stamps.dtype.kind != "M":
            raise InputError("The actual values have dates, and the case has none. Give it the setting `start`.")
        else:
            means = by_step([frame], stamps.iloc[0], pd.Timedelta(hours=system.step_hours), "the actual values")
            numbered.append(means.set_axis(means.index + system.time[0]))
    table = by_step(numbered, 0, 1, "the actual values").reindex(pd.Index(steps, name="time"))
    for column, is_missing in table.isna().items():
        if is_missing.any():
            step = is_missing.idxmax()
            when = "" if stamps is None else f" ({as_text(stamps[[step]])[0]})"
            raise InputError(f'The actual values have no "{column}" for time {step}{when}.')
    return table


def as_derating(system: System, actual: Values) -> tuple[System, Values]:
    """An uncertain unit_max is turned into an availability. A unit that is committed can then fail without warning."""
    if "unit_max" not in (*varying(system), *actual):
        return system, actual
    p_max = system.dataset("units").p_max
    foreseen = system.array("unit_max").clip(max=p_max)
    ceiling = foreseen.max("scenario") if "scenario" in foreseen.dims else foreseen

    def share(most: xr.DataArray, known: xr.DataArray) -> xr.DataArray:
        is_lower = (most < ceiling.sel(time=most.time)) & np.isfinite(p_max)
        return known.clip(max=(most / p_max).where(is_lower, 1))

    if "unit_max" in actual:
        actual = dict(actual)
        came = actual.pop("unit_max")
        known = actual.get("unit_availability", expected_values(system, "unit_availability").sel(time=came.time))
        actual["unit_availability"] = share(came, known)
    return system.replace(
        unit_max=ceiling, unit_availability=share(foreseen, system.array("unit_availability"))
    ), actual


def as_known_in_turn(forecast: System, realised: System, uncertain: Iterable[str]) -> System:
    """The forecast with a scenario for each realised step, in which the `uncertain` series are known up to it.

    A component that has failed without warning is taken to stay as it is.
    """
    names = scenario_names(len(realised.time))
    now = xr.DataArray(realised.time.to_numpy(), [names])
    changes = {}
    for name in uncertain:
        expected = forecast.array(name)
        came = realised.array(name).reindex(time=forecast.time)
        later = expected
        if name in AVAILABILITY.values():
            at_present, foreseen = (x.sel(time=now).drop_vars("time") for x in (came, expected))
            later = expected.clip(max=at_present.where(at_present < foreseen, 1))
        changes[name] = came.where(came.time <= now, later)
    return forecast.replace(scenarios={"name": names, "probability": 1 / len(names)}, **changes)
