"""The CSV files as rows of checked cells, and a record of which cells nobody asked for."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ieskit.errors import InputError
from ieskit.formats.csv_table import parse_csv
from ieskit.formats.reading import Reading
from ieskit.support.files import read_text
from ieskit.system.cells import NO_NUMBER, Source, header_key

LISTS = ("eligible_regions", "day_ahead")  # columns in which a comma is no decimal mark


class Row:
    """Headers match whatever their letter case and spacing."""

    def __init__(self, file: str, line: int, headers: dict[str, str], cells: Iterable[str], key: str) -> None:
        self.file = file
        self.line = line
        self.headers = headers  # as the file spells each
        self.cells = {key: cell.replace("\N{NO-BREAK SPACE}", " ") for key, cell in zip(headers, cells, strict=True)}
        self.asked = {key}
        self.name = self.cells[key]

    def error(self, text: str) -> InputError:
        return InputError(f"{self.file}, row {self.line}{f' ({self.name})' * bool(self.name)}: {text}")

    def text(self, header: str, default: str | None = None) -> str:
        key = header_key(header)
        self.asked.add(key)
        if default is None and key not in self.cells:
            raise InputError(f'{self.file}: there is no column "{header}".')
        if (cell := self.cells.get(key, "")).lower() not in NO_NUMBER:
            return cell
        if default is None:
            raise self.error(f'"{header}" is empty.')
        return default

    def number(self, header: str, default: float | None = None) -> float:
        cell = self.text(header, None if default is None else "")
        if not cell and default is not None:
            return default
        if not np.isfinite(number := _number(cell)):
            raise self.error(f'"{header}" is "{cell}", which is not a number.')
        return number

    def label(self, header: str, default: str | None = None) -> str:
        """The name of a bus or an area, which a program may have written as 101.0."""
        return as_label(self.text(header, default))

    def items(self, header: str) -> list[str]:
        """A list such as (Gas CT, Coal)."""
        return [word.strip() for word in self.text(header, "").strip("()").split(",") if word.strip()]

    def unasked(self) -> list[str]:
        """The headers of the other cells that hold something, and not 0."""
        filled = (key for key, cell in self.cells.items() if cell.lower() not in NO_NUMBER and _number(cell) != 0)
        return [self.headers[key] for key in filled if key not in self.asked]


def find(folder: Path, name: str) -> Path | None:
    """Whatever its letter case, as the data were put together on a system that ignores that."""
    try:
        matches = sorted(path for path in folder.iterdir() if path.name.lower() == name.lower())
    except OSError:
        return None
    return folder / name if folder / name in matches else next(iter(matches), None)


def read_rows(folder: Path, name: str, key: str, *, required: bool = True) -> list[Row]:
    """`key` is the header of the column that names a row."""
    path = find(folder, name)
    if path is None or not path.is_file():
        if required:
            raise InputError(f"{folder}: the tables of the RTS-GMLC include {name}, and it is missing.")
        return []
    frame, source = parse_csv(read_text(path), path.name, header_key(key), LISTS)
    headers = {header_key(header): header for header in frame.columns}
    if len(headers) < len(frame.columns):
        source.complain(f'there are two columns "{frame.columns[frame.columns.map(header_key).duplicated()][0]}".')
    source.require_sound()
    lines = zip(source.rows or [], frame.to_numpy(), strict=True)
    return [Row(path.name, line, headers, cells, header_key(key)) for line, cells in lines]


def add_table(reading: Reading, name: str, records: list[tuple[Row, dict]], origins: dict[str, str]) -> None:
    """A table of the case, whose errors will name the rows that it comes from."""
    if records:
        reading.parts[name] = [record for _, record in records]
        theirs = {column: f'"{header}"' for column, header in origins.items()}
        reading.sources[name] = Source(records[0][0].file, [row.line for row, _ in records], origins=theirs)


def note_unasked(reading: Reading, kind: str, rows: list[Row], idle: str) -> None:
    """`idle` is a pattern for the headers that cannot change the answer."""
    pattern = re.compile(idle, re.IGNORECASE)
    owners = defaultdict(list)
    for row in rows:
        if headers := [f'"{header}"' for header in row.unasked() if not pattern.fullmatch(_spaced(header))]:
            owners[", ".join(headers)].append(row.name)
    for listed, names in owners.items():
        reading.note(f"These cells are left out: {listed}, for the {kind}", names)


def as_label(word: str) -> str:
    return word.removesuffix(".0") if re.fullmatch(r"\d+\.0", word) else word


def _spaced(header: str) -> str:
    return header_key(header).replace("_", " ")


def _number(cell: str) -> float:
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan
