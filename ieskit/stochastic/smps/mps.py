"""A linear program in MPS, fixed or free, whose names hold no spaces.

Solvers' own readers pass over much that they do not know, and forget how a row was written. SMPS needs that.
"""

import math
import warnings
from collections import defaultdict

import numpy as np

from ieskit.errors import InputError, InputWarning, did_you_mean, some
from ieskit.stochastic.smps.cards import Card, cards

SECTIONS = ("NAME", "OBJSENSE", "OBJSENCE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
# For each kind of bound: its lower and its upper limit, where VALUE is the card's and None leaves one as it is.
VALUE = math.nan
BOUNDS: dict[str, tuple[float | None, float | None]] = {
    "LO": (VALUE, None),
    "UP": (None, VALUE),
    "FX": (VALUE, VALUE),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0, 1),
    "LI": (VALUE, None),
    "UI": (None, VALUE),
}
WHOLE = ("BV", "LI", "UI")
DEFAULTS = {"RHS": 0.0, "RANGES": math.nan, "lower": 0.0, "upper": math.inf}  # of each vector


class Mps:
    """The data of an MPS file, by name. The objective's right side is minus its constant."""

    def __init__(self, text: str, label: str) -> None:
        self.objective, self.maximise = "", False
        self.senses: dict[str, str] = {}  # N, L, G or E
        self.integer: dict[str, bool] = {}  # of every column, in order
        self.entries: dict[tuple[str, str], float] = {}  # by row and column
        self.vectors: dict[str, dict[str, float]] = {name: {} for name in DEFAULTS}
        self.sets: dict[str, list[str]] = defaultdict(list)  # the names of the vectors of each section
        self._in_integers = False
        readers = {"OBJSENSE": self._sense, "OBJSENCE": self._sense, "OBJNAME": self._name, "ROWS": self._row}
        readers |= {"COLUMNS": self._column, "RHS": self._vector, "RANGES": self._vector, "BOUNDS": self._bound}
        for card in cards(text, label, SECTIONS, with_value=("OBJSENSE", "OBJSENCE", "OBJNAME")):
            if card.section[0] not in readers:
                raise card.error("this is in no section of an MPS file.")
            readers[card.section[0]](card)
        if not self.integer:
            raise InputError(f"{label}: this is not an MPS file, or it has no columns.")
        self.objective = self.objective or next((row for row, sense in self.senses.items() if sense == "N"), "")
        if self.objective and self.senses.get(self.objective) != "N":
            raise InputError(f'{label}: OBJNAME is "{self.objective}", which is not a row of the kind N.')
        self._complete_bounds(label)
        for section, (first, *others) in self.sets.items():
            if others:
                _warn(f'{label}: of {section}, only the first set, "{first}", is read, and not {some(others)}.')

    def _sense(self, card: Card) -> None:
        if card.words[0].upper() not in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
            raise card.error("OBJSENSE is MIN or MAX.")
        self.maximise = card.words[0].upper().startswith("MAX")

    def _name(self, card: Card) -> None:
        self.objective = card.words[0]

    def _row(self, card: Card) -> None:
        words = _without_comment(card.words, 2)
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E") or words[1] in self.senses:
            raise card.error("a row is N, L, G or E, and then a name of its own, without spaces.")
        self.senses[words[1]] = words[0].upper()

    def _column(self, card: Card) -> None:
        column, *rest = _without_comment(card.words, 3)
        if len(rest) == 2 and rest[0].upper().strip("'") == "MARKER" and rest[0] not in self.senses:
            if (marker := rest[1].upper().strip("'")) not in ("INTORG", "INTEND"):
                raise card.error(f"the marker {marker} is not read.")
            self._in_integers = marker == "INTORG"
            return
        self.integer.setdefault(column, self._in_integers)
        for row, value in self._pairs(rest, card):
            if (row, column) in self.entries:
                raise card.error(f'the column "{column}" has two entries in the row "{row}".')
            self.entries[row, column] = value

    def _vector(self, card: Card) -> None:
        words = _without_comment(card.words, 2)
        is_named = len(words) % 2
        pairs = self._pairs(words[is_named:], card)
        if not is_named or self._is_first_set(words[0], card):
            self.vectors[card.section[0]] |= pairs

    def _bound(self, card: Card) -> None:
        kind, *words = _without_comment(card.words, 3)
        if (kind := kind.upper()) not in BOUNDS:
            raise card.error(f"the bound {kind} is not read." + " State it with a binary." * (kind in ("SC", "SI")))
        needs_value = VALUE in BOUNDS[kind]
        if len(words) == 1 + needs_value and words[0] in self.integer:
            words = ["", *words]  # the set has no name
        if len(words) not in (2 + needs_value, 3):
            raise card.error("a bound is its kind, the name of its set, a column and a value.")
        if (column := words[1]) not in self.integer:
            raise card.error(f'there is no column "{column}".{did_you_mean(column, self.integer)}')
        if not words[0] or self._is_first_set(words[0], card):
            self.integer[column] |= kind in WHOLE
            for side, limit in bound_limits(kind, card.number(words[2]) if needs_value else 0).items():
                self.vectors[side][column] = limit

    def _pairs(self, words: list[str], card: Card) -> list[tuple[str, float]]:
        if not words or len(words) % 2:
            raise card.error("expected a name, and then rows with their values. Names hold no spaces.")
        for row in words[::2]:
            if row not in self.senses:
                raise card.error(f'there is no row "{row}".{did_you_mean(row, self.senses)}')
        return list(zip(words[::2], map(card.number, words[1::2]), strict=True))

    def _is_first_set(self, name: str, card: Card) -> bool:
        if name not in (names := self.sets[card.section[0]]):
            names.append(name)
        return name == names[0]

    def _complete_bounds(self, label: str) -> None:
        """Two old customs: a negative upper bound lifts the lower one, and an integer without bounds is a binary."""
        lower, upper = self.vectors["lower"], self.vectors["upper"]
        if below := [column for column, limit in upper.items() if limit < 0 and column not in lower]:
            lower |= dict.fromkeys(below, -math.inf)
            _warn(f"{label}: these have a negative upper bound and no lower one, so that is −∞: {some(below)}.")
        upper |= {c: 1.0 for c, is_whole in self.integer.items() if is_whole and c not in lower and c not in upper}


def bound_limits(kind: str, value: float) -> dict[str, float]:
    """The "lower" limit, the "upper" one or both, as this kind of bound sets them."""
    limits = zip(("lower", "upper"), BOUNDS[kind], strict=True)
    return {side: value if limit is VALUE else limit for side, limit in limits if limit is not None}


def row_limits(sense: np.ndarray, side: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the rows' senses, right sides and ranges, which are NaN where there is none."""
    reach = np.where(np.isnan(width), np.where(sense == "E", 0, np.inf), np.abs(width))
    goes_down = (sense == "L") | ((sense == "E") & (width < 0))
    with np.errstate(invalid="ignore"):  # ∞ − ∞, for a row that has no limit
        lower = np.where(goes_down, side - reach, side)
        upper = np.where(goes_down, side, side + reach)
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _without_comment(words: list[str], first: int) -> list[str]:
    """From the `first` word on, a $ begins a comment."""
    return next((words[:at] for at in range(first, len(words)) if words[at] == "$"), words)


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
