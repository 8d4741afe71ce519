"""A case as one Excel workbook: a sheet `case` with the settings, and one sheet a table."""

import csv
import io
import warnings
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import IeskitError, InputError, InputWarning
from ieskit.formats.csv_table import guard, parse_csv, parse_tables, within_limits
from ieskit.formats.reading import Reading
from ieskit.formats.settings import as_arguments, stated_settings
from ieskit.limits import require_within
from ieskit.support.files import atomic, checked_archive
from ieskit.system import synonyms
from ieskit.system.cells import Source, header_key
from ieskit.system.schema import SERIES, TABLES
from ieskit.system.system import System, as_written

SETTINGS_SHEET = "case"
MOST_ROWS, MOST_COLUMNS, LONGEST_TITLE = 1_048_576, 16_384, 31  # Excel's own limits


def read_workbook(path: Path) -> Reading:
    """Each sheet is read as its CSV export would be, so the same habits do no harm."""
    checked_archive(path).close()
    try:
        texts = dict(_sheets_as_text(path))
    except IeskitError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path.name}: this is not an Excel workbook, or it is damaged.") from error
    head = texts.pop(SETTINGS_SHEET, None)
    reading = parse_tables(texts)
    if head is not None:
        reading.parts |= {"name": path.stem} | _settings(*head)
        labels = {name: Source(f"sheet {name}") for name in (*TABLES, *SERIES)} | {"settings": Source(head[0])}
        reading.sources = labels | reading.sources
    elif not texts:
        raise InputError(f'{path.name}: no sheet is called "case", or has the name of a table such as "units".')
    return reading


def _sheets_as_text(path: Path) -> Iterator[tuple[str, tuple[str, str]]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=stored)
            for stored in (True, False)
        )
        known = (SETTINGS_SHEET, *TABLES, *SERIES)
        seen = set()
        for sheet in values.worksheets:
            name = header_key(sheet.title)
            label = f"{path.name}, sheet {sheet.title}"
            if name in seen:
                raise InputError(f'{path.name}: two sheets stand for "{name}". Keep one.')
            if name in known:
                seen.add(name)
                if (text := _as_text(sheet, formulas[sheet.title], label)).strip(', \n"'):
                    yield name, (label, text)
            elif meant := synonyms.ours(name, synonyms.TABLES) or "".join(get_close_matches(name, known, 1, 0.8)):
                warnings.warn(f'{label} is ignored. Did you mean "{meant}"?', InputWarning, stacklevel=2)


def _as_text(sheet: Any, formulas: Any, label: str) -> str:
    sheet.reset_dimensions()  # a file may claim any size
    formulas.reset_dimensions()
    rows, cells = [], 0
    for row in within_limits(sheet.iter_rows(values_only=True), label):
        require_within("cells in a sheet", cells := cells + len(row) + 1, label)
        rows.append(row)
    if any(None in row for row in rows):
        _require_values(sheet, formulas, label)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_word, row) for row in rows)
    return text.getvalue()


def _require_values(sheet: Any, formulas: Any, label: str) -> None:
    for stored, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(stored, written, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type not in ("s", "str"):
                raise InputError(
                    f"{label}, cell {source.coordinate}: the formula has no value. Save it in Excel first."
                )


def _word(value: Any) -> Any:
    if hasattr(value, "total_seconds"):  # how Excel keeps 24:00
        return f"{round(value.total_seconds()) // 3600}:{round(value.total_seconds()) // 60 % 60:02}"
    return guard(value) if isinstance(value, str) and value.startswith("'") else value


def _settings(label: str, text: str) -> dict[str, Any]:
    frame, source = parse_csv(text, label, "setting", ["setting", "value"])
    frame = frame.rename(columns=header_key)
    if "value" not in frame or frame.columns.has_duplicates:
        raise InputError(f'{label}: it needs one column "setting" and one column "value".')
    keys = frame["setting"].map(header_key)
    source.complain_where(keys.duplicated(), 'the setting "{}" comes twice.', keys)
    source.require_sound()
    plain: dict[str, Any] = {}
    sections: dict[str, Any] = {}
    for key, value in zip(keys, frame["value"], strict=True):
        section, _, name = key.rpartition(".")
        if value != "":
            (sections.setdefault(section, {}) if section else plain)[name] = value
    return as_arguments(plain | sections, label)


def write_workbook(system: System, path: Path) -> None:
    settings = pd.json_normalize(stated_settings(system, with_start=False)).astype(object)
    head = settings.T.set_axis(["value"], axis="columns").rename_axis("setting")
    write_sheets({SETTINGS_SHEET: head} | as_written(system), path)


def write_sheets(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Each frame with its index. Text is marked as text, so that none of it becomes a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, value)
            made.data_type = "s"
        elif isinstance(value, float) and np.isfinite(value):
            made = WriteOnlyCell(sheet, repr(float(value)))  # openpyxl itself would drop the last digit
            made.data_type = "n"
        else:
            return None if pd.isna(value) else str(value) if isinstance(value, float) else value  # Excel has no ∞
        return made

    frames = {name: table.reset_index(allow_duplicates=True) for name, table in tables.items()}
    for name, frame in frames.items():
        if len(frame) >= MOST_ROWS or frame.shape[1] > MOST_COLUMNS:
            raise InputError(f"{path}: {name} is larger than an Excel sheet. Write a folder of CSV files.")
        for word in (*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().ravel()):
            if ILLEGAL_CHARACTERS_RE.search(str(word)):
                raise InputError(f"{path}: Excel cannot hold the control character in {word!r}, in {name}.")
    with atomic(path) as draft:
        book = openpyxl.Workbook(write_only=True)
        for name, frame in frames.items():
            sheet = book.create_sheet("".join(c if c.isalnum() else "_" for c in name)[:LONGEST_TITLE])
            sheet.freeze_panes = "A2"
            for row in (frame.columns, *frame.itertuples(index=False)):
                sheet.append([cell(sheet, value) for value in row])
        book.save(draft)
