"""A commitment as a table: a `unit` column, and one column of 0 and 1 for each time step."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.formats.csv_table import read_csv
from ieskit.support.timestamps import steps_at
from ieskit.system.cells import Source, as_frame, header_key, typed
from ieskit.system.spec import Column
from ieskit.system.system import System

UNIT = Column("unit", "", "The unit's name", required=True, kind="text")
STATE = Column("on", "", "1 if the unit is on", required=True, kind="whole", at_least=0, at_most=1)
ROUNDING = 6  # decimals: a commitment from another solver may hold 0.9999999


def _step_or_key(header: Any, system: System) -> str:
    """A column may be headed by its step's timestamp."""
    steps = None if (stamps := system.timestamps) is None else steps_at([header], stamps)
    return header_key(header if steps is None else steps[0]).removesuffix(".0")


def as_commitment(given: Any, system: System) -> xr.DataArray:
    """A commitment over the system's units and steps, from a CSV file, a DataFrame or a DataArray."""
    source = Source("commitment")
    if isinstance(given, str | Path):
        given, source = read_csv(Path(given), "unit", ["unit"])
    elif isinstance(given, xr.DataArray):
        if set(given.dims) != {"unit", "time"}:
            raise InputError(f"commitment: the dimensions must be unit and time, not {given.dims}.")
        given = given.transpose("unit", "time").astype(float).round(ROUNDING).to_pandas()
    elif not isinstance(given, pd.DataFrame):
        raise InputError("commitment: give a DataArray over unit and time, a DataFrame or a CSV file.")
    elif "unit" not in given:
        given = given.rename_axis("unit")
    frame = as_frame(given, source).rename(columns=lambda header: _step_or_key(header, system))
    steps = [str(step) for step in system.time]
    for header in frame.columns[frame.columns.duplicated()]:
        source.complain(f'there are two columns "{header}".')
    for header in pd.Index(["unit", *steps]).difference(frame.columns):
        source.complain(f'there is no column "{header}".')
    for header in frame.columns.difference(steps):
        if header.isdigit():
            source.complain(f"the case has no time {header}.")
    source.require_sound()

    names = pd.Index(typed(frame["unit"], UNIT, source))
    units = system.units.index
    source.names = list(names)
    source.complain_where(names.duplicated(), "the unit comes twice.")
    for position in np.flatnonzero(~names.isin(units)):
        source.complain(f"the case has no such unit.{did_you_mean(names[position], units)}", position)
    for unit in units.difference(names):
        source.complain(f'there is no row for unit "{unit}".')
    states = np.column_stack([typed(frame[step], STATE, source, f"column {step}") for step in steps])
    source.require_sound()
    return xr.DataArray(states[names.get_indexer(units)].astype(int), [units.rename("unit"), system.time])
