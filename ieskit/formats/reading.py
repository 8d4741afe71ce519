"""What a reader makes of one file, before it is joined to others and validated."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ieskit.errors import IeskitError, InputError, some
from ieskit.system.cells import Source
from ieskit.system.schema import SERIES, TABLES

SHEDDING = 10_000.0  # $/MWh or $/kSm³, for formats that have no such price


@dataclass
class Reading:
    parts: dict[str, Any] = field(default_factory=dict)  # arguments of `System`
    sources: dict[str, Source] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was dropped, approximated or assumed
    snapshots: set[str] = field(default_factory=set)  # the series that are of one moment, and hold for any horizon
    facts: dict[str, Any] = field(default_factory=dict)  # what a file that links two networks needs to know

    def join(self, later: "Reading", label: str) -> None:
        """Take in the file `label`. Its tables and settings replace ours, but the name stays."""
        self.parts = self.parts | later.parts | {key: self.parts[key] for key in self.parts.keys() & {"name"}}
        tables = later.parts.keys() & {*TABLES, *SERIES}
        own = {name: later.sources.get(name) or Source(f"{label}, as {name}") for name in tables}
        self.sources = later.sources | self.sources | own
        self.snapshots = (self.snapshots - tables) | later.snapshots
        self.facts |= later.facts

    def note(self, text: str, names: Iterable[Any] | None = None) -> None:
        """With `names`, only if there are some."""
        if names is None:
            self.notes.append(f"{text}.")
        elif listed := some(names):
            self.notes.append(f"{text}: {listed}.")

    def assume_shedding(self, carrier: str, dearest: float = 0.0) -> None:
        price = self.parts[f"unserved_{carrier}_cost"] = max(SHEDDING, 10 * float(dearest))
        self.note(f"The format has no price of unserved {carrier}, so that is set to {price:g}")

    def add_cost_curve(self, unit: dict[str, Any], output: Any, cost: Any) -> bool:
        """Give a unit the costs of these points, in MW and $/h. Returns whether they had to be made convex."""
        hull: list[tuple[float, float]] = []
        for x, y in sorted(zip(map(float, output), map(float, cost), strict=True)):
            while len(hull) > 1 and _slope(*hull[-2:]) >= _slope(hull[-1], (x, y)):
                hull.pop()
            if not hull or x > hull[-1][0]:
                hull.append((x, y))
        slopes = [_slope(*hull[n : n + 2]) for n in range(len(hull) - 1)] or [0.0]
        unit |= {"marginal_cost": slopes[0], "no_load_cost": hull[0][1] - slopes[0] * hull[0][0]}
        self.parts.setdefault("cost_segments", []).extend(
            {"unit": unit["name"], "from_output": x, "marginal_cost": slope}
            for (x, _), slope in zip(hull[1:], slopes[1:], strict=False)
        )
        return not np.allclose(np.interp(output, *np.transpose(hull)), cost, rtol=1e-5)


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0]) if b[0] > a[0] else np.inf


@contextmanager
def expecting(path: Path, what: str) -> Iterator[None]:
    """For whatever a reader has no message of its own for."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused when the tables are validated
            yield
    except IeskitError:
        raise
    except KeyError as error:
        raise InputError(f"{path.name}: {what} needs {error} here, and it is missing.") from error
    except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path.name}: this does not have the form of {what}: {error}.") from error
