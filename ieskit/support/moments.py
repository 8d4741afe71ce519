"""Dates and times of day, in the ways that people and spreadsheets write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

Moment = datetime | timedelta  # the second is a time of day, with no date

CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0*)?)?\s*(?P<half>[ap]m)?"
DATE = r"(?P<a>\d{1,4})[./-] ?(?P<b>\d\d?)[./-] ?(?P<c>\d{1,4})"
IN_DIGITS = re.compile(rf"(?:{DATE})?[ T,]*(?:{CLOCK})?", re.IGNORECASE)
MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")
DAY_NUMBERS = (20_000, 80_000)  # a spreadsheet's, from 1954 to 2119
UNIX_SECONDS = (1e9, 4.2e9)  # from 2001 to 2103


def moment(cell: Any, day_first: bool = True) -> Moment | None:
    """What a cell stands for, if it is a date or a time of day."""
    text = " ".join(str(cell).split())
    if MONTH.search(text):
        return _with_month_name(text)
    if not re.search(r"\d[:/-]\d|\d\. ?\d+\. ?\d|\d{8}T\d", text):
        return None
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(re.sub(r" ?(UTC|GMT)$", "Z", text))
    found = IN_DIGITS.fullmatch(text.removeprefix("0 days "))
    return _from_digits(found, day_first) if found else None


def moments(cells: Iterable[Any]) -> tuple[dict[Any, Moment], bool]:
    """The cells that can be read, and whether their days and months could as well be the other way round.

    The order is the one that reads most cells, and then the one that puts them closest together.
    """
    cells = set(cells)
    is_american = any(re.search(r"[ap]m\b", str(cell), re.IGNORECASE) for cell in cells)
    readings = [
        {cell: found for cell in cells if (found := moment(cell, day_first)) is not None}
        for day_first in (not is_american, is_american)
    ]
    best, other = sorted(readings, key=_misfit)
    is_customary = is_american or not any("/" in str(cell) or "-" in str(cell) for cell in cells)
    return best, best != other and _misfit(best) == _misfit(other) and not is_customary


def from_numbers(cells: pd.Series) -> pd.Series:
    """A spreadsheet's date numbers, or Unix time, as dates. Any other cells, such as steps, stay as they are."""
    numbers = pd.to_numeric(cells.map(str), errors="coerce")
    if numbers.between(*DAY_NUMBERS).all() and (abs(numbers - numbers.round()) > 1e-5).any():
        return (SPREADSHEET_EPOCH + pd.to_timedelta(numbers, "D")).dt.round("min")
    if numbers.between(*UNIX_SECONDS).all() and numbers.nunique() > 1 and not (numbers % 60).any():
        return pd.to_datetime(numbers, unit="s", utc=True)
    return cells


def _misfit(reading: dict[Any, Moment]) -> tuple[int, timedelta]:
    dates = [found.replace(tzinfo=None) for found in reading.values() if isinstance(found, datetime)]
    return -len(reading), np.ptp(np.array(dates)) if dates else timedelta(0)


def _from_digits(found: re.Match, day_first: bool) -> Moment | None:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    if not found["a"]:
        return clock
    a, b, c = (int(found[part]) for part in "abc")
    year, month, day = (a, b, c) if len(found["a"]) == 4 else (c, b, a) if day_first else (c, a, b)
    with suppress(ValueError, OverflowError):
        return datetime(year + 2000 * (year < 100), month, day) + clock
    return None


def _with_month_name(text: str) -> datetime | None:
    """dateutil fills in what is missing, so a text is a date only if two different fillings give the same."""
    text, ends_day = re.subn(r"\b24:00", "00:00", text)
    with suppress(ValueError, OverflowError):
        one, other = (
            parser.parse(text, default=filling, dayfirst=True, tzinfos=_zone)
            for filling in (datetime(2001, 1, 1), datetime(2002, 3, 3))
        )
        return one + timedelta(days=ends_day) if one == other else None
    return None


def _zone(name: str | None, offset: int | None) -> Any:
    """An abbreviation such as CST names several zones, and dateutil would go by this machine's."""
    if name is not None and offset is None:
        raise ValueError(name)
    return UTC if offset == 0 else offset
