"""What is uncertain in a system, and the one scenario that a deterministic plan puts in its place."""

import numpy as np
import xarray as xr

from ieskit.system.schema import AVAILABILITY
from ieskit.system.system import System


def varying(system: System) -> list[str]:
    """The names of the series that have a scenario column."""
    return [name for name, frame in system.tables.items() if "scenario" in frame.index.names]


def has_failure_rates(system: System) -> bool:
    return any(np.isfinite(getattr(system, table).mttf).any() for table in AVAILABILITY)


def without_failure_rates(system: System) -> System:
    """For a system whose outages are now given."""
    return system.replace(**{name: getattr(system, name).assign(mttf=np.nan, mttr=np.nan) for name in AVAILABILITY})


def expected_values(system: System, series: str) -> xr.DataArray:
    """The mean over the scenarios. Of an availability it is the median, as a rare outage is no slight derating."""
    values = system.array(series)
    if "scenario" not in values.dims:
        return values
    weights = system.probability / system.probability.sum()
    if series not in AVAILABILITY.values():
        return values.weighted(weights).mean("scenario").clip(values.min("scenario"), values.max("scenario"))
    median = np.quantile(values.to_numpy(), 0.5, axis=-1, weights=weights.to_numpy(), method="inverted_cdf")
    return values.isel(scenario=0, drop=True).copy(data=median)


def expected_system(system: System) -> System:
    """The system with its expected values, and without scenarios."""
    return system.replace(scenarios=None, **{name: expected_values(system, name) for name in varying(system)})
