"""The data files that MATPOWER and matgas write as MATLAB functions. They are read, and never run.

Other parsers pick out the tables and skip any code between them, which may be what converts the units.
This one takes plain assignments only, and refuses anything else by its line.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.system.cells import Source

TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*|[\[\]{};=]|[^\s,\[\]{};=%#'"]+|['"]""")
NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|nan)", re.IGNORECASE)
FIELD = re.compile(r"[A-Za-z]\w*\.([A-Za-z][\w.]*)")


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
            wrong = [
                len(row) > position and (isinstance(row[position], str) or np.isnan(row[position])) for row in self.rows
            ]
            source.complain_where(wrong, f"{name} is not a number.")
        if source.problems:
            raise InputError(*source.problems)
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
    """Each field's number, text or `Matrix`."""
    fields: dict[str, Any] = {}
    matrix: Matrix | None = None
    comment, in_block = "", False
    tokens: list[str] = []

    def refuse() -> InputError:
        return InputError(
            f'{label}, row {number}: "{line.strip()[:60]}" is code, which is not run, and it may change the data. '
            "Save the case as plain tables, such as with MATPOWER's savecase."
        )

    def value(token: str) -> Any:
        if NUMBER.fullmatch(token):
            return float(token.lower().replace("d", "e"))
        if len(token) > 1 and token[0] in "'\"":
            return token[1:-1].replace("''", "'")
        raise refuse()

    for number, line in enumerate(text.split("\n"), 1):
        if in_block or line.strip() == "%{":
            in_block = line.strip() != "%}"
            continue
        tokens += TOKEN.findall(line)
        if tokens and tokens[-1][0] in "%#":
            comment = tokens.pop()
        elif tokens and tokens[-1].startswith("..."):
            tokens.pop()
            continue
        if matrix is None and tokens[:1] == ["function"] and not fields:
            tokens = []
        row: list[Any] = []
        rest, tokens = iter([*tokens, ";"]), []
        for token in rest:
            if matrix is not None and token not in ";]}":
                row.append(value(token))
            elif matrix is not None:
                if row:
                    matrix.rows.append(row)
                    matrix.lines.append(number)
                row, matrix = [], matrix if token == ";" else None
            elif (name := FIELD.fullmatch(token)) and next(rest) == "=":
                if (first := next(rest)) in "[{":
                    header = comment.replace("%column_names%", "").strip("%# ").split()
                    fields[name[1]] = matrix = Matrix(f"{label}, {token}", header)
                else:
                    fields[name[1]] = value(first)
                comment = ""
            elif token not in (";", "end", "endfunction"):
                raise refuse()
    if matrix is not None:
        raise InputError(f"{matrix.label}: the table has no end. Is the file cut short?")
    return fields
