"""From a forecast to a few weighted scenarios of wind power."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputWarning
from ieskit.limits import require_within
from ieskit.support.memory import require_memory
from ieskit.system.suspicions import doubts_of_wind
from ieskit.system.system import System
from ieskit.wind.arma import sample_errors
from ieskit.wind.reduction import reduce_curves

COPIES = 5  # of the curves drawn, that are held at once


def recipe_of(system: System) -> dict[str, Any]:
    """The recipe that draws the system's wind. It is empty if there is no forecast to draw from."""
    return {} if system.wind_forecast.empty else dict(system.wind_recipe or {})


def scenario_names(count: int) -> pd.Index:
    return pd.Index([f"s{number + 1}" for number in range(count)], object, name="scenario")


def with_scenarios(system: System) -> System:
    """A copy of the system whose forecast, if it has one, has been turned into scenarios by its recipe."""
    system = system.replace()
    if not (recipe := recipe_of(system)):
        return system
    forecast = system.array("wind_forecast")
    farms = system.dataset("wind_farms")
    count, method = recipe.pop("scenarios"), recipe.pop("reduction")
    require_within("wind speeds drawn", recipe["samples"] * forecast.size, system.name)
    require_memory(COPIES * 8 * recipe["samples"] * forecast.size)
    for doubt in doubts_of_wind(system):
        warnings.warn(doubt, InputWarning, stacklevel=3)
    is_solar = xr.DataArray([word.lower() == "solar" for word in system.wind_farms.technology], farms.coords)
    errors = sample_errors(**recipe, farms=forecast.sizes["farm"], steps=forecast.sizes["time"])
    curves = np.maximum(forecast.to_numpy() + errors * ~is_solar.to_numpy()[:, None], 0)  # (19)

    def power(curves: np.ndarray) -> xr.DataArray:
        names = scenario_names(len(curves))
        speed = xr.DataArray(curves, {"scenario": names, **forecast.indexes}, ("scenario", *forecast.dims))
        return power_curve(speed, farms).where(~is_solar, speed.clip(max=farms.capacity))

    kept, probability = reduce_curves(curves, count, recipe["seed"], method, power(curves).to_numpy())
    scenarios = {"name": (wind := power(kept)).scenario, "probability": probability}
    drawn = {"scenarios": scenarios, "wind": wind, "curves_drawn": len(curves)}
    return system.replace(wind_forecast=None, wind_recipe=None, **drawn)


def power_curve(speed: xr.DataArray, farms: xr.Dataset) -> xr.DataArray:
    """MW from m/s: cubic between cut-in and rated speed, then flat up to cut-out."""
    share = (speed**3 - farms.cut_in**3) / (farms.rated_speed**3 - farms.cut_in**3)
    return (share.clip(0, 1) * farms.capacity).where(speed <= farms.cut_out, 0)
