"""The data files that MATPOWER and matgas write as MATLAB functions. They are read, and never run.

Other parsers pick out the tables and skip any code between them, which may be what converts the units.
This one takes assignments of tables, texts and plain arithmetic only,
and refuses anything else by its line.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.arithmetic import NUMBER, evaluate, number
from ieskit.system.cells import Source

TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*|[\[\]{};=,]|(?:(?!\.\.\.)[^\s,\[\]{};=%#'"])+|['"]""")
NAME = re.compile(r"[A-Za-z][\w.]*")  # a variable, or a field of one
IDLE = (";", ",", "end", "endfunction", "return")


@dataclass
class Matrix:
    label: str
    header: list[str]  # the words of the comment above it
    rows: list[list[Any]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def table(self, names: Sequence[str], needed: int) -> pd.DataFrame:
        """The leading columns under these names, by line number. The first `needed` must be there, as numbers."""
        source = Source(self.label, self.lines)
        source.complain_where(
            [len(row) < needed for row in self.rows], f"it needs {needed} columns, up to {names[needed - 1]}."
        )
        for name, position in zip(names[:needed], range(needed), strict=True):
            cells = (row[position] if len(row) > position else 0 for row in self.rows)
            wrong = [isinstance(cell, str) or math.isnan(cell) for cell in cells]
            source.complain_where(wrong, f"{name} is not a number.")
        source.require_sound()
        frame = pd.DataFrame(
            [(row + [np.nan] * len(names))[: len(names)] for row in self.rows], self.lines, list(names)
        )
        return frame.apply(pd.to_numeric, errors="coerce").astype(float)

    def source(self, frame: pd.DataFrame) -> Source:
        return Source(self.label, list(frame.index))

    def require_equal_rows(self) -> None:
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) != len(self.rows[0]):
                raise InputError(
                    f"{self.label}, row {line}: it has {len(row)} columns, and the first has {len(self.rows[0])}."
                )


def ids(column: pd.Series) -> pd.Series:
    return column.map("{:.15g}".format).astype(object)


def parse(text: str, label: str) -> dict[str, Any]:
    """The number, text or `Matrix` of each field of the file's struct or, if it has none, of each variable."""
    assigned: dict[str, Any] = {}
    matrix: Matrix | None = None
    for line in _lines(text):
        try:
            matrix = _read_line(line, matrix, assigned, label)
        except (ValueError, IndexError):
            raise InputError(
                f'{label}, row {line.number}: "{line.text.strip()[:60]}" is code, which is not run, and it may change '
                "the data. Save the case as plain tables, such as with MATPOWER's savecase."
            ) from None
    if matrix is not None:
        raise InputError(f"{matrix.label}: the table has no end. Is the file cut short?")
    structs = Counter(name.partition(".")[0] for name in assigned if "." in name)
    if not structs:
        return assigned
    [(struct, _)] = structs.most_common(1)  # what goes into any other keeps its full name, and is not known
    return {name.removeprefix(f"{struct}."): value for name, value in assigned.items() if "." in name}


class _Line(NamedTuple):
    number: int
    text: str
    tokens: list[str]
    comment: str  # the last one so far, since the last line of code


def _lines(text: str) -> Iterator[_Line]:
    """Without comments, and with continued lines joined."""
    comment, in_block, tokens = "", False, []
    for place, line in enumerate(text.split("\n"), 1):
        if in_block or line.strip() == "%{":
            in_block = line.strip() != "%}"
            continue
        tokens += TOKEN.findall(line)
        if tokens and tokens[-1].startswith("..."):
            tokens.pop()
            continue
        if tokens and tokens[-1][0] in "%#":
            remark = tokens.pop()
            comment = comment if tokens else remark
        if tokens:
            yield _Line(place, line, tokens, comment)
            comment, tokens = "", []


def _read_line(line: _Line, matrix: Matrix | None, assigned: dict[str, Any], label: str) -> Matrix | None:
    """`matrix` is the one that is open before the line. Returns the one that is open after it."""
    if line.tokens[0] == "function" and not assigned:
        return None
    rest = iter([*line.tokens, ";"])
    for token in rest:
        if matrix is not None:
            cells, end = _up_to(chain([token], rest), ";", "]", "}")
            if row := _row(cells, assigned):
                matrix.rows.append(row)
                matrix.lines.append(line.number)
            matrix = matrix if end == ";" else None
        elif token in IDLE:
            continue
        elif not NAME.fullmatch(token) or next(rest) != "=":
            raise ValueError(token)
        elif (first := next(rest)) in ("[", "{"):
            header = line.comment.replace("%column_names%", "").strip("%# ").split()
            assigned[token] = matrix = Matrix(f"{label}, {token}", header)
        else:
            [cell] = _cells(_up_to(chain([first], rest), ";", ",")[0], is_one=True)
            assigned[token] = _value(cell, assigned)
    return matrix


def _up_to(tokens: Iterator[str], *ends: str) -> tuple[list[str], str]:
    taken = []
    while (token := next(tokens, ";")) not in ends:
        taken.append(token)
    return taken, token


def _row(tokens: list[str], assigned: dict[str, Any]) -> list[Any]:
    if all(map(NUMBER.fullmatch, tokens)):  # as nearly all are
        return list(map(number, tokens))
    return [_value(cell, assigned) for cell in _cells(tokens)]


def _cells(tokens: list[str], *, is_one: bool = False) -> list[str]:
    """A space parts two cells, except next to an operator or in brackets: [1 -2] is two, and [1 - 2] is one."""
    cells: list[str] = []
    for before, token in zip([",", *tokens], tokens, strict=False):
        if token == ",":
            continue
        is_open = before != "," and before[0] not in "'\"" and cells[-1].count("(") > cells[-1].count(")")
        is_joined = before[-1] in "+-*/^" or token in ("+", "-") or token.lstrip(".")[:1] in ("*", "/", "^")
        if before != "," and (is_one or is_open or is_joined):
            cells[-1] += f" {token}"
        else:
            cells.append(token)
    return cells


def _value(cell: str, assigned: dict[str, Any]) -> Any:
    if cell[0] in "'\"" and len(cell) > 1 and TOKEN.fullmatch(cell):
        return cell[1:-1].replace("''", "'")
    return evaluate(cell, assigned)
