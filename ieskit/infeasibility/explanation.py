"""Why a model has no schedule, in its own names."""

import logging
from collections import defaultdict
from itertools import groupby
from typing import Any

import numpy as np

from ieskit.errors import OutOfTime, SolverError, some
from ieskit.infeasibility.conflict import Part, find_conflict
from ieskit.stochastic.compile import Compiled

log = logging.getLogger(__name__)

MOST_LABELS = 8
MOST_LINES = 25
UNEXPLAINED = "No small set of rules that contradict each other was found in the time allowed."


def explain(compiled: Compiled, fixed: np.ndarray, deadline: float) -> str:
    """`fixed` has the decisions that were given, and NaN for those that are free."""
    try:
        conflict = find_conflict(compiled, fixed, deadline)
    except (OutOfTime, SolverError, KeyboardInterrupt) as error:
        log.info("The search for a conflict ended with %r.", error)
        conflict = None
    if conflict is None:
        return UNEXPLAINED
    lines = defaultdict(list)
    for part in conflict.parts:
        if not part.name.endswith("_definition") and part.name not in compiled.statement.domain.helpers:
            lines[_heading(compiled, part)].append(part)
    # Limits from the user's tables say the most, and that a variable is not negative the least.
    ranked = sorted(lines.items(), key=lambda item: (item[0][0], len(item[1])))
    where = "" if not conflict.scenarios else f" in scenario {some(conflict.scenarios)}"
    nearest = ", with the whole-number decisions where they come nearest" * conflict.at_nearest
    text = [f"These cannot all hold{where}{nearest}:"]
    text += [f"  {words}{_where(parts)}" for (_, words), parts in ranked[:MOST_LINES]]
    return "\n".join(text + [f"  and {len(ranked) - MOST_LINES} more"] * (len(ranked) > MOST_LINES))


def _heading(compiled: Compiled, part: Part) -> tuple[int, str]:
    if not part.side:
        return 1, part.name
    if part.side == "=":
        return 0, f"{part.name} = {part.value:g} as given"
    column = compiled.statement.limit_names.get(part.name, (None, None))[part.side == "≤"]
    is_binary = compiled.statement.variables[part.name].attrs["binary"]
    if is_binary and part.value == (part.side == "≤"):
        column = None
    return (0, f"{part.name} {part.side} {column}") if column else (2, f"{part.name} {part.side} its limit")


def _where(parts: list[Part]) -> str:
    labels: dict[str, dict] = defaultdict(dict)
    for part in parts:
        for dim, label in sorted(part.place.items(), key=lambda item: item[0] == "time"):
            labels[dim][label] = None
    low, high = min(part.value for part in parts), max(part.value for part in parts)
    value = "" if parts[0].side in ("", "=") else f" of {low + 0:g}" + f" to {high:g}" * bool(high > low)
    places = [
        f"{dim} {_runs(list(found)) if dim == 'time' else some(found, MOST_LABELS)}" for dim, found in labels.items()
    ]
    return value + (f", for {'; '.join(places)}" if places else "")


def _runs(steps: list[Any]) -> str:
    if not all(isinstance(step, int) for step in steps):
        return some(steps, MOST_LABELS)
    runs = [[step for _, step in run] for _, run in groupby(enumerate(sorted(steps)), lambda pair: pair[1] - pair[0])]
    return some([f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs], MOST_LABELS)
