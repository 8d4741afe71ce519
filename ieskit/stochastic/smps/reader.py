"""A two-stage problem from SMPS files: the core (.cor), its stages (.tim) and its random data (.sto)."""

import math
import operator
from collections import defaultdict
from itertools import product
from pathlib import Path

from ieskit.errors import InputError, did_you_mean
from ieskit.limits import require_within
from ieskit.stochastic.smps.arrays import Changes, Outcome, ScenarioArrays
from ieskit.stochastic.smps.cards import Card, cards
from ieskit.stochastic.smps.mps import BOUNDS, DEFAULTS, Mps, bound_limits
from ieskit.stochastic.two_stage import TwoStage
from ieskit.support.files import PathLike, expecting, read_text
from ieskit.support.memory import require_memory, saying_what_to_reduce

SUFFIXES = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
RANDOM = ("SCENARIOS", "BLOCKS", "INDEP")
MODIFIERS = {"REPLACE": lambda _, new: new, "ADD": operator.add, "MULTIPLY": operator.mul}
BYTES_PER_ENTRY = 50  # the least that the model takes, for each entry of the matrix and each scenario


def read_smps(path: PathLike) -> TwoStage:
    """Read FILE.cor, with the .tim and .sto files beside it. The random data may be SCENARIOS, BLOCKS or INDEP."""
    files = {kind: _sibling(Path(path), suffixes) for kind, suffixes in SUFFIXES.items()}
    core = Mps(read_text(files["core"]), files["core"].name)
    if not files["time"].exists() and not files["stoch"].exists():
        raise InputError(f"{files['core'].name}: this is a plain MPS file. SMPS has a .tim and a .sto file beside it.")
    with expecting(files["time"], "an SMPS time file"):
        first_stage = _first_stage(files["time"], core)
    with expecting(files["stoch"], "an SMPS stochastic file"):
        factors = _factors(files["stoch"], core)
    count = math.prod(map(len, factors))
    size = len(core.entries) + len(core.integer)
    require_within("scenarios", count, files["stoch"].name)
    require_within("components × steps × scenarios", count * size, files["stoch"].name)
    name = Path(path).stem
    with expecting(files["core"], "a two-stage problem"), saying_what_to_reduce(name, {"scenarios": count}):
        require_memory(BYTES_PER_ENTRY * count * size)
        return ScenarioArrays(core, *first_stage, _scenarios(factors), files["stoch"].name).model(name)


def _sibling(path: Path, suffixes: tuple[str, ...]) -> Path:
    candidates = [path.with_suffix(case(suffix)) for suffix in suffixes for case in (str.lower, str.upper)]
    return path if path in candidates else next((file for file in candidates if file.exists()), candidates[0])


def _known(kind: str, name: str, core: Mps, card: Card) -> str:
    if name not in (known := core.integer if kind == "column" else core.senses):
        raise card.error(f'the core has no {kind} "{name}".{did_you_mean(name, known)}')
    return name


def _first_stage(path: Path, core: Mps) -> tuple[list[str], list[str]]:
    """Its columns and its rows."""
    found = defaultdict(list)
    for card in cards(read_text(path), path.name, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")):
        found[card.section[0]].append(card)
    periods = found.pop("PERIODS", [])
    columns = list(core.integer)
    rows = list(core.senses)
    if len(periods) != 2 or not found.keys() <= {"ROWS", "COLUMNS"} or (not found and len(periods[1].words) < 3):
        raise InputError(
            f"{path.name}: it must list two periods, each by its first column and row. Only two stages are read."
        )
    if not found:
        column, row = (_known(kind, periods[1].words[n], core, periods[1]) for n, kind in enumerate(("column", "row")))
        return columns[: columns.index(column)], rows[: rows.index(row)]
    first = periods[0].words[0]  # the explicit form gives the period of each column and row
    columns, rows = (
        [_known(kind, card.words[0], core, card) for card in found[section] if card.words[1] == first]
        for kind, section in (("column", "COLUMNS"), ("row", "ROWS"))
    )
    return columns, rows


def _changes(words: list[str], card: Card, core: Mps) -> Changes:
    """What a card sets: entries by row and column, and the others by the name of their vector and their own."""
    given: Changes
    if _is_bound(words, core):
        column = _known("column", words[2], core, card)
        given = {(side, column): x for side, x in bound_limits(words[0].upper(), card.number(words[3])).items()}
    elif len(words) in (3, 5):
        pairs = [(_known("row", r, core, card), card.number(x)) for r, x in zip(words[1::2], words[2::2], strict=True)]
        vectors = {
            name.upper(): section for section in ("RANGES", "RHS") for name in (section, *core.sets[section][:1])
        }
        if words[0] not in core.integer and words[0].upper() in vectors:
            given = {(vectors[words[0].upper()], row): x for row, x in pairs}
        else:
            given = {("entries", (row, _known("column", words[0], core, card))): x for row, x in pairs}
    else:
        raise card.error("expected a column, a row and a value.")

    def in_core(vector: str, name: object) -> float:
        values: dict = core.entries if vector == "entries" else core.vectors[vector]
        return values.get(name, DEFAULTS.get(vector, 0.0))

    modified = MODIFIERS.get(card.section[-1], MODIFIERS["REPLACE"])
    return {at: modified(in_core(*at), value) for at, value in given.items()}


def _is_bound(words: list[str], core: Mps) -> bool:
    return len(words) >= 4 and words[0].upper() in BOUNDS and words[2] in core.integer


def _factors(path: Path, core: Mps) -> list[dict[str, Outcome]]:
    """The parts of the random data that are independent of each other, each with its outcomes by name."""
    factors: dict[object, dict[str, Outcome]] = defaultdict(dict)
    current: Changes | None = None
    for card in cards(read_text(path), path.name, ("STOCH", "NAME", *RANDOM)):
        (kind, *how), words = card.section, card.words
        if kind not in RANDOM or not {*how} <= {"DISCRETE", *MODIFIERS}:
            raise card.error(f"only discrete SCENARIOS, BLOCKS and INDEP are read, not {' '.join(card.section)}.")
        if kind == "SCENARIOS" and words[0].upper() == "SC" and len(words) >= 4 and words[1] not in core.senses:
            listed = factors["SCENARIOS"]
            if words[1] in listed or (parent := words[2].strip("'")) not in ("ROOT", "root", *listed):
                raise card.error("a scenario needs a new name, and ROOT or an earlier one as its parent.")
            current = dict(listed[parent].changes) if parent in listed else {}
            listed[words[1]] = Outcome(card.number(words[3]), current)
        elif kind == "BLOCKS" and words[0].upper() == "BL" and len(words) >= 3:
            outcomes = factors["BLOCKS", words[1]]
            current = dict(outcomes["0"].changes) if outcomes else {}
            outcomes[str(len(outcomes))] = Outcome(card.number(words[-1]), current)
        elif kind == "INDEP" and len(words) >= 4:
            changes = _changes(words[: 4 if _is_bound(words, core) else 3], card, core)
            outcomes = factors[tuple(changes)]
            outcomes[str(len(outcomes))] = Outcome(card.number(words[-1]), changes)
        elif current is None:
            raise card.error("this value belongs to no scenario or block.")
        else:
            current |= _changes(words, card, core)
    if factors.keys() == {"SCENARIOS"}:
        return [factors["SCENARIOS"]]
    return [*factors.values(), {"": Outcome(1.0, {})}] if factors else [{"core": Outcome(1.0, {})}]


def _scenarios(factors: list[dict[str, Outcome]]) -> dict[str, Outcome]:
    """Listed scenarios keep their names, and combinations are numbered."""
    if len(factors) == 1:
        return factors[0]
    return {
        f"s{number}": Outcome(
            math.prod(part.probability for part in parts), {at: x for part in parts for at, x in part.changes.items()}
        )
        for number, parts in enumerate(product(*(factor.values() for factor in factors)), 1)
    }
