"""The fields of an instance as checked values, and a record of which ones nobody asked for."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ieskit.errors import InputError, did_you_mean
from ieskit.formats.reading import Reading

REQUIRED: Any = object()  # in place of a default
MOST_SHOWN = 40  # characters of a wrong value


class Scenario(NamedTuple):
    """One file, as JSON has read it."""

    path: Path
    data: dict[str, Any]


@dataclass(frozen=True)
class Horizon:
    """A series is one array, with the steps of one scenario after those of another."""

    steps: int
    step_hours: float
    scenarios: dict[str, float]  # the probability of each

    def mean(self, series: np.ndarray) -> float:
        if (series == series[0]).all():
            return float(series[0])
        return float(np.average(series, weights=np.repeat(list(self.scenarios.values()), self.steps)))

    def table(self, columns: dict[str, np.ndarray]) -> dict[str, Any]:
        """Series by component, as a table of a case."""
        keys: dict[str, Any] = {"time": np.tile(np.arange(1, self.steps + 1), len(self.scenarios))}
        if len(self.scenarios) > 1:
            keys["scenario"] = np.repeat(list(self.scenarios), self.steps)
        return keys | columns


class Entry:
    """A JSON object, such as a section or a generator, as each of the files has it."""

    def __init__(self, place: tuple[str, ...], by_file: Sequence[tuple[str, Any]], horizon: Horizon) -> None:
        self.place = place
        self.by_file = by_file
        self.horizon = horizon
        self.name = place[-1] if place else by_file[0][0]
        self.asked: set[str] = set()
        self.remarks: list[str] = []  # sentences, which the names of such entries will follow
        for file, fields in by_file:
            if not isinstance(fields, dict):
                raise self.error(f"expected fields in braces, not {_shown(fields)}.", file)

    def error(self, text: str, file: str | None = None) -> InputError:
        return InputError(f"{', '.join((file or self.by_file[0][0], *self.place))}: {text}")

    def given(self) -> list[str]:
        """The fields that are set in any file."""
        pairs = (pair for _, fields in self.by_file for pair in fields.items())
        return list(dict.fromkeys(key for key, value in pairs if value not in (None, [], {})))

    def has(self, key: str) -> bool:
        return any(fields.get(key) is not None for _, fields in self.by_file)

    def each(self, key: str, default: Any = REQUIRED) -> list[tuple[str, Any]]:
        """Each file, with what it gives for a field."""
        self.asked.add(key)
        for file, fields in self.by_file:
            if fields.get(key) is None and default is REQUIRED:
                raise self.error(f'"{key}" is missing.', file)
        return [(file, default if fields.get(key) is None else fields[key]) for file, fields in self.by_file]

    def part(self, key: str) -> "Entry":
        return Entry((*self.place, key), self.each(key, {}), self.horizon)

    def parts(self) -> list["Entry"]:
        """The components of a section, which all scenarios must have."""
        names = dict.fromkeys(name for _, fields in self.by_file for name in fields)
        return [Entry((*self.place, name), self.each(name), self.horizon) for name in names]

    def value(self, key: str, default: Any = REQUIRED) -> Any:
        """A field that a case cannot vary by scenario."""
        first, *others = (value for _, value in self.each(key, default))
        if any(other is not first and other != first for other in others):
            self.remarks.append(f'"{key}" differs between the scenarios, and that of the first is taken')
        return first

    def number(self, key: str, default: Any = REQUIRED) -> float:
        value = self.value(key, default)
        if value is not default and not _is_number(value):
            raise self.error(f'"{key}" is {_shown(value)}, which is not a number.')
        return float(value)

    def numbers(self, key: str, default: Any = REQUIRED) -> list[float]:
        values = self.value(key, default)
        if not isinstance(values, list) or not all(map(_is_number, values)):
            raise self.error(f'"{key}" is {_shown(values)}, which is not a list of numbers.')
        return [float(value) for value in values]

    def text(self, key: str, default: Any = REQUIRED) -> str:
        value = self.value(key, default)
        if not isinstance(value, str):
            raise self.error(f'"{key}" is {_shown(value)}, which is not text in quotes.')
        return value

    def link(self, key: str, section: str, known: Collection[str]) -> str:
        """The name of a component of another section."""
        return self._known(key, self.text(key), section, known)

    def links(self, key: str, section: str, known: Collection[str]) -> list[str]:
        names = self.value(key, [])
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise self.error(f'"{key}" is {_shown(names)}, which is not a list of names.')
        return [self._known(key, name, section, known) for name in names]

    def _known(self, key: str, name: str, section: str, known: Collection[str]) -> str:
        if name not in known:
            raise self.error(f'"{key}" names "{name}", which is not in {section}.{did_you_mean(name, known)}')
        return name

    def series(self, key: str, default: Any = REQUIRED) -> np.ndarray:
        """One number or one for each step."""
        return np.concatenate([self._over_steps(key, value, file) for file, value in self.each(key, default)])

    def steady(self, key: str, default: Any = REQUIRED) -> float:
        """A series for which a case has only one number."""
        series = self.series(key, default)
        if (series != series[0]).any():
            self.remarks.append(f'"{key}" varies, and its mean is taken')
        return self.horizon.mean(series)

    def flags(self, key: str, default: bool | None) -> np.ndarray:
        """A series of true, false and null, as 1, 0 and NaN."""
        flags = []
        for file, value in self.each(key, default):
            flags += self._one_a_step(key, value, file)
            if not all(flag in (True, False, None) for flag in flags):
                raise self.error(f'"{key}" is {_shown(value)}, but must be true or false.', file)
        return np.array([default if flag is None else flag for flag in flags], dtype=float)

    def points(self, key: str) -> np.ndarray:
        """A list of series, one a column."""
        by_file = []
        for file, values in self.each(key):
            if not isinstance(values, list) or not values:
                raise self.error(f'"{key}" is {_shown(values)}, which is not a list of points.', file)
            by_file.append(np.column_stack([self._over_steps(key, value, file) for value in values]))
            if by_file[-1].shape != by_file[0].shape:
                raise self.error(f'"{key}" must have as many points as in the first scenario.', file)
        return np.vstack(by_file)

    def _over_steps(self, key: str, value: Any, file: str) -> np.ndarray:
        for number in value if isinstance(value, list) else [value]:
            if not _is_number(number):
                raise self.error(f'"{key}" has {_shown(number)}, which is not a number.', file)
        return np.array(self._one_a_step(key, value, file), dtype=float)

    def _one_a_step(self, key: str, value: Any, file: str) -> list[Any]:
        steps = self.horizon.steps
        if isinstance(value, list) and len(value) != steps:
            raise self.error(f'"{key}" has {len(value)} values, but there are {steps} time steps.', file)
        return value if isinstance(value, list) else [value] * steps


@contextmanager
def reporting(reading: Reading, kind: str, entries: list[Entry], idle: Collection[str] = ()) -> Iterator[list[Entry]]:
    """Afterwards, note the entries' remarks, and each field that was not asked for. `idle` ones change no answer."""
    yield entries
    owners = defaultdict(list)
    for entry in entries:
        for remark in entry.remarks:
            owners[remark].append(entry.name)
    for remark, names in owners.items():
        reading.note(f"{remark}, for the {kind}", names)
    unasked = {entry.name: [f'"{key}"' for key in entry.given() if key not in entry.asked] for entry in entries}
    reading.note_unknown(kind, unasked, [f'"{key}"' for key in idle])


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not np.isnan(float(value))


def _shown(value: Any) -> str:
    text = json.dumps(value)
    return text if len(text) <= MOST_SHOWN else f"{text[:MOST_SHOWN]}..."
