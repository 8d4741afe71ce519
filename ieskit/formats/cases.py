"""Reading a case from one file or several, and writing one."""

import os
import warnings
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from ieskit.errors import InputError, InputWarning
from ieskit.formats import coupling, netcdf, ucjl, workbook
from ieskit.formats.detection import Link, read_any, rts_gmlc_tables, suffix_of
from ieskit.formats.folder import write_folder
from ieskit.formats.reading import Reading
from ieskit.formats.rts_gmlc import Period
from ieskit.support.files import PathLike, expecting
from ieskit.system.cells import Source, as_frame, typed_series
from ieskit.system.schema import SERIES
from ieskit.system.steps import number_steps
from ieskit.system.system import System

WRITERS = {".xlsx": workbook.write_workbook, ".nc": netcdf.write_netcdf}


def read_case(case: Any, *more: Any, start: str | date | None = None, hours: float | None = None) -> System:
    """Read a bundled case such as "paper-2", a case folder, a file of another format or a `pypsa.Network`.

    Several are joined, and a later table replaces an earlier one of its name. A CSV file named like a table is that
    table, and any other couples units to gas nodes. What a reader drops or approximates comes as an `InputWarning`.
    Several files of UnitCommitment.jl are the scenarios of one case. `start`, such as "2020-07-06", and `hours` choose
    from the year of data in a folder of the RTS-GMLC. Without them its first day is read.
    """
    joined = Reading()
    links = []
    items = [case, *more]
    if (start is not None or hours is not None) and not any(map(rts_gmlc_tables, items)):
        raise InputError("start and hours choose from the data in a folder of the RTS-GMLC, and this case is not one.")
    nominations = [Path(item) for item in items if suffix_of(item) == ".scn"]
    if len(nominations) == 1 and {".net", ".zip"} & set(map(suffix_of, items)):
        items = [item for item in items if suffix_of(item) != ".scn"]
    for label, found in _read_each(items, nominations, Period(start, hours)):
        if isinstance(found, Link):
            links.append(found)
        else:
            _warn(label, found)
            joined.join(found, label)
    for path, data in links:
        with expecting(path, "a link between units and gas nodes"):
            if data is None:
                coupling.couple_by_table(joined, path)
            else:
                coupling.couple_by_link_file(joined, data, path)
        _warn(path.name, joined)
    _hold_snapshots(joined)
    return _with_drawn_load(System(_sources=joined.sources, **joined.parts), joined.drawn)


def write_case(system: System, folder: PathLike) -> None:
    """Write a system as a case folder or, if the name ends in .xlsx or .nc, as one file."""
    WRITERS.get(suffix_of(folder), write_folder)(system.replace(), Path(folder))


def _read_each(items: list[Any], nominations: list[Path], period: Period) -> Iterator[tuple[str, Reading | Link]]:
    """Each with its label. The files of UnitCommitment.jl are the scenarios of one case, where the first one stands."""
    contents = [read_any(item, nominations, period) for item in items]
    scenarios = [found for found in contents if isinstance(found, ucjl.Scenario)]
    for item, found in zip(items, contents, strict=True):
        label = Path(item).name if isinstance(item, str | os.PathLike) else "PyPSA network"
        if not isinstance(found, ucjl.Scenario):
            yield label, found
        elif found is scenarios[0]:
            yield label, ucjl.read_ucjl(scenarios)


def _warn(label: str, reading: Reading) -> None:
    if reading.notes:
        warnings.warn("\n  ".join([f"{label}:", *reading.notes]), InputWarning, stacklevel=3)
    reading.notes = []


def _with_drawn_load(system: System, drawn: dict[str, float]) -> System:
    """This comes last, as a later file may have replaced the load, and the units that relieve it are still there."""
    drawn = {bus: megawatts for bus, megawatts in drawn.items() if megawatts}
    if not drawn:
        return system
    load = system.power_load
    load = load.reindex(columns=load.columns.union(list(drawn), sort=False), fill_value=0.0)
    return system.replace(power_load=load + [drawn.get(bus, 0.0) for bus in load.columns])


def _hold_snapshots(joined: Reading) -> None:
    """A load of one moment is held over the horizon that the other files have."""
    others = [name for name in SERIES if name in joined.parts and name not in joined.snapshots]
    if not joined.snapshots or not others:
        return
    name = others[0]
    quiet = Source(joined.sources[others[0]].label, is_known=True)
    frames = {name: as_frame(joined.parts[name], quiet)}
    number_steps(frames, None, None, {name: quiet})
    steps = typed_series(frames[name], SERIES[name], pd.Index([], dtype=object), quiet).index.unique("time")
    for name in joined.snapshots:
        joined.parts[name] = [joined.parts[name][0] | {"time": step} for step in steps]
