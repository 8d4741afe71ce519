"""Opening and writing a case in whatever format its path has."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ieskit import cases
from ieskit.errors import InputError, InputWarning, did_you_mean
from ieskit.formats import coupling, folder, gaslib, matgas, matlab, matpower, netcdf, pglib_uc, pypsa, workbook
from ieskit.formats.csv_table import parse_tables
from ieskit.formats.files import PathLike, read_text
from ieskit.formats.reading import Reading, expecting
from ieskit.system.cells import Source, as_frame, typed_series
from ieskit.system.schema import SERIES, TABLES
from ieskit.system.system import System
from ieskit.system.timestamps import number_steps

KNOWN = ".xlsx, .nc, .m (MATPOWER or matgas), .json (PGLib-UC), .net or .zip (GasLib)"


def read_case(case: Any, *more: Any) -> System:
    """Read a bundled case such as "paper-2", a case folder, a file of another format or a `pypsa.Network`.

    Several are joined, and a later table replaces an earlier one of its name. A CSV file named like a table is that
    table, and any other couples units to gas nodes. What a reader drops or approximates comes as an `InputWarning`.
    """
    joined, links = Reading(), []
    snapshots: set[str] = set()
    nominations = [Path(item) for item in (case, *more) if _suffix(item) == ".scn"]
    for item in (case, *more):
        if _suffix(item) == ".scn" and len(nominations) == 1 and {".net", ".zip"} & set(map(_suffix, (case, *more))):
            continue
        if not isinstance(reading := _read(item, nominations), Reading):
            links.append(reading)
            continue
        _warn(item, reading)
        names = joined.parts.keys() & {"name"}
        joined.parts |= {name: part for name, part in reading.parts.items() if name not in names}
        joined.sources = {n: s for n, s in joined.sources.items() if n not in reading.parts} | {
            n: s for n, s in reading.sources.items() if n in reading.parts or n not in joined.sources
        }
        joined.facts |= reading.facts
        snapshots = (snapshots - reading.parts.keys()) | (
            reading.parts.keys() & SERIES if reading.is_snapshot else set()
        )
        if isinstance(item, str | os.PathLike):
            for name in (reading.parts.keys() & {*TABLES, *SERIES}) - reading.sources.keys():
                joined.sources[name] = Source(f"{Path(item).name}, as {name}")
    for path, data in links:
        with expecting(path, "a link between units and gas nodes"):
            coupling.couple_by_table(joined, path) if data is None else coupling.couple_by_link_file(joined, data, path)
        _warn(path, joined)
    _hold_snapshots(joined, snapshots)
    return System(_sources=joined.sources, **joined.parts)


def write_case(system: System, folder: PathLike) -> None:
    """Write a system as a case folder or, if the name ends in .xlsx or .nc, as one file."""
    _WRITERS.get(_suffix(folder), _WRITERS[""])(system.replace(), Path(folder))


_WRITERS = {"": folder.write_folder, ".xlsx": workbook.write_workbook, ".nc": netcdf.write_netcdf}


def _suffix(item: Any) -> str:
    is_file = isinstance(item, str | os.PathLike) and not os.path.isdir(item)  # noqa: PTH112  (this one never raises)
    return Path(item).suffix.lower() if is_file else ""


def _read(item: Any, nominations: list[Path]) -> Reading | tuple[Path, dict | None]:
    """What the item holds or, if it only links others, its path and content."""
    if hasattr(item, "snapshot_weightings"):
        with expecting(Path("the network"), "a PyPSA network"):
            return pypsa.read_pypsa(item)
    path = _located(item)
    suffix = _suffix(path)
    if path.is_dir() and ((path / folder.SETTINGS_FILE).exists() or not (path / "network.csv").exists()):
        return folder.read_folder(path)
    if suffix == ".nc" and "case" in netcdf.attributes(path):
        return netcdf.read_netcdf(path)
    if path.is_dir() or (suffix == ".nc" and "network_pypsa_version" in netcdf.attributes(path)):
        if suffix:
            netcdf.require_sound(path, "a PyPSA network")
        return _read(pypsa.open_network(path), nominations)
    if suffix in (".xlsx", ".xlsm"):
        return workbook.read_workbook(path)
    if suffix == ".csv":
        name = path.stem.lower()
        return parse_tables({name: (path.name, read_text(path))}) if name in (*TABLES, *SERIES) else (path, None)
    if suffix in (".net", ".zip"):
        with expecting(path, "a GasLib network"):
            return gaslib.read_gaslib(path, *nominations[:1])
    if suffix == ".m":
        fields = matlab.parse(read_text(path), path.name)
        with expecting(path, "a matgas network" if "junction" in fields else "a MATPOWER case"):
            return (matgas.read_matgas if "junction" in fields else matpower.read_matpower)(fields, path)
    if suffix == ".json":
        with expecting(path, "a PGLib-UC instance in JSON"):
            data = json.loads(read_text(path))
            return (path, data) if "it" in data else pglib_uc.read_pglib_uc(data, path)
    raise InputError(f"{item}: this file is not a case. A case is a folder, or a file that ends in {KNOWN}.")


def _located(case: Any) -> Path:
    """A case folder with a bundled case's name comes before that."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a name, a path or a PyPSA network, not {type(case).__name__}.")
    path, bundled = Path(os.path.expanduser(case)), cases.names()  # noqa: PTH111  (this one never raises)
    if path.name == folder.SETTINGS_FILE:
        path = path.parent
    if str(case) in bundled and not (path / folder.SETTINGS_FILE).is_file():
        path = cases.DATA / path
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(
            f"{case}: there is no such file, folder or bundled case.{did_you_mean(str(case), bundled)} "
            f"The bundled cases are {', '.join(bundled)}."
        )
    return path


def _warn(item: Any, reading: Reading) -> None:
    label = Path(item).name if isinstance(item, str | os.PathLike) else "PyPSA network"
    if reading.notes:
        warnings.warn("\n  ".join([f"{label}:", *reading.notes]), InputWarning, stacklevel=3)
    reading.notes = []


def _hold_snapshots(joined: Reading, snapshots: set[str]) -> None:
    """A load of one moment is held over the horizon that the other files have."""
    others = [name for name in SERIES if name in joined.parts and name not in snapshots]
    if not snapshots or not others:
        return
    name, quiet = others[0], Source("")
    frames = {name: as_frame(joined.parts[name], quiet)}
    number_steps(frames, None, {name: quiet})
    steps = typed_series(frames[name], SERIES[name], pd.Index([], dtype=object), quiet).index.unique("time")
    for name in snapshots:
        joined.parts[name] = [joined.parts[name][0] | {"time": step} for step in steps]
