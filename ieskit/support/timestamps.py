"""The timestamps of evenly spaced steps: making them, writing them, and finding the steps that they stand for."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError
from ieskit.support.moments import Moment, moment, moments

TIMESTAMP = "timestamp"  # the name of the column, and of the coordinate, beside `time`
EPOCH, HOUR = datetime(1970, 1, 1), timedelta(hours=1)


def timestamps_of(steps: pd.Index, start: str, step_hours: float) -> pd.Index:
    """Dates and times or, if `start` has no date, the time since the first midnight."""
    since = pd.to_timedelta((steps.to_numpy() - 1) * step_hours, "h").round("s").as_unit("s")
    return (since + moment(start)).rename(TIMESTAMP)


def as_coordinate(stamps: pd.Series) -> xr.Variable:
    """Arrays and netCDF files hold no time zones, so timestamps that have one are in UTC there."""
    if getattr(stamps.dtype, "tz", None) is None:
        return xr.Variable("time", stamps.to_numpy())
    return xr.Variable("time", stamps.dt.tz_convert(None).to_numpy(), {"time_zone": "UTC"})


def as_text(stamps: pd.Index | pd.Series) -> list[str]:
    """Such as "2030-03-04 06:00+01:00", or "06:00"."""
    stamps = pd.Index(stamps)
    dated = stamps if isinstance(stamps, pd.DatetimeIndex) else stamps + EPOCH
    precision = "seconds" if dated.second.any() else "minutes"
    return [(at if dated is stamps else at.time()).isoformat(timespec=precision).replace("T", " ") for at in dated]


def steps_at(labels: Any, stamps: pd.Series) -> np.ndarray | None:
    """Where these timestamps lie among the steps that index `stamps`, as fractions. None if they are no timestamps."""
    found, _ = moments(labels := list(labels))
    if not labels or any(label not in found for label in labels):
        return None
    first = stamps.iloc[0]
    step = stamps.iloc[1] - first if len(stamps) > 1 else HOUR
    return np.array([_since(first, found[label]) / step for label in labels]).round(6) + stamps.index[0]


def _since(first: Any, then: Moment) -> timedelta:
    """A time of day is the next one from `first` on, and a date without a zone is in that of `first`."""
    if isinstance(then, timedelta):
        clock = first if isinstance(first, timedelta) else first - first.normalize()
        return (then - clock) % timedelta(days=1)
    if isinstance(first, timedelta):
        raise InputError(f"{then} has a date, and the system has times of day only.")
    if then.tzinfo and not first.tzinfo:
        raise InputError(f"{then} has a time zone, and the system's timestamps have none.")
    return (then if then.tzinfo else then.replace(tzinfo=first.tzinfo)) - first
