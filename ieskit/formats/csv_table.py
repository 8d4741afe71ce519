"""CSV files as spreadsheets and people write them."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ieskit.errors import InputError, InputWarning
from ieskit.formats.reading import Reading
from ieskit.limits import allowed, require_within
from ieskit.support.files import read_text
from ieskit.system.cells import Source, header_key
from ieskit.system.schema import TABLES
from ieskit.system.steps import TIME_HEADERS

SEPARATORS = ",;\t|"
HEADER_WITHIN = 30  # lines: titles and notes may stand above the header
DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand to some and about one to others
# Thousands marks that leave no doubt: spaces or apostrophes, a repeated mark, or one before the other kind.
THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(?P<mark>[\s'’.,])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?")
DECIMAL_POINT = re.compile(r"[-+−]?\d*\.\d+([eE][-+]?\d+)?")
TOTALS = ("total", "sum")
FORMULA = re.compile(r"'*[=+\-@]")  # a spreadsheet would run such a cell, unless an apostrophe comes first


def read_csv(path: Path, key: str, text_columns: Collection[str]) -> tuple[pd.DataFrame, Source]:
    return parse_csv(read_text(path), path.name, key, text_columns)


def parse_tables(texts: Mapping[str, tuple[str, str]]) -> Reading:
    """A case's tables, from the label and the text of each. The problems of all are reported together."""
    reading = Reading()
    problems = []
    if "scenarios" in texts:  # before the series, which are then far longer. Each row has a digit, in its probability
        label, text = texts["scenarios"]
        require_within("scenarios", len(re.findall(r"\d.*", text)) - HEADER_WITHIN, label)
    for name, (label, text) in texts.items():
        key = "time"
        words = ["scenario"]
        if table := TABLES.get(name):
            key = "name" if table.named else table.columns[0].name
            words = ["name", *(column.name for column in table.columns if column.kind == "text")]
        try:
            reading.parts[name], reading.sources[name] = parse_csv(text, label, key, words)
        except InputError as error:
            problems += error.problems
        else:
            if not table and reading.parts[name].empty:
                warnings.warn(f"{label} has a header but no rows.", InputWarning, stacklevel=2)
    if problems:
        raise InputError(*problems)
    return reading


def parse_csv(
    text: str, label: str, key: str, text_columns: Collection[str], limit: str = "time steps"
) -> tuple[pd.DataFrame, Source]:
    """The cells as text. The header is the first line that has the column `key`."""
    if not text.strip(SEPARATORS + " \n"):
        raise InputError(f"{label}: the file is empty. If the case has no such table, delete it.")
    separator, skipped = _find_header(text, key, label)
    lines = io.StringIO(text.split("\n", skipped)[-1])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    counted = within_limits(reader, label, limit)
    try:
        header = [_unguard(cell.strip()) for cell in next(counted)]
        numbered = [(reader.line_num + skipped, [_unguard(cell.strip()) for cell in row]) for row in counted]
    except csv.Error as error:
        raise InputError(f"{label}, row {reader.line_num + skipped}: {error}.") from None
    repeated = header if len(header) > 1 else None  # as where tables were pasted together
    numbered = [(number, row) for number, row in numbered if any(row) and row not in (repeated, ["```"])]
    if len(numbered) > 1 and numbered[-1][1][0].lower() in TOTALS:
        message = f"{label}, row {numbered[-1][0]}: this is read as data. If it is a row of totals, delete it."
        warnings.warn(message, InputWarning, stacklevel=2)
    source = Source(label, [number for number, _ in numbered])
    rows = [row + [""] * (len(header) - len(row)) for _, row in numbered]
    width = max(position for position, name in enumerate(header) if name) + 1
    source.complain_where(
        [any(row[width:]) for row in rows],
        f"there are more cells than the {width} headers. Is there a stray {separator!r}, or a decimal comma?",
    )
    named = [position for position, name in enumerate(header) if name]
    frame = pd.DataFrame([[row[p] for p in named] for row in rows], columns=[header[p] for p in named], dtype=object)
    is_text = np.array([header_key(name) in text_columns for name in frame.columns])
    if separator != "," or re.search(r'"|\d[^\S\n]\d{3}', text):
        frame.iloc[:, ~is_text] = _with_decimal_points(frame.iloc[:, ~is_text], separator, source)
    return frame, source


def within_limits(rows: Iterable[Sequence], label: str, limit: str = "time steps") -> Iterator[Sequence]:
    """The rows, up to where a time series has too many steps. So a huge one is refused without being read."""
    steps: set[object] = set()
    column = None
    most = allowed(limit) + HEADER_WITHIN  # not every row holds a step
    for number, row in enumerate(rows):
        if column is None and number < HEADER_WITHIN:
            keys = [header_key(cell) for cell in row]
            column = next((keys.index(key) for key in TIME_HEADERS[:-1] if key in keys and "name" not in keys), None)
        elif column is not None and column < len(row):
            steps.add(row[column])
            if len(steps) > most:
                require_within(limit, len(steps), label)
        yield row


def _find_header(text: str, key: str, label: str) -> tuple[str, int]:
    lines = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    for wanted in TIME_HEADERS if key == "time" else [key]:
        for number, line in enumerate(lines):
            for separator in sorted(SEPARATORS, key=line.count, reverse=True):
                if wanted in (header_key(cell.strip().strip('"')) for cell in line.split(separator)):
                    return separator, number
    raise InputError(f'{label}: there is no header row with a column "{key}".')


def _with_decimal_points(cells: pd.DataFrame, separator: str, source: Source) -> pd.DataFrame:
    """Read thousands marks and decimal commas, where the file shows that this is what they are."""
    found = (THOUSANDS.fullmatch(word) for word in set(cells.to_numpy().ravel()) if not GROUPED.fullmatch(word))
    marks = {match[0]: match["mark"] for match in found if match}
    cells = cells.map(lambda word: word.replace(marks[word], "") if word in marks else word) if marks else cells
    words = set(cells.to_numpy().ravel())
    commas = {word for word in words if DECIMAL_COMMA.fullmatch(word)}
    points = {word for word in words if DECIMAL_POINT.fullmatch(word)}
    sure = not all(map(GROUPED.fullmatch, commas)) or (separator == ";" and not points)
    doubtful = {word for word in (points if sure and commas else commas) if GROUPED.fullmatch(word)}
    doubtful |= {word for word in commas | points if GROUPED.fullmatch(word) and word[-4] in marks.values()}
    for row, column in np.argwhere(cells.isin(doubtful).to_numpy()):
        text = f'{cells.columns[column]} is "{cells.iat[row, column]}", which may or may not mean thousands.'
        source.complain(f"{text} Write numbers with one kind of decimal mark and no thousands mark.", row)
    return cells.map(lambda word: word.replace(",", ".") if word in commas else word)


def guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame and its index, so that a spreadsheet shows text as text."""
    frame.reset_index(allow_duplicates=True).map(guard).rename(columns=guard).to_csv(
        path, index=False, lineterminator="\n"
    )
