"""A long horizon cut into days, each with a start and an end that tie it to the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ieskit.api import solve
from ieskit.errors import IeskitError
from ieskit.model.model import Model
from ieskit.results.next_day import STOCKS, next_day
from ieskit.studies.tasks import uninterrupted
from ieskit.system.expected import expected_system
from ieskit.system.schema import REQUIREMENTS, SERIES, STORES
from ieskit.system.system import System
from ieskit.system.weymouth import initial_linepack
from ieskit.wind.scenarios import with_scenarios

ROUGH_GAP = 0.01  # for the solve that only finds a state to start from


def cut(system: System, steps: range, **changes: Any) -> System:
    """The system for these steps only, which keep their numbers."""
    series = {name: frame for name, frame in system.tables.items() if name in SERIES}
    parts = {name: frame[frame.index.get_level_values("time").isin(steps)] for name, frame in series.items()}
    return system.replace(**parts | changes)


def with_a_start(system: System, first_steps: range, build: Callable[[System], Model]) -> System:
    """A cyclic case starts in the state that its first steps would, on their expected values, and must end in it."""
    tables = {table: column for table, column in STOCKS.values() if getattr(system, table)[column].isna().any()}
    if tables:
        first = expected_system(with_scenarios(with_targets(system, first_steps)))
        result = uninterrupted(solve(build(first), gap=ROUGH_GAP, workers=1))
        if result.objective is None:
            raise IeskitError(f"The first day has no schedule, on its expected values.\n{result.message}")
        started = next_day(result, system)
        changes = {}
        for table, column in tables.items():
            own = getattr(system, table)
            changes[table] = own.where(own[column].notna(), getattr(started, table), axis=0)
        system = system.replace(**changes)
    if len(system.pipes) and system.linepack_final is None:
        return system.replace(linepack_final=initial_linepack(system))
    return system


def with_targets(system: System, steps: range) -> System:
    """The system for these steps. Each stock must end on the straight line from its first level to its last."""
    if steps[-1] == system.time[-1]:
        return cut(system, steps)
    gone = (steps[-1] - system.time[0] + 1) / len(system.time)
    changes: dict[str, Any] = {}
    for table in ("storages", *STORES):
        s = getattr(system, table)
        on_the_line = (1 - gone) * s.level_initial + gone * s.level_final.fillna(s.level_min)
        changes[table] = s.assign(level_final=on_the_line.clip(upper=s.level_max))
    if system.linepack_final is not None:
        changes["linepack_final"] = (1 - gone) * initial_linepack(system) + gone * system.linepack_final
    return cut(system, steps, **changes)


def open_ended(system: System, steps: range) -> System:
    """The system for these steps, with no rule on where it ends unless that is the end of the horizon."""
    if steps[-1] == system.time[-1]:
        return cut(system, steps)
    changes: dict[str, Any] = {t: getattr(system, t).assign(level_final=np.nan) for t in ("storages", *STORES)}
    changes["responsive_loads"] = system.responsive_loads.assign(backlog_final=np.inf)
    return cut(system, steps, linepack_final=None if system.linepack_final is None else 0, **changes)


def without_reserve(system: System) -> System:
    """Reserve is held so that it can be used, so on the day itself none is required."""
    buses = system.buses.assign(reserve_zone="")
    return system.replace(buses=buses, reserve_zones=None, **dict.fromkeys(REQUIREMENTS))
