"""Tomorrow's system, from the state in which today's result ends."""

from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import require
from ieskit.results.record import Record, of_scenario, require_scenario
from ieskit.support.timestamps import as_text, timestamps_of
from ieskit.system.system import System

# What carries over: the variable, and the table and the column that it goes to.
STOCKS = {
    "storage_level": ("storages", "level_initial"),
    "battery_level": ("batteries", "level_initial"),
    "heat_storage_level": ("heat_storages", "level_initial"),
    "pressure": ("gas_nodes", "pressure_initial"),
    "load_backlog": ("responsive_loads", "backlog_initial"),
}
DECIMALS = 6  # beyond which a solver's figure is noise, which could keep a unit from stopping


def next_day(result: Record, tomorrow: System | None = None, *, scenario: str | None = None) -> System:
    """`tomorrow`, starting where the result ends: in its units' states, its stores' levels and its gas pressures.

    Without `tomorrow` it is today's system again, a horizon later. The state is that of the `scenario` that came true,
    or else the expected one. A store on a cyclic day must now end at least as full as it begins.
    """
    today = result.energy_system()
    require({f"The result has no schedule: its status is {result.status}.": result.objective is not None})
    require_scenario(result, scenario)
    tomorrow = _a_horizon_later(today) if tomorrow is None else tomorrow

    def realised(name: str) -> pd.DataFrame:
        values = of_scenario(result, result.dispatch[name], scenario)
        return values.transpose(..., "time").to_pandas().round(DECIMALS)

    changes: dict[str, Any] = {}
    for name, (table, column) in STOCKS.items():
        if name in result.dispatch and len(frame := getattr(tomorrow, table)):
            last = realised(name).iloc[:, -1]
            changes[table] = _with_stock(frame, column, last if name == "load_backlog" else last.clip(lower=0))
    if len(today.units) and len(tomorrow.units):
        is_on = realised("on") + (realised("fast_on") if "fast_on" in result.dispatch else 0) > 0.5
        state = _unit_states(today, is_on, realised("power").iloc[:, -1])
        changes["units"] = tomorrow.units.copy()
        changes["units"].update(state)
    return tomorrow.replace(**changes)


def _with_stock(frame: pd.DataFrame, column: str, values: pd.Series) -> pd.DataFrame:
    """The table with these initial values, for the rows that have one."""
    frame = frame.copy()
    values = values.reindex(frame.index)
    if column == "level_initial":
        was_cyclic = frame.level_initial.isna()
        frame.loc[was_cyclic, "level_final"] = np.fmax(frame.level_final, values.clip(upper=frame.level_max))
    frame[column] = values.fillna(frame[column])
    return frame


def _unit_states(today: System, is_on: pd.DataFrame, output: pd.Series) -> pd.DataFrame:
    """A unit that is on but out of service counts as standing at p_min."""
    u = today.units
    ends_on = is_on.iloc[:, -1]
    steps = is_on.eq(ends_on, axis=0).iloc[:, ::-1].cummin(axis=1).sum(axis=1)
    has_past = u.initial_hours.notna() | u.initial_output.notna()
    was_on = ((u.initial_hours > 0) | (u.initial_output > 0)).where(has_past, ends_on)
    earlier = u.initial_hours.abs().fillna(np.inf).where((steps == len(is_on.columns)) & (was_on == ends_on), 0)
    hours = steps * today.step_hours + earlier
    output = output.clip(lower=u.p_min).where(ends_on, 0)
    return pd.DataFrame({"initial_hours": hours.where(ends_on, -hours), "initial_output": output})


def _a_horizon_later(system: System) -> System:
    if system.start is None:
        return system
    return system.replace(
        start=as_text(timestamps_of(pd.Index([len(system.time) + 1]), system.start, system.step_hours))[0]
    )
