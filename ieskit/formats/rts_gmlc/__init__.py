"""The CSV tables of the RTS-GMLC, with their day-ahead series.

Where the data leave a choice, this follows Egret's reading of them. A cell is honoured if a module of this folder asks
for it, and any other that could matter is reported. Telling formats apart is for `detection`.
"""

from pathlib import Path

import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.reading import Reading
from ieskit.formats.rts_gmlc.generators import add_generators
from ieskit.formats.rts_gmlc.network import add_branches, add_buses
from ieskit.formats.rts_gmlc.reserves import add_reserves
from ieskit.formats.rts_gmlc.series import SIMULATION, Period, Pointers, steps_of
from ieskit.formats.rts_gmlc.sheets import Row, find, read_rows
from ieskit.support.timestamps import as_text
from ieskit.system.cells import header_key
from ieskit.system.schema import SERIES

__all__ = ["Period", "read_rts_gmlc", "tables_in"]

FILES = ("bus", "branch", "dc_branch", "gen", "storage", "reserves", "timeseries_pointers", "simulation_objects")


def tables_in(folder: Path) -> Path | None:
    """The folder with the tables, if this is that, the one above it, or the root of the repository."""
    data = find(folder, "RTS_Data") or folder
    tables = find(data, "SourceData") or data
    return tables if find(tables, "bus.csv") and find(tables, "gen.csv") else None


def read_rts_gmlc(folder: Path, period: Period) -> Reading:
    """`folder` holds the tables."""
    settings = {
        header_key(row.name): row for row in read_rows(folder, "simulation_objects.csv", "Simulation_Parameters")
    }
    steps = steps_of(period, _setting(settings, "Date_From"), _setting(settings, "Period_Resolution"))
    start = as_text(steps[:1])[0]
    step_hours = pd.Timedelta(steps.freq) / pd.Timedelta(hours=1)
    reading = Reading({"name": f"rts-gmlc-{start[:10]}", "start": start, "step_hours": step_hours})
    if period.hours is None:
        reading.note(f"The 24 hours from {start} are read, with no look-ahead. To read others, give start and hours")

    pointers = Pointers(folder, steps)
    area_of = add_buses(reading, folder, pointers)
    add_branches(reading, folder)
    thermal = add_generators(reading, folder, pointers)
    scheduled = settings["reserve_products"].items(SIMULATION) if "reserve_products" in settings else None
    add_reserves(reading, folder, pointers, scheduled, area_of, thermal)
    pointers.note_unfollowed(reading)
    others = [path.name for path in sorted(folder.glob("*.[cC][sS][vV]")) if path.stem.lower() not in FILES]
    reading.note("These files are not read", [name for name in others if not pointers.mentions(name)])

    for name in reading.parts.keys() & SERIES.keys():  # until here, a dictionary of arrays by component
        reading.parts[name] = {"time": range(1, len(steps) + 1)} | reading.parts[name]
    reading.assume_shedding("power")
    return reading


def _setting(settings: dict[str, Row], name: str) -> Row:
    if header_key(name) not in settings:
        raise InputError(f'simulation_objects.csv: there is no row "{name}".')
    return settings[header_key(name)]
