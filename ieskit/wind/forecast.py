"""A day's forecast from a record of wind speeds."""

import numpy as np
import pandas as pd

from ieskit.errors import InputError

LONGEST_GAP = 3  # hours without a reading that are bridged by a straight line


def hourly(record: pd.Series) -> pd.Series:
    """The mean of the readings nearest to each full hour, and NaN for an hour without any."""
    nearest = (pd.DatetimeIndex(record.index) + pd.Timedelta(minutes=30)).floor("h")
    return record.groupby(nearest).mean().asfreq("h")


def at_hub_height(
    speeds: pd.Series, sensor_height: float = 4.1, hub_height: float = 100.0, shear: float = 0.11
) -> pd.Series:
    """The power law of wind shear. Heights are in metres, and the default exponent is that of open sea."""
    if not (0 < sensor_height < np.inf and 0 < hub_height < np.inf and 0 <= shear < 1):
        raise InputError("The heights must be above 0, and the shear exponent from 0 to 1.")
    return speeds * (hub_height / sensor_height) ** shear


def day_forecast(speeds: pd.Series, start: object = None, hours: int = 24) -> pd.Series:
    """`hours` of hourly speeds from `start`, in UTC. By default it is the first day that has them all."""
    missing = speeds.isna()
    gap_length = missing.groupby((~missing).cumsum()).transform("sum")
    filled = speeds.interpolate(limit_area="inside").where(~missing | (gap_length <= LONGEST_GAP))
    span = f"The record runs from {speeds.index[0]:%Y-%m-%d %H:%M} to {speeds.index[-1]:%Y-%m-%d %H:%M}."
    if start is None:
        whole = speeds.index[speeds.notna().rolling(hours).sum().shift(1 - hours) == hours]
        usable = whole if len(whole) else filled.index[filled.notna().rolling(hours).sum().shift(1 - hours) == hours]
        if not len(usable):
            raise InputError(f"There are no {hours} hours on end with wind speeds. {span}")
        start = min(usable, key=lambda time: (time.hour != 0, time))
    try:
        first = pd.to_datetime(start, utc=True, format="ISO8601").tz_localize(None)
    except ValueError:
        raise InputError(f'The start "{start}" is not a date such as 2016-03-25 or 2016-03-25T06:00.') from None
    day = filled.reindex(pd.date_range(first.floor("h"), periods=hours, freq="h"))
    if day.isna().any():
        raise InputError(
            f"There is no wind speed for {day.index[day.isna()][0]:%Y-%m-%d %H:%M}, and only gaps of up to "
            f"{LONGEST_GAP} hours are bridged. {span}"
        )
    return day
