"""A two-stage problem from SMPS files: the core (.cor), its stages (.tim) and its random data (.sto)."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.formats.files import PathLike, read_text
from ieskit.formats.reading import expecting
from ieskit.limits import require_within
from ieskit.problem.alignment import LabelledModel
from ieskit.solvers.mps import Mps, read_mps
from ieskit.twostage.model import TwoStage

SUFFIXES = {"core": (".cor", ".core"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
INFINITY = 1e20
OBJECTIVE = RHS = -1  # in place of a row's number, and of a column's

Changes = dict[tuple[int | str, int], float]  # by row, or by "lower" or "upper", and column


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
        return _model(core, columns, rows, scenarios, files)


def _sibling(path: Path, suffixes: tuple[str, ...]) -> Path:
    candidates = [path.with_suffix(case(suffix)) for suffix in suffixes for case in (str.lower, str.upper)]
    return next((candidate for candidate in candidates if candidate.exists()), candidates[0])


def _lines(text: str, label: str) -> Iterator[_Line]:
    section: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.split()) and not line.startswith("*"):
            if line[0].isspace():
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
        for line in _lines(text, path.name):  # HiGHS passes over much that is wrong, so that is looked for here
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
    lines = list(_lines(read_text(path), path.name))
    if len(lines) != 2 or any(line.section[0] != "PERIODS" or len(line.words) < 3 for line in lines):
        raise InputError(
            f"{path.name}: it must list two periods, each by its first column and row. Only two stages are read."
        )
    return core.find("column", lines[1].words[0], lines[1]), max(core.find("row", lines[1].words[1], lines[1]), 0)


def _scenarios(path: Path, core: _Core) -> dict[str, tuple[float, Changes]]:
    listed: dict[str, tuple[float, Changes]] = {}
    independent: dict[object, list[tuple[float, Changes]]] = defaultdict(list)
    current: Changes | None = None
    for line in _lines(read_text(path), path.name):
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


def _model(core: _Core, columns: int, rows: int, scenarios: dict[str, tuple[float, Changes]], files: dict) -> TwoStage:
    p, count = core.program, len(scenarios)
    index, probability = (
        pd.Index(list(scenarios), object, name="scenario"),
        np.array([s[0] for s in scenarios.values()]),
    )
    entries = p.matrix.tocoo()
    place = {at: n for n, at in enumerate(zip(entries.row.tolist(), entries.col.tolist(), strict=True))}
    for _, changes in scenarios.values():
        for row, column in changes:
            if isinstance(row, int) and min(row, column) >= 0:
                place.setdefault((row, column), len(place))
    values = np.tile(np.r_[entries.data, np.zeros(len(place) - entries.nnz)], (count, 1))
    data = {
        name: np.tile(getattr(p, name), (count, 1)) for name in ("cost", "lower", "upper", "row_lower", "row_upper")
    }
    offset = np.full(count, p.offset)
    for s, (name, (_, changes)) in enumerate(scenarios.items()):
        for (row, column), value in changes.items():
            if (isinstance(row, str) and column < columns) or (isinstance(row, int) and 0 <= row < rows):
                raise InputError(
                    f'{files["stoch"].name}: the scenario "{name}" changes a limit or row of the first stage.'
                )
            if isinstance(row, str):
                data[row][s, column] = value
            elif row == OBJECTIVE and column == RHS:
                offset[s] = -value
            elif row == OBJECTIVE:
                data["cost"][s, column] = value
            elif column == RHS:
                sense, width = core.senses[core.mps.rows[row]], p.row_upper[row] - p.row_lower[row]
                other = (
                    (value - width if sense == "L" else value + width)
                    if np.isfinite(width)
                    else np.inf * (1 - 2 * (sense == "L"))
                )
                data["row_lower"][s, row], data["row_upper"][s, row] = (
                    (other, value) if sense == "L" else (value, other)
                )
            else:
                values[s, place[row, column]] = value

    model, names = LabelledModel(), np.array(core.mps.columns, object)
    labels, is_first = np.zeros(values.shape[:1] + p.cost.shape, int), np.arange(len(names)) < columns
    for stage, in_stage in (("first", is_first), ("second", ~is_first)):
        for name, chosen in (
            (f"{stage}_integer", in_stage & p.integer),
            (f"{stage}_continuous", in_stage & ~p.integer),
        ):
            if chosen.any():
                own = pd.Index(names[chosen], object, name=f"{name}_column")
                limits = [xr.DataArray(data[side][:, chosen], [index, own]) for side in ("lower", "upper")]
                limits = [limit[0].drop_vars("scenario") if stage == "first" else limit for limit in limits]
                labels[:, chosen] = model.add_variables(*limits, name=name, integer=name.endswith("integer")).labels
    row_of, column_of = np.array(list(place), int).reshape(-1, 2).T
    if (crossing := (row_of < rows) & (column_of >= columns)).any():
        raise InputError(
            f'{files["time"].name}: the first-stage row "{core.mps.rows[row_of[crossing][0]]}" has a later column.'
        )
    _add_rows(model, core, rows, index, row_of, labels[:, column_of], values, data)

    costs = probability[:, None] * data["cost"]
    costs[:, is_first] /= probability.sum()
    terms = xr.Dataset({"coeffs": ("_term", costs.ravel()), "vars": ("_term", labels.ravel())})
    model.add_objective(linopy.LinearExpression(terms, model), sense="max" if core.mps.maximise else "min")
    try:
        problem = TwoStage(
            model, [name for name in model.variables if name.startswith("first")], probability, name=files["core"].stem
        )
    except InputError as error:
        raise InputError(f"{files['stoch'].name}: {error}") from None
    if offset.any():
        constant = xr.DataArray(problem.objective_sign * offset, [index])
        problem.add_cost("constant", linopy.LinearExpression.from_constant(model, constant))
    return problem


def _add_rows(
    model: linopy.Model, core: _Core, rows: int, index: pd.Index, row_of: np.ndarray, *arrays: np.ndarray | dict
) -> None:
    """linopy pads the rows of one constraint to the longest, so rows of like length go together."""
    labels, values, data = arrays
    count = len(core.mps.rows)
    entry = sp.csr_array((np.arange(len(row_of)) + 1, (row_of, np.arange(len(row_of)))), shape=(count, len(row_of)))
    lengths, lower, upper = np.diff(entry.indptr), data["row_lower"], data["row_upper"]
    equal = (lower == upper).all(axis=0)
    sides = {
        "=": (equal, lower),
        ">=": (~equal & (lower > -np.inf).any(axis=0), lower),
        "<=": (~equal & (upper < np.inf).any(axis=0), upper),
    }
    widths = 4 ** np.ceil(np.log2(np.maximum(lengths, 1)) / 2).astype(int)
    for is_first, width, (sign, (has_side, limit)) in product((True, False), np.unique(widths), sides.items()):
        if len(chosen := np.flatnonzero(has_side & (widths == width) & ((np.arange(count) < rows) == is_first))):
            name, term = f"rows_{len(model.constraints) + 1}", np.arange(width)
            used = term < lengths[chosen, None]
            at = np.append(entry.indices, 0)[np.where(used, entry.indptr[chosen, None] + term, -1)]
            coords, dims = (
                {"scenario": index, name: np.array(core.mps.rows, object)[chosen]},
                ("scenario", name, "_term"),
            )
            block = xr.Dataset(
                {"coeffs": (dims, values[:, at] * used), "vars": (dims, np.where(used, labels[:, at], -1))}, coords
            )
            block["limit"] = dims[:2], limit[:, chosen]
            block = block.isel(scenario=0, drop=True) if is_first else block
            model.add_constraints(
                linopy.LinearExpression(block[["coeffs", "vars"]], model), sign, block["limit"], name=name
            )
