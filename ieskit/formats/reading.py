"""What a reader makes of one file, before it is joined to others and validated."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import some
from ieskit.system.cells import Source
from ieskit.system.schema import SERIES, TABLES

SHEDDING = 10_000.0  # $/MWh or $/kSm³, for formats that have no such price
PRICED = ("units", "cost_segments", "links", "batteries", "wells")


@dataclass
class Reading:
    parts: dict[str, Any] = field(default_factory=dict)  # arguments of `System`
    sources: dict[str, Source] = field(default_factory=dict)
    origins: dict[str, Mapping[str, str]] = field(default_factory=dict)  # by table, the file's names for its columns
    notes: list[str] = field(default_factory=list)  # what was dropped, approximated or assumed
    snapshots: set[str] = field(default_factory=set)  # the series that are of one moment, and hold for any horizon
    drawn: dict[str, float] = field(default_factory=dict)  # MW by bus: the load that stands for units' negative output
    facts: dict[str, Any] = field(default_factory=dict)  # what a file that links two networks needs to know

    def join(self, later: "Reading", label: str) -> None:
        """Take in the file `label`. Its tables and settings replace ours, but the name stays."""
        self.parts = self.parts | later.parts | {key: self.parts[key] for key in self.parts.keys() & {"name"}}
        tables = later.parts.keys() & {*TABLES, *SERIES}
        own = {name: Source(f"{label}, as {name}", origins=later.origins.get(name, {})) for name in tables}
        own |= {name: later.sources[name] for name in tables & later.sources.keys()}
        self.sources = later.sources | self.sources | own
        self.snapshots = (self.snapshots - tables) | later.snapshots
        self.drawn = later.drawn if "units" in tables else self.drawn
        self.facts |= later.facts

    def add(self, name: str, table: Any, origins: Mapping[str, str]) -> None:
        """A table, with what errors should say of where its columns come from."""
        self.parts[name], self.origins[name] = table, origins

    def note_unknown(self, kind: str, fields: Mapping[str, Iterable[str]], known: Collection[str]) -> None:
        """Report the fields that are set and not `known`. `fields` lists them for each thing of this kind."""
        owners = defaultdict(list)
        for owner, names in fields.items():
            for name in names:
                owners[name].append(owner)
        for name in [name for name in owners if name not in known]:
            self.note(f"{name} is left out, for the {kind}", owners[name])

    def note(self, text: str, names: Iterable[Any] | None = None) -> None:
        """With `names`, only if there are some."""
        if names is None:
            self.notes.append(f"{text}.")
        elif listed := some(names):
            self.notes.append(f"{text}: {listed}.")

    def assume_shedding(self, carrier: str) -> None:
        """Once the tables are there: a price well above any cost in them."""
        tables = [pd.DataFrame(self.parts.get(name, {})) for name in PRICED]
        costs = [table[column] for table in tables for column in ("cost", "marginal_cost") if column in table]
        if "quadratic_cost" in (units := tables[0]):
            costs.append((units.marginal_cost + 2 * units.quadratic_cost * units.p_max).replace(np.inf, 0))
        dearest = pd.concat([pd.Series([0.0]), *costs, pd.DataFrame(self.parts.get("unit_cost", {})).max()]).max()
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
        is_bent = not np.allclose(np.interp(output, *np.transpose(hull)), cost, rtol=1e-5)
        while len(hull) > 2 and hull[1][0] <= 0:  # no unit runs there
            hull.pop(0)
        slopes = [_slope(*hull[n : n + 2]) for n in range(len(hull) - 1)] or [0.0]
        unit |= {"marginal_cost": slopes[0], "no_load_cost": hull[0][1] - slopes[0] * hull[0][0]}
        self.parts.setdefault("cost_segments", []).extend(
            {"unit": unit["name"], "from_output": x, "marginal_cost": slope}
            for (x, _), slope in zip(hull[1:], slopes[1:], strict=False)
        )
        return is_bent


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0]) if b[0] > a[0] else np.inf
