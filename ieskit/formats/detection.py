"""Which reader a path is for."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from ieskit import cases
from ieskit.errors import InputError, did_you_mean
from ieskit.formats import (
    folder,
    foreign,
    gaslib,
    matgas,
    matlab,
    matpower,
    netcdf,
    pglib_uc,
    pypsa,
    rts_gmlc,
    ucjl,
    workbook,
)
from ieskit.formats.csv_table import parse_tables
from ieskit.formats.reading import Reading
from ieskit.support.files import expecting, read_text, read_unzipped_text
from ieskit.system.schema import SERIES, TABLES


class Link(NamedTuple):
    """A file that only couples what others hold: a table or, with `data`, the link file of GasPowerModels."""

    path: Path
    data: dict | None = None


def suffix_of(item: Any) -> str:
    is_file = isinstance(item, str | os.PathLike) and not os.path.isdir(item)  # noqa: PTH112  (this one never raises)
    return Path(item).suffix.lower() if is_file else ""


def rts_gmlc_tables(item: Any) -> Path | None:
    """Where they are, if this is a folder of that format and not one of ours."""
    if not isinstance(item, str | os.PathLike) or not (path := _located(item)).is_dir():
        return None
    return None if (path / folder.SETTINGS_FILE).exists() else rts_gmlc.tables_in(path)


def read_any(item: Any, nominations: list[Path], period: rts_gmlc.Period) -> Reading | Link | ucjl.Scenario:
    """`nominations` are the .scn files that were named with it, and `period` is for a format that holds many days."""
    if hasattr(item, "snapshot_weightings"):
        with expecting(Path("the network"), "a PyPSA network"):
            return pypsa.read_pypsa(item)
    path = _located(item)
    suffix = suffix_of(path)
    if tables := rts_gmlc_tables(path):
        with expecting(path, "the RTS-GMLC's tables"):
            return rts_gmlc.read_rts_gmlc(tables, period)
    if path.is_dir() and ((path / folder.SETTINGS_FILE).exists() or not (path / "network.csv").exists()):
        if not (path / folder.SETTINGS_FILE).exists():
            foreign.require_not_foreign(str(path), [file.name for deep in ("*", "*/*") for file in path.glob(deep)])
        return folder.read_folder(path)
    if suffix == ".nc" and "case" in netcdf.attributes(path):
        return netcdf.read_netcdf(path)
    if path.is_dir() or (suffix == ".nc" and "network_pypsa_version" in netcdf.attributes(path)):
        if suffix:
            netcdf.require_sound(path, "a PyPSA network")
        return read_any(pypsa.open_network(path), nominations, period)
    if suffix in (".xlsx", ".xlsm"):
        return workbook.read_workbook(path)
    if suffix == ".csv":
        name = path.stem.lower()
        return parse_tables({name: (path.name, read_text(path))}) if name in (*TABLES, *SERIES) else Link(path)
    if suffix in (".net", ".zip"):
        with expecting(path, "a GasLib network"):
            return gaslib.read_gaslib(path, *nominations[:1])
    if suffix == ".m":
        fields = matlab.parse(read_text(path), path.name)
        if not fields:
            raise InputError(f"{path.name}: the file holds no data.")
        with expecting(path, "a matgas network" if "junction" in fields else "a MATPOWER case"):
            return (matgas.read_matgas if "junction" in fields else matpower.read_matpower)(fields, path)
    if path.name.lower().endswith((".json", ".json.gz")):
        return _read_json(path)
    raise foreign.refusal(path)


def _read_json(path: Path) -> Reading | Link | ucjl.Scenario:
    with expecting(path, "JSON"):
        data = json.loads(read_unzipped_text(path), object_pairs_hook=_without_repeats)
    keys = data.keys() if isinstance(data, dict) else set()
    if "it" in keys:
        return Link(path, data)
    if keys & {"thermal_generators", "demand"}:
        with expecting(path, "a PGLib-UC instance"):
            return pglib_uc.read_pglib_uc(data, path)
    if keys & {"Parameters", "Buses"}:
        return ucjl.Scenario(path, data)
    raise foreign.refusal(path, data)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Python's reader would keep only the last of two entries with one name."""
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError(f'"{Counter(key for key, _ in pairs).most_common(1)[0][0]}" comes twice')
    return found


def _located(case: Any) -> Path:
    """A case folder with a bundled case's name comes before that."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a name, a path or a PyPSA network, not {type(case).__name__}.")
    path = Path(os.path.expanduser(case))  # noqa: PTH111  (this one never raises)
    bundled = cases.names()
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
