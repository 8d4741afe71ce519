"""The day-ahead time series, for the steps that are asked for."""

import os
from datetime import datetime
from numbers import Real
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.csv_table import parse_csv
from ieskit.formats.reading import Reading
from ieskit.formats.rts_gmlc.sheets import Row, as_label, find, read_rows
from ieskit.limits import require_within
from ieskit.support.files import read_text
from ieskit.support.moments import moment
from ieskit.support.timestamps import as_text
from ieskit.system.cells import Source, header_key, typed
from ieskit.system.spec import Column

SIMULATION = "DAY_AHEAD"
DAY = 86_400  # seconds
CATEGORIES = ("", "generator", "area", "region", "reserve")  # of the pointers that may be followed
DATE = ("year", "month", "day")
NUMBER = Column("", required=True)
WHOLE = Column("", required=True, kind="whole", at_least=0, below=100_000)


class Period(NamedTuple):
    """What the user asks for. Without a start it is the data's first day, and without hours one day."""

    start: Any = None
    hours: float | None = None


def steps_of(period: Period, first_day: Row, resolution: Row) -> pd.DatetimeIndex:
    """When each step begins."""
    seconds = resolution.number(SIMULATION)
    if seconds < 1 or seconds % 1 or DAY % seconds:
        raise resolution.error(f'"{SIMULATION}" is {seconds:g}, but must be whole seconds that divide a day.')
    if period.start is None:
        start = moment(first_day.text(SIMULATION), day_first=False)
        if not isinstance(start, datetime):
            raise first_day.error(f'"{SIMULATION}" is "{first_day.text(SIMULATION)}", which is not a date.')
    else:
        start = _iso_date(period.start)
    hours = 24 if period.hours is None else period.hours
    steps = float(hours) * 3600 / seconds if isinstance(hours, Real) else np.nan
    require_within("time steps", steps, "hours")
    if not steps >= 1 or not np.isclose(steps, round(steps)):
        raise InputError(f"hours is {hours!r}, but must be one or more whole steps of {seconds / 3600:g} h.")
    return pd.date_range(start.replace(tzinfo=None), periods=round(steps), freq=pd.Timedelta(seconds=seconds), unit="s")


def _iso_date(start: Any) -> datetime:
    """Only year-month-day, as 5/7/2020 is May to some and July to others."""
    try:
        found = datetime.fromisoformat(str(start).strip())
    except ValueError:
        raise InputError(f'start is "{start}", but must be a date such as 2020-07-06 or 2020-07-06T06:00.') from None
    if found.tzinfo is not None:
        raise InputError(f'start is "{start}", but the RTS-GMLC has no time zone. Leave that out.')
    return found


class Pointers:
    """timeseries_pointers.csv, which says in what file a parameter of an object varies."""

    def __init__(self, folder: Path, steps: pd.DatetimeIndex) -> None:
        self.folder = folder
        self.steps = steps
        self._files: dict[Path, _File] = {}
        self._followed: list[Row] = []
        rows = read_rows(folder, "timeseries_pointers.csv", "Object")
        self._targets = {PureWindowsPath(row.text("Data File", "")).name.lower() for row in rows}
        self._rows = [row for row in rows if header_key(row.text("Simulation")) == header_key(SIMULATION)]
        self._index: dict[tuple[str, str], Row] = {}
        for row in self._rows:
            if row.text("Category", "").lower() in CATEGORIES:
                first = self._index.setdefault((as_label(row.name), header_key(row.text("Parameter"))), row)
                if first is not row:
                    raise row.error(f'"{row.text("Parameter")}" has a series in row {first.line} already.')

    def mentions(self, file: str) -> bool:
        return file.lower() in self._targets

    def objects(self, parameter: str) -> list[str]:
        return [name for name, key in self._index if key == header_key(parameter)]

    def series(self, parameter: str, *names: str) -> np.ndarray | None:
        """Of one object, which the pointer and the file may each know by any of these names."""
        keys = [(name, header_key(parameter)) for name in names]
        row = next((self._index[key] for key in keys if key in self._index), None)
        if row is None:
            return None
        self._followed.append(row)
        path = self._path(row)
        if path not in self._files:
            self._files[path] = _File(path, self.steps)
        return self._files[path].values(names)

    def series_or(self, constant: float, parameter: str, name: str) -> np.ndarray:
        found = self.series(parameter, name)
        return np.full(len(self.steps), constant) if found is None else found

    def note_unfollowed(self, reading: Reading) -> None:
        rest = [row for row in self._rows if row not in self._followed]
        for parameter in dict.fromkeys(row.text("Parameter") for row in rest):
            names = [row.name for row in rest if row.text("Parameter") == parameter]
            reading.note(f'These series of "{parameter}" are left out', names)

    def _path(self, row: Row) -> Path:
        """A pointer may lead anywhere in the folder above the tables, and nowhere else."""
        written = row.text("Data File")
        top = self.folder.resolve().parent
        target = Path(os.path.normpath(self.folder.resolve() / written.replace("\\", "/")))
        if not target.is_relative_to(top):
            raise row.error(f'"Data File" is "{written}", which is outside {top}.')
        path: Path | None = top
        for part in target.relative_to(top).parts:
            path = path and find(path, part)
        if path is None or not path.is_file():
            raise row.error(f'"Data File" is "{written}", and there is no such file.')
        return path


class _File:
    """A row for each period and a column for each object, or a row for each day and a column for each period."""

    def __init__(self, path: Path, steps: pd.DatetimeIndex) -> None:
        self.cells, self.source = parse_csv(read_text(path), path.name, "year", ())
        self.columns = pd.Index([as_label(header_key(header)) for header in self.cells.columns])
        self.is_by_day = "period" not in self.columns
        days = pd.to_datetime(pd.DataFrame({key: self._whole(key) for key in DATE}), errors="coerce")
        self.source.complain_where(days.isna(), "Year, Month and Day are not a date.")
        step = pd.Timedelta(steps.freq)
        self.periods = (steps - steps.normalize()) / step + 1
        if self.is_by_day:
            stamps = pd.DatetimeIndex(days)
        else:
            period = self._whole("period")
            most = DAY / step.total_seconds()
            self.source.complain_where((period < 1) | (period > most), f"Period must be from 1 to {most:g}.")
            self.source.require_sound()
            stamps = pd.DatetimeIndex(days + (period - 1) * step)
        self.source.complain_where(stamps.duplicated() & stamps.notna(), "this time comes twice.")
        self.source.require_sound()
        self.rows = stamps.get_indexer(steps.normalize() if self.is_by_day else steps)
        if (self.rows < 0).any():
            span = " It runs from {} to {}.".format(*as_text(stamps.sort_values()[[0, -1]])) if len(stamps) else ""
            raise InputError(f"{path.name}: there is no row for {as_text(steps[self.rows < 0])[0]}.{span}")

    def values(self, names: tuple[str, ...]) -> np.ndarray:
        if self.is_by_day:
            return np.concatenate(
                [self._numbers(f"{period:g}", [row]) for row, period in zip(self.rows, self.periods, strict=True)]
            )
        name = next((name for name in names if header_key(name) in self.columns), names[0])
        return self._numbers(name, self.rows)

    def _whole(self, header: str) -> np.ndarray:
        return self._numbers(header, np.arange(len(self.cells)), WHOLE)

    def _numbers(self, header: str, rows: Any, spec: Column = NUMBER) -> np.ndarray:
        found = np.flatnonzero(self.columns == header_key(header))
        if len(found) != 1:
            count = "are two columns" if len(found) else "is no column"
            raise InputError(f'{self.source.label}: there {count} "{header}".')
        source = Source(self.source.label, list(np.array(self.source.rows)[rows]))
        numbers = typed(self.cells.iloc[rows, found[0]], spec, source, f'"{self.cells.columns[found[0]]}"')
        source.require_sound()
        return numbers
