"""The System: validated tables, and the same as labelled arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.system.cells import Source, typed_series, typed_settings, typed_table
from ieskit.system.schema import GAS_CONSTANTS, SERIES, SETTINGS, TABLES, WIND_RECIPE
from ieskit.system.validation import validate

ARGUMENTS = (*SETTINGS, "gas", "wind_recipe", *TABLES, *SERIES)
ONLY_SCENARIO = "base"  # the name of the one scenario of a case that lists none


class System:
    """A coupled power and gas system over one horizon.

    Each keyword is a table or a setting of the case format. A table is anything that makes a
    DataFrame, or an xarray object. `gas` and `wind_recipe` are the `[gas]` and `[wind]` settings.
    All problems are reported together in one `InputError`.

    >>> system = System(
    ...     unserved_power_cost=1000,
    ...     buses={"name": ["town"]},
    ...     units=[{"name": "coal", "bus": "town", "p_min": 20, "p_max": 100, "marginal_cost": 30}],
    ...     power_load={"time": [1, 2], "town": [50, 80]},
    ... )
    >>> float(system.units.loc["coal", "p_max"])
    100.0
    """

    name: str
    unserved_power_cost: float | None
    unserved_gas_cost: float | None
    pressure_drop_cost: float
    step_hours: float
    gas: dict[str, float]
    wind_recipe: dict[str, Any] | None
    buses: pd.DataFrame
    lines: pd.DataFrame
    units: pd.DataFrame
    wind_farms: pd.DataFrame
    gas_nodes: pd.DataFrame
    pipes: pd.DataFrame
    compressors: pd.DataFrame
    wells: pd.DataFrame
    storages: pd.DataFrame
    scenarios: pd.DataFrame
    power_load: pd.DataFrame
    gas_load: pd.DataFrame
    wind: pd.DataFrame
    wind_forecast: pd.DataFrame

    def __init__(self, *, _sources: Mapping[str, Source] | None = None, **parts: Any) -> None:
        sources = {name: Source(name) for name in ("settings", *TABLES, *SERIES)} | dict(_sources or {})
        head = sources["settings"]
        for key in parts.keys() - set(ARGUMENTS):
            head.complain(f'there is no table or setting "{key}".{did_you_mean(key, ARGUMENTS)}')
        given = {key: value for key, value in parts.items() if value is not None}

        settings = typed_settings({key: given[key] for key in SETTINGS if key in given}, SETTINGS, head)
        settings["gas"] = typed_settings(given.get("gas", {}), GAS_CONSTANTS, _section(head, "gas"))
        settings["wind_recipe"] = None
        if "wind_recipe" in given:
            settings["wind_recipe"] = typed_settings(given["wind_recipe"], WIND_RECIPE, _section(head, "wind"))
        frames = {name: typed_table(given.get(name, {}), spec, sources[name]) for name, spec in TABLES.items()}
        for name, spec in SERIES.items():
            frames[name] = typed_series(given.get(name, {}), spec, frames[spec.columns].index, sources[name])

        validate(frames, settings, sources)
        if problems := [problem for source in sources.values() for problem in source.problems]:
            raise InputError(*problems)
        vars(self).update(settings, **frames)

    def replace(self, **changes: Any) -> "System":
        """A validated copy, with some tables or settings replaced. `None` removes one."""
        return System(**{name: getattr(self, name) for name in ARGUMENTS} | changes)

    @property
    def time(self) -> pd.Index:
        """The time steps, in order."""
        steps = np.concatenate([getattr(self, name).index.get_level_values("time") for name in SERIES])
        return pd.Index(np.unique(steps).astype(int), name="time")

    @property
    def probability(self) -> xr.DataArray:
        """The probability of each scenario, as written. A case that lists none has one."""
        if self.scenarios.empty:
            return xr.DataArray([1.0], [pd.Index([ONLY_SCENARIO], name="scenario", dtype=object)])
        return self.dataset("scenarios").probability

    def dataset(self, table: str) -> xr.Dataset:
        """A component table as labelled arrays, such as `system.dataset("units").p_max` over `unit`."""
        frame, dim = getattr(self, table), TABLES[table].dim
        return xr.Dataset({name: (dim, frame[name].to_numpy()) for name in frame}, {dim: frame.index.rename(dim)})

    def array(self, series: str) -> xr.DataArray:
        """A time series over its components, `time`, and `scenario` if it has that column."""
        frame, table = getattr(self, series), TABLES[SERIES[series].columns]
        coords = [getattr(self, table.name).index.rename(table.dim), self.time]
        rows = self.time
        if "scenario" in frame.index.names:
            coords.append(self.probability.indexes["scenario"])
            rows = pd.MultiIndex.from_product(coords[1:])
            frame = frame.reorder_levels(["time", "scenario"])
        values = frame.reindex(index=rows, columns=coords[0], fill_value=0.0).to_numpy(dtype=float)
        return xr.DataArray(values.T.reshape([len(index) for index in coords]), coords, name=series)

    def __repr__(self) -> str:
        counts = [f"{len(getattr(self, name))} {name}" for name in TABLES if len(getattr(self, name))]
        return f"<System {self.name!r}: {len(self.time)} steps, {', '.join(counts)}>"


def _section(settings: Source, name: str) -> Source:
    return Source(f"{settings.label}, [{name}]", problems=settings.problems)
