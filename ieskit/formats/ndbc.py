"""Wind speeds from a record of NOAA's National Data Buoy Center."""

import gzip
import io
import re
import zlib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.limits import allowed, require_within
from ieskit.support.files import PathLike, decode, read_bytes

MISSING_WORDS = ("mm", "nan", "na", "n/a", "")
MISSING_FROM = 99.0  # m/s: the archives write 99.0, and some columns 999 or 9999
METRES_PER_SECOND = ("m/s", "m s-1")


def read_ndbc(path: PathLike) -> pd.Series:
    """The speeds in m/s by UTC time, oldest first, with NaN for a missing one.

    It reads the yearly archives of every era, gzipped or not, the real-time form and ERDDAP's CSV export.
    """
    name = Path(path).name
    lines = _text(Path(path)).split("\n")
    top = next((n for n, line in enumerate(lines) if re.search(r"(?i)\bwspd\b", line)), None)
    if top is None:
        raise InputError(f"{name}: there is no header with a WSPD column, so this is not an NDBC record.")
    separator = next((mark for mark in ";,\t" if mark in lines[top]), None)
    header = [cell.lower().split(" (")[0] for cell in _cells(lines[top].lstrip("# "), separator)]
    clock = _time_columns(header)
    if "wspd" not in header or not clock:
        raise InputError(f"{name}, row {top + 1}: the header needs WSPD, and either time or YY MM DD hh.")
    column = header.index("wspd")
    problems = []
    speeds: list[tuple[datetime, float]] = []
    stations = set()
    for number, line in enumerate(lines[top + 1 :], top + 2):
        cells = _cells(line, separator)
        if not any(cells) or line == lines[top]:
            continue
        if cells[0] in ("#yr", "yr") or "UTC" in cells:
            if len(cells) > column and cells[column].lower() not in METRES_PER_SECOND:
                problems.append(f'{name}, row {number}: WSPD is in "{cells[column]}", and must be in m/s.')
        elif not line.startswith("#") or (separator and len(cells) == len(header)):
            try:
                speeds.append((_time(cells, clock), _speed(cells, column)))
                stations.add(cells[header.index("station")] if "station" in header else "")
            except ValueError as error:
                problems.append(f"{name}, row {number}: {error}.")
    if len(stations) > 1:
        problems.append(f"{name}: it mixes the stations {', '.join(sorted(stations))}. Export one.")
    if not problems and all(np.isnan(speed) for _, speed in speeds):
        problems.append(f"{name}: it has no wind speeds.")
    if problems:
        raise InputError(*problems)
    times, values = zip(*speeds, strict=True)
    return pd.Series(values, pd.DatetimeIndex(times, name="time"), name="speed").sort_index(kind="stable")


def _text(path: Path) -> str:
    raw = read_bytes(path)
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(allowed("bytes when unpacked") + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path.name}: the gzip file is damaged.") from None
        require_within("bytes when unpacked", len(raw), path.name)
    return decode(raw, path.name)


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip().strip('"').strip() for cell in line.split(separator)]


def _time_columns(header: list[str]) -> list[int]:
    if "time" in header:
        return [header.index("time")]
    if header[0] in ("yy", "yyyy") and header[1:4] == ["mm", "dd", "hh"]:
        return list(range(5 if header[4] == "mm" else 4))
    return []


def _time(cells: list[str], columns: list[int]) -> datetime:
    try:
        if len(columns) == 1:
            time = datetime.fromisoformat(cells[columns[0]])
            return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
        year, month, day, hour, minute = [*(int(cells[column]) for column in columns), 0][:5]
        if year < 100:  # the archives begin in 1970
            year += 1900 if year >= 70 else 2000
        return datetime(year, month, day, hour, minute)
    except (ValueError, IndexError, OverflowError):
        written = " ".join(cells[columns[0] : columns[-1] + 1])
        raise ValueError(f'the time "{written}" is not a year, month, day and hour in that order') from None


def _speed(cells: list[str], column: int) -> float:
    if len(cells) <= column:
        raise ValueError("the row ends before the WSPD column")
    if cells[column].lower() in MISSING_WORDS:
        return np.nan
    try:
        speed = float(cells[column].replace(",", "."))
    except ValueError:
        raise ValueError(f'WSPD is "{cells[column]}", which is not a number') from None
    if speed < 0:
        raise ValueError(f"WSPD is {speed:g}, but cannot be negative")
    return speed if speed < MISSING_FROM else np.nan
