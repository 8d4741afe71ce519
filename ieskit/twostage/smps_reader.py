"""A two-stage problem from SMPS files: the core (.cor), its stages (.tim) and its random data (.sto)."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ieskit.errors import InputError, did_you_mean
from ieskit.formats.files import PathLike, read_text
from ieskit.formats.reading import expecting
from ieskit.limits import require_within
from ieskit.solvers.mps import Mps, read_mps
from ieskit.twostage.arrays import OBJECTIVE, RHS, Changes, ScenarioArrays
from ieskit.twostage.model import TwoStage

SUFFIXES = {"core": (".cor", ".core"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
SECTIONS = {
    "core": ("NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    "time": ("TIME", "NAME", "PERIODS"),
    "stoch": ("STOCH", "NAME", "SCENARIOS", "BLOCKS", "INDEP"),
}
INFINITY = 1e20


class _Line(NamedTuple):
    section: list[str]
    words: list[str]
    place: str


def read_smps(path: PathLike) -> TwoStage:
    """Read FILE.cor, with the .tim and .sto files beside it. The random data may be SCENARIOS, BLOCKS or INDEP."""
    files = {kind: _sibling(Path(path), suffixes) for kind, suffixes in SUFFIXES.items()}
    core = _Core(files["core"])
    with expecting(files["time"], "an SMPS time file"):
        columns, rows = _second_stage(files["time"], core)
    with expecting(files["stoch"], "an SMPS stochastic file"):
        scenarios = _scenarios(files["stoch"], core)
    size = len(scenarios) * (core.program.matrix.nnz + len(core.columns))
    require_within("components × steps × scenarios", size, files["stoch"].name)
    with expecting(files["core"], "a two-stage problem"):
        return ScenarioArrays(core.mps, core.senses, columns, rows, scenarios, files["stoch"].name).model(
            Path(path).stem
        )


def _sibling(path: Path, suffixes: tuple[str, ...]) -> Path:
    candidates = [path.with_suffix(case(suffix)) for suffix in suffixes for case in (str.lower, str.upper)]
    return next((candidate for candidate in candidates if candidate.exists()), candidates[0])


def _lines(text: str, label: str, kind: str) -> Iterator[_Line]:
    section: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.split()) and not line.startswith("*"):
            if line[0].isspace() or words[0].upper() not in (*SECTIONS[kind], "ENDATA"):
                yield _Line(section or [""], words, f"{label}, row {number}")
            elif (section := [word.upper() for word in words])[0] == "ENDATA":
                return
    raise InputError(f"{label}: it has no ENDATA. Is the file cut short?")


def _number(word: str, line: _Line) -> float:
    try:
        value = float(word.lower().replace("d", "e"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f'{line.place}: "{word}" is not a number.')
    return math.copysign(math.inf, value) if abs(value) >= INFINITY else value


class _Core:
    def __init__(self, path: Path) -> None:
        text = read_text(path)
        self.senses: dict[str, str] = {}
        self.right_sides = {"RHS"}
        for line in _lines(text, path.name, "core"):  # HiGHS passes over much that is wrong, so that is looked for here
            section, words = line.section[0], line.words
            if section == "ROWS":
                if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E") or words[1] in self.senses:
                    raise InputError(f"{line.place}: a row is N, L, G or E, and then a name of its own.")
                self.senses[words[1]] = words[0].upper()
            elif section in ("COLUMNS", "RHS", "RANGES") and "'MARKER'" not in words:
                self.right_sides |= {words[0].upper()} if section == "RHS" else set()
                pairs = words[len(words) % 2 :]
                for row, value in zip(pairs[::2], pairs[1::2], strict=True):
                    _number(value, line)
                    if row not in self.senses:
                        raise InputError(f'{line.place}: there is no row "{row}".{did_you_mean(row, self.senses)}')
        self.mps: Mps = read_mps(text, path.name)
        self.program = self.mps.program
        self.columns = {name: number for number, name in enumerate(self.mps.columns)}
        self.rows = {name: number for number, name in enumerate(self.mps.rows)}
        self.rows |= dict.fromkeys([name for name, sense in self.senses.items() if sense == "N"][:1], OBJECTIVE)

    def find(self, kind: str, name: str, line: _Line) -> int:
        known = self.columns if kind == "column" else self.rows
        if name not in known and not (kind == "column" and name.upper() in self.right_sides):
            raise InputError(f'{line.place}: the core has no {kind} "{name}".{did_you_mean(name, known)}')
        return known.get(name, RHS)

    def changes(self, words: list[str], line: _Line) -> Changes:
        if line.section[-1] in ("ADD", "MULTIPLY"):
            raise InputError(f"{line.place}: values must replace the core's, and {line.section[-1]} is not read.")
        if len(words) == 4 and words[0].upper() in ("UP", "LO", "FX"):
            sides = {"UP": ["upper"], "LO": ["lower"], "FX": ["lower", "upper"]}[words[0].upper()]
            return {(side, self.find("column", words[2], line)): _number(words[3], line) for side in sides}
        if len(words) not in (3, 5):
            raise InputError(f"{line.place}: expected a column, a row and a value.")
        column = self.find("column", words[0], line)
        return {
            (self.find("row", r, line), column): _number(v, line) for r, v in zip(words[1::2], words[2::2], strict=True)
        }


def _second_stage(path: Path, core: _Core) -> tuple[int, int]:
    """Its first column and its first row."""
    lines = list(_lines(read_text(path), path.name, "time"))
    if len(lines) != 2 or any(line.section[0] != "PERIODS" or len(line.words) < 3 for line in lines):
        raise InputError(
            f"{path.name}: it must list two periods, each by its first column and row. Only two stages are read."
        )
    return core.find("column", lines[1].words[0], lines[1]), max(core.find("row", lines[1].words[1], lines[1]), 0)


def _scenarios(path: Path, core: _Core) -> dict[str, tuple[float, Changes]]:
    listed: dict[str, tuple[float, Changes]] = {}
    independent: dict[object, list[tuple[float, Changes]]] = defaultdict(list)
    current: Changes | None = None
    for line in _lines(read_text(path), path.name, "stoch"):
        (kind, *how), words = line.section, line.words
        if kind not in ("SCENARIOS", "BLOCKS", "INDEP") or how[:1] not in ([], ["DISCRETE"], ["REPLACE"]):
            raise InputError(
                f"{line.place}: only discrete SCENARIOS, BLOCKS and INDEP are read, not {' '.join(line.section)}."
            )
        if kind == "SCENARIOS" and words[0] == "SC" and len(words) >= 4:
            if words[1] in listed or (parent := words[2].strip("'")) not in ("ROOT", *listed):
                raise InputError(
                    f"{line.place}: a scenario needs a new name, and ROOT or an earlier one as its parent."
                )
            current = dict(listed[parent][1]) if parent in listed else {}
            listed[words[1]] = _number(words[3], line), current
        elif kind == "BLOCKS" and words[0] == "BL" and len(words) >= 3:
            outcomes = independent[words[1]]
            current = dict(outcomes[0][1]) if outcomes else {}
            outcomes.append((_number(words[-1], line), current))
        elif kind == "INDEP" and len(words) >= 4:
            changes = core.changes(words[: 4 if words[0] in ("UP", "LO", "FX") and len(words) > 4 else 3], line)
            independent[tuple(changes)].append((_number(words[-1], line), changes))
        elif current is None:
            raise InputError(f"{line.place}: this value belongs to no scenario or block.")
        else:
            current |= core.changes(words, line)
    if not independent:
        return listed or {"core": (1.0, {})}
    factors = [*independent.values(), *([list(listed.values())] if listed else [])]
    require_within("scenarios", math.prod(map(len, factors)), path.name)
    return {
        f"s{number}": (math.prod(p for p, _ in outcome), {at: v for _, changes in outcome for at, v in changes.items()})
        for number, outcome in enumerate(product(*factors), 1)
    }
