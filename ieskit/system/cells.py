"""Turning what a user wrote into typed tables, noting each cell that is wrong."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import InputError, InputWarning, did_you_mean
from ieskit.system.spec import NAME, SCENARIO, TIME, Column, Series, Table

FLAGS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
NO_NUMBER = ("", "na", "n/a", "nan", "#n/a", "null", "none", "-")  # how people leave a number out


@dataclass
class Source:
    """Where a table came from, so that a problem can name its file and row."""

    label: str
    rows: list[int] | None = None
    problems: list[str] = field(default_factory=list)
    names: list[str] | None = None

    def complain(self, text: str, position: int | np.integer | None = None) -> None:
        place = self.label
        if position is not None:
            place += f", row {self.rows[position] if self.rows else position + 1}"
            if self.names and self.names[position]:
                place += f" ({self.names[position]})"
        self.problems.append(f"{place}: {text}")

    def complain_where(self, wrong: Any, text: str, *values: Any) -> None:
        """Complain of each row that is `wrong`, filling `text` with that row's `values`."""
        columns = [np.asarray(column) for column in values]
        for position in np.flatnonzero(np.asarray(wrong)):
            self.complain(text.format(*(column[position] for column in columns)), position)


def as_frame(data: Any, source: Source) -> pd.DataFrame:
    """A frame with every label as a column, from a frame, an xarray object, records or columns."""
    if hasattr(data, "dims") and not hasattr(data, "data_vars"):
        data = data.to_series().unstack([dim for dim in data.dims if dim not in ("time", "scenario")])
    if hasattr(data, "data_vars"):
        data = data.to_dataframe()
    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"{source.label}: this is not a table: {error}") from None
    return frame.reset_index(drop=all(name is None or name in frame for name in frame.index.names))


def typed(cells: pd.Series, spec: Column, source: Source, label: str | None = None) -> np.ndarray:
    """The cells as text or numbers, with the default where one is empty and NaN where one is wrong."""
    label = (label or spec.name).replace("{", "{{").replace("}", "}}")
    if spec.kind == "text":
        values = np.array([_text(cell) for cell in cells], dtype=object)
        empty = values == ""
        if spec.choices:
            values = np.array([value.lower() for value in values], dtype=object)
            allowed = " or ".join(spec.choices)
            unknown = ~empty & ~np.isin(values, spec.choices)
            source.complain_where(unknown, f'{label} is "{{}}", but must be {allowed}, or empty.', cells)
    else:
        values, empty = _numbers(cells, spec, source, label)
    if spec.required:
        source.complain_where(empty, f"{label} is empty.")
    elif spec.default is not None:
        values[empty] = spec.default
    return values


def _text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    # pandas turns a column of whole numbers with a gap into floats: bus 7 must not become "7.0".
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _numbers(cells: pd.Series, spec: Column, source: Source, label: str) -> tuple[np.ndarray, np.ndarray]:
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        empty = np.isnan(values)
    else:
        words = [_text(cell).lower() for cell in cells]
        words = [FLAGS.get(word, word) for word in words] if spec.kind == "flag" else words
        values = np.array([_number(word) for word in words], dtype=float)
        empty = np.isin(words, NO_NUMBER)
        source.complain_where(np.isnan(values) & ~empty, f'{label} is "{{}}", which is not a number.', cells)
    finite = np.isfinite(values)
    rules = {
        "finite": np.isinf(values) & (values != spec.default),
        f"at least {spec.at_least:g}": finite & (values < spec.at_least),
        f"above {spec.above:g}": finite & (values <= spec.above),
        f"at most {spec.at_most:g}": finite & (values > spec.at_most),
        f"below {spec.below:g}": finite & (values >= spec.below),
        "1 or 0": finite & (spec.kind == "flag") & (values != 0) & (values != 1),
        "a whole number": finite & (spec.kind == "whole") & (values != np.round(values)),
    }
    for rule, broken in rules.items():
        source.complain_where(broken, f"{label} is {{:g}}, but must be {rule}.", values)
        values[broken] = np.nan
    return values, empty


def _number(word: str) -> float:
    try:
        return float(word.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def header_key(header: Any) -> str:
    """A header as the schema spells it: letter case and spacing do not matter."""
    return "_".join(str(header).lower().replace("-", " ").split())


def _with_headers(frame: pd.DataFrame, headers: Iterable[str], source: Source) -> pd.DataFrame:
    frame = frame.set_axis(list(headers), axis="columns")
    for header in frame.columns[frame.columns.duplicated()].unique():
        source.complain(f'there are two columns "{header}".')
    return frame.loc[:, ~frame.columns.duplicated()]


def typed_table(data: Any, table: Table, source: Source) -> pd.DataFrame:
    """A component table, indexed by name, with every column of the schema."""
    frame = as_frame(data, source)
    frame = _with_headers(frame, map(header_key, frame.columns), source)
    if "name" not in frame:
        frame = frame.rename(columns={table.dim: "name"})
    if not table.named:
        names = enumerate(frame.get("name", [""] * len(frame)), 1)
        frame = frame.assign(name=[_text(name) or str(number) for number, name in names])
    specs = (NAME, *table.columns)
    absent = [spec.name for spec in specs if spec.name not in frame]
    for header in frame.columns.difference([spec.name for spec in specs]):
        if close := get_close_matches(header, absent, n=1, cutoff=0.7):
            message = f'{source.label}: column "{header}" is ignored. Did you mean "{close[0]}"?'
            warnings.warn(message, InputWarning, stacklevel=2)
    columns = {}
    for spec in specs:
        if spec.name in frame:
            columns[spec.name] = typed(frame[spec.name], spec, source)
        else:
            if spec.required and len(frame):
                source.complain(f'there is no column "{spec.name}".')
            columns[spec.name] = typed(pd.Series(np.nan, frame.index), spec, Source(""))
        if spec is NAME and table.named:
            source.names = list(columns["name"])
    names = pd.Index(columns.pop("name"), name="name", dtype=object)
    source.complain_where(names.duplicated() & (names != ""), "the name is used twice.")
    return pd.DataFrame(columns, index=names)


def typed_series(frame: pd.DataFrame, series: Series, names: pd.Index, source: Source) -> pd.DataFrame:
    """A time series, indexed by time or by scenario and time, with one column for each of some `names`."""
    # Letter case does not matter in a header, unless it is all that tells two components apart.
    unique = names[~names.map(header_key).duplicated(keep=False)]
    spelling = {header_key(name): name for name in (*unique, "time", "scenario")}
    headers = (spelling.get(header_key(header), _text(header)) for header in frame.columns)
    frame = _with_headers(frame, headers, source)
    by_scenario = series.by_scenario and "scenario" in frame
    keys = {}
    for spec in (SCENARIO, TIME) if by_scenario else (TIME,):
        if spec.name not in frame and len(frame):
            source.complain(f'there is no column "{spec.name}".')
            return typed_series(pd.DataFrame(), series, names, source)
        keys[spec.name] = typed(frame.get(spec.name, pd.Series()), spec, source)
    values = {}
    for name in frame.columns.drop(list(keys), errors="ignore"):
        if name in names or name == "scenario" or not _is_remark(name, frame[name]):
            values[name] = typed(frame[name], replace(series.value, required=True), source, f"column {name}")
    if not np.isnan(keys["time"]).any():
        keys["time"] = keys["time"].astype(int)
    return pd.DataFrame({**keys, **values}).set_index(list(keys))


def _is_remark(header: str, cells: pd.Series) -> bool:
    """Whether an unknown column is harmless. One of numbers may be a misspelt component's, so it is not."""
    return header.startswith("Unnamed: ") or all(np.isnan(_number(_text(cell).replace(",", "."))) for cell in cells)


def typed_settings(given: Any, specs: Mapping[str, Column], source: Source) -> dict[str, Any]:
    """Settings with their defaults. One that is absent and has no default is None."""
    if not isinstance(given, Mapping):
        source.complain(f"expected a table of settings, not {given!r}.")
        given = {}
    for key in given.keys() - specs.keys():
        source.complain(f'there is no setting "{key}".{did_you_mean(key, specs)}')
    settings: dict[str, Any] = {}
    for name, spec in specs.items():
        cell = Source("")
        raw = given.get(name)
        value = typed(pd.Series([None if raw is None else str(raw)]), spec, cell)[0]
        for problem in cell.problems:
            source.complain(problem.partition(": ")[2].replace("is empty", "is missing"))
        cast = {"text": str, "whole": int, "flag": bool, "number": float}[spec.kind]
        settings[name] = None if pd.isna(value) else cast(value)
    return settings
