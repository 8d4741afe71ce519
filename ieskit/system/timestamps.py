"""Timestamps in a `time` column, as the numbers of steps."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ieskit.system.cells import Source, header_key

CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))?\s*(?P<half>[ap]m)?"
LOCAL = re.compile(rf"(?:(?P<a>\d{{1,4}})[./-](?P<b>\d\d?)[./-](?P<c>\d{{1,4}}))?[ T,]*(?:{CLOCK})?", re.IGNORECASE)
NO_DATE = datetime(2000, 1, 1)
ON_THE_GRID = 0.01  # of a step: how far a stamp may be off, as a spreadsheet's rounding leaves it


def number_steps(frames: dict[str, pd.DataFrame], step_hours: float | None, sources: Mapping[str, Source]) -> Any:
    """Replace the timestamps of these frames with 1 for the earliest, and so on. Returns the step in hours."""
    stamped = {}
    for name, frame in frames.items():
        at = [position for position, header in enumerate(frame.columns) if header_key(header) == "time"]
        if at and len(frame) and _moment(frame.iloc[0, at[0]], True, False) is not None:
            stamped[name] = at[0]
    if not stamped:
        return step_hours
    cells = {cell for name, column in stamped.items() for cell in frames[name].iloc[:, column]}
    hours = _hours(cells, sources[next(iter(stamped))])
    step = step_hours or _spacing(hours) or 1.0
    for name, column in stamped.items():
        written = frames[name].iloc[:, column]
        steps = np.array([hours.get(cell, np.nan) for cell in written]) / step + 1
        sources[name].complain_where(np.isnan(steps), 'time is "{}", which is not a timestamp like the first.', written)
        off = np.abs(steps - steps.round()) > ON_THE_GRID
        sources[name].complain_where(off, f'time "{{}}" is not a whole number of {step:g} h steps in.', written)
        frames[name] = frames[name].copy()
        frames[name].isetitem(column, steps.round())
    if step_hours and (spacing := _spacing(hours)) and spacing > 1.5 * step_hours:
        sources[next(iter(stamped))].complain(f"the timestamps are {spacing:g} h apart, but step_hours is {step:g}.")
    return step


def _hours(cells: set[Any], source: Source) -> dict[Any, float]:
    """Hours since the earliest stamp. Days and months are read in the order that puts the stamps closest together."""
    readings = []
    for day_first in (True, False):
        moments = {cell: moment for cell in cells if (moment := _moment(cell, day_first, True)) is not None}
        start = min(moments.values(), default=NO_DATE)
        readings.append({cell: (moment - start) / timedelta(hours=1) for cell, moment in moments.items()})
    best = min(readings, key=lambda hours: (-len(hours), max(hours.values(), default=0)))
    if (
        len({LOCAL.fullmatch(str(cell)) is not None and re.match(r"\d\d?:", str(cell)) is not None for cell in best})
        > 1
    ):
        source.complain("some timestamps have a date and some do not. Write them all one way.")
    return best


def _spacing(hours: dict[Any, float]) -> float | None:
    gaps = np.diff(np.unique(np.round(np.array(list(hours.values())) * 3600)))
    return float(np.median(gaps)) / 3600 if len(gaps) else None


def _moment(cell: Any, day_first: bool, strict: bool) -> datetime | None:
    """The time that a cell stands for, in UTC if it has a zone. Unless `strict`, either order of day and month does."""
    text = str(cell).strip()
    if not re.search(r"\d[:/-]\d|\d\.\d+\.\d", text):
        return None
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.removesuffix(" UTC"))
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    if not (found := LOCAL.fullmatch(text)):
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    if not found["a"]:
        return NO_DATE + clock
    a, b, c = (int(found[part]) for part in "abc")
    year, month, day = (a, b, c) if len(found["a"]) == 4 else (c, b, a) if day_first else (c, a, b)
    with suppress(ValueError, OverflowError):
        return datetime(year + 2000 * (year < 100), month, day) + clock
    return None if strict else _moment(cell, not day_first, True)
