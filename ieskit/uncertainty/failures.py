"""Outages drawn from mean times to failure and to repair, as a Markov chain with two states."""

import numpy as np
import xarray as xr

from ieskit.system.schema import TABLES
from ieskit.system.system import System


def draw_outages(system: System, table: str, rng: np.random.Generator) -> xr.DataArray | None:
    """1 in service and 0 out, by component, step and scenario. All are in service before the first step."""
    frame = getattr(system, table)
    if not (may_fail := np.isfinite(frame.mttf.to_numpy())).any():
        return None
    failure_rate = 1 / frame.mttf.to_numpy()[may_fail, None]
    repair_rate = 1 / frame.mttr.to_numpy()[may_fail, None]
    in_the_long_run = failure_rate / (failure_rate + repair_rate)  # the forced outage rate
    remembered = np.exp(-(failure_rate + repair_rate) * system.step_hours)

    coords = [frame.index.rename(TABLES[table].dim), system.time, system.probability.indexes["scenario"]]
    share = np.ones([len(index) for index in coords])
    is_out = np.zeros((may_fail.sum(), system.probability.size), bool)
    for step in range(len(system.time)):
        is_out = rng.random(is_out.shape) < in_the_long_run + (is_out - in_the_long_run) * remembered
        share[may_fail, step] = ~is_out
    return xr.DataArray(share, coords)
