"""Records of values over time, such as past forecasts and what came: a column for each site, and maybe with gaps."""

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.csv_table import HEADER_WITHIN, parse_csv
from ieskit.support.files import read_text
from ieskit.support.moments import moment
from ieskit.support.timestamps import timestamps_of
from ieskit.system.cells import NO_NUMBER, Source, as_frame, header_key, is_unnamed, typed, with_headers
from ieskit.system.schema import SERIES
from ieskit.system.spec import TIME, Column
from ieskit.system.steps import number_steps

LIMIT = "rows of history"
PERIODS = ("year", "month", "day", "period")  # how the RTS-GMLC gives the time
VALUE = Column("")
NEARLY_ON_TIME = 1e-6  # of a step


def read_history(given: Any, label: str) -> list[pd.DataFrame]:
    """One frame for each CSV file or table, indexed by timestamps or else by the numbers of steps.

    `given` is a file, a folder of them, a DataFrame, a list of those, or a dictionary of them by the series that they
    are for. A file named like a series is for that, and its columns come back as "series:column".
    """
    if isinstance(given, Mapping) and given and all(name in SERIES for name in given):
        return [_for_series(frame, name) for name, part in given.items() for frame in read_history(part, name)]
    if isinstance(given, list | tuple) and given and not isinstance(given[0], Mapping):
        return [frame for part in given for frame in read_history(part, label)]
    if not isinstance(given, str | os.PathLike):
        source = Source(label)
        return [_typed(as_frame(given, source), source)]
    if (path := Path(given)).is_dir():
        if not (files := sorted(path.glob("*.[cC][sS][vV]"))):
            raise InputError(f"{path}: there is no CSV file in this folder.")
        return read_history(files, label)
    text = read_text(path)
    head = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]).lower().splitlines()
    key = "period" if any(all(word in line for word in PERIODS) for line in head) else "time"
    frame = _typed(*parse_csv(text, path.name, key, ["scenario"], LIMIT))
    return [_for_series(frame, path.stem.lower()) if path.stem.lower() in SERIES else frame]


def _for_series(frame: pd.DataFrame, series: str) -> pd.DataFrame:
    return frame.rename(columns=lambda column: f"{series}:{column.removeprefix(f'{series}:')}")


def _typed(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    if frame.empty:
        raise InputError(f"{source.label}: there are no rows.")
    headers = [str(header).strip() for header in frame.columns]
    headers = [key if (key := header_key(header)) in (*PERIODS, "scenario") else header for header in headers]
    frame = with_headers(frame, headers, source)
    source.require_sound()
    if "scenario" in frame and frame.pop("scenario").nunique() > 1:
        raise InputError(f"{source.label}: it has several scenarios, and must have one value for each time.")
    index, frame = _by_period(frame, source) if set(PERIODS) <= set(frame) else _by_time(frame, source)
    twice = "this time comes twice. If the clocks changed, give the timestamps their zone."
    source.complain_where(index.duplicated(), twice)
    sites = [header for header in frame if not is_unnamed(header) and not _holds_remarks(frame[header])]
    values = {site: typed(frame[site], VALUE, source, f"column {site}") for site in sites}
    source.require_sound()
    return pd.DataFrame(values, index).sort_index()


def _by_period(frame: pd.DataFrame, source: Source) -> tuple[pd.Index, pd.DataFrame]:
    parts = {name: typed(frame[name], TIME, source, name) for name in PERIODS}
    source.require_sound()
    period = parts.pop("period")
    days = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
    source.complain_where(days.isna(), "Year, Month and Day are not a date.")
    source.complain_where(period < 1, "Period counts from 1.")
    source.require_sound()
    since_midnight = pd.to_timedelta((period - 1) / period.max(), "D").round("s")
    return pd.DatetimeIndex(days + since_midnight), frame.drop(columns=list(PERIODS))


def _by_time(frame: pd.DataFrame, source: Source) -> tuple[pd.Index, pd.DataFrame]:
    frames = {"settings": frame}
    step_hours, start = number_steps(frames, None, None, {"settings": source}, LIMIT)
    frame = frames["settings"]
    if "time" not in frame:
        raise InputError(f'{source.label}: there is no column "time".')
    source.require_sound()
    steps = typed(frame["time"], TIME, source)
    source.require_sound()
    index = pd.Index(steps.astype(int))
    is_dated = start is not None and isinstance(moment(start), datetime)
    return timestamps_of(index, str(start), step_hours) if is_dated else index, frame.drop(columns="time")


def _holds_remarks(cells: pd.Series) -> bool:
    """Words, and no number. An empty column is a site without values."""
    if pd.to_numeric(cells, errors="coerce").notna().any():
        return False
    return any(str(cell).strip().lower() not in NO_NUMBER for cell in cells.dropna())


def spacing(frames: list[pd.DataFrame]) -> Any:
    """The step of the coarsest frame: a Timedelta, or 1 for numbered steps."""
    if not isinstance(frames[0].index, pd.DatetimeIndex):
        return 1
    gaps = [frame.index.diff()[1:].median() for frame in frames if len(frame) > 1 and frame.index.dtype.kind == "M"]
    return max(gaps, default=pd.Timedelta(hours=1))


def by_step(frames: list[pd.DataFrame], origin: Any, step: Any, label: str) -> pd.DataFrame:
    """All frames as one, with the mean of each step. The step that begins at `origin` is number 0."""
    means = []
    for frame in frames:
        try:
            steps = np.floor((frame.index - origin) / step + NEARLY_ON_TIME).astype(int)
        except TypeError:
            kinds = "all dates with a zone, all dates without, or all numbers of steps"
            raise InputError(f"{label}: its times cannot be set beside the others. They must be {kinds}.") from None
        means.append(frame.groupby(steps).mean())
    steps_of_sites = pd.concat(means).groupby(level=0)
    if (is_twice := (steps_of_sites.count() > 1).any()).any():
        raise InputError(f'{label}: two files have "{is_twice.idxmax()}" for the same time.')
    return steps_of_sites.first()
