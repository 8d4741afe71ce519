"""From a forecast to a few weighted scenarios of wind power."""

import warnings

import numpy as np
import xarray as xr

from ieskit.system.system import System
from ieskit.wind.arma import sample_errors

KMEANS_STARTS = 4


def with_scenarios(system: System) -> System:
    """A copy of the system whose forecast, if it has one, has been turned into scenarios by its recipe."""
    system = system.replace()
    if system.wind_forecast.empty or system.wind_recipe is None:
        return system
    recipe, forecast = dict(system.wind_recipe), system.array("wind_forecast")
    count = recipe.pop("scenarios")
    errors = sample_errors(**recipe, farms=forecast.sizes["farm"], steps=forecast.sizes["time"])
    curves, probability = reduce_curves(np.maximum(forecast.to_numpy() + errors, 0), count, recipe["seed"])  # (19)
    names = [f"s{number + 1}" for number in range(len(curves))]
    speed = xr.DataArray(curves, {"scenario": names, **forecast.indexes}, ("scenario", *forecast.dims))
    wind = power_curve(speed, system.dataset("wind_farms"))
    return system.replace(
        scenarios={"name": names, "probability": probability}, wind=wind, wind_forecast=None, wind_recipe=None
    )


def reduce_curves(curves: np.ndarray, count: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The means of k-means clusters, the windiest first, and the share of the curves in each."""
    if count >= len(curves):
        return curves, np.full(len(curves), 1 / len(curves))
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct curves give fewer scenarios
        cluster = KMeans(count, n_init=KMEANS_STARTS, random_state=seed).fit_predict(curves.reshape(len(curves), -1))
    found, sizes = np.unique(cluster, return_counts=True)
    means = np.array([curves[cluster == number].mean(axis=0) for number in found])
    order = np.argsort(-means.reshape(len(means), -1).sum(axis=1), kind="stable")
    return means[order], sizes[order] / len(curves)


def power_curve(speed: xr.DataArray, farms: xr.Dataset) -> xr.DataArray:
    """MW from m/s: cubic between cut-in and rated speed, then flat up to cut-out."""
    share = (speed**3 - farms.cut_in**3) / (farms.rated_speed**3 - farms.cut_in**3)
    return (share.clip(0, 1) * farms.capacity).where(speed <= farms.cut_out, 0)
