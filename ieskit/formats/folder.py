"""A case as a folder: case.toml and one CSV file a table."""

import tomllib
import warnings
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ieskit.errors import InputError, InputWarning
from ieskit.formats.csv_table import read_csv, write_csv
from ieskit.formats.files import PathLike, atomic, decode, read_bytes
from ieskit.system.cells import Source
from ieskit.system.schema import SERIES, SETTINGS, TABLES
from ieskit.system.system import System

FORMAT = 1
SETTINGS_FILE = "case.toml"
FILES = {f"{name}.csv": name for name in (*TABLES, *SERIES)}


def read_folder(folder: Path) -> System:
    """Read a case, reporting the problems of all its files together."""
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(f"{folder}: there is no {SETTINGS_FILE} here, so this is not a case folder.")
    parts = {"name": folder.resolve().name} | settings_from_toml(
        decode(read_bytes(folder / SETTINGS_FILE), SETTINGS_FILE)
    )
    sources = {name: Source(file) for file, name in FILES.items()} | {"settings": Source(SETTINGS_FILE)}
    unreadable: list[str] = []
    for name, path in _table_files(folder).items():
        try:
            if name in SERIES:
                parts[name], sources[name] = read_csv(path, "time", ["scenario"])
                if parts[name].empty:
                    warnings.warn(f"{path.name} has a header but no rows.", InputWarning, stacklevel=2)
            else:
                text = ["name", *(spec.name for spec in TABLES[name].fields if spec.kind == "text")]
                parts[name], sources[name] = read_csv(path, "name", text)
        except InputError as error:
            unreadable += error.problems
    if unreadable:
        raise InputError(*unreadable)
    return System(_sources=sources, **parts)


def _table_files(folder: Path) -> dict[str, Path]:
    paths = sorted(folder.iterdir())
    found: dict[str, Path] = {}
    for path in paths:
        if (name := FILES.get(path.name.lower())) and found.setdefault(name, path) != path:
            raise InputError(f"{folder}: both {found[name].name} and {path.name} are here. Keep one.")
    absent = [file for file, name in FILES.items() if name not in found]
    for path in paths:
        if path not in found.values() and (close := get_close_matches(path.name.lower(), absent, 1, 0.8)):
            warnings.warn(f"{path.name} is ignored. Did you mean {close[0]}?", InputWarning, stacklevel=2)
    return found


def settings_from_toml(text: str) -> dict[str, Any]:
    """The arguments of `System` that case.toml holds."""
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{SETTINGS_FILE}: {error}.") from None
    version = settings.pop("format", None)
    if version != FORMAT:
        found = "it names no format" if version is None else f"its format is {version!r}"
        raise InputError(f"{SETTINGS_FILE}: {found}, and this version of ieskit reads format = {FORMAT}.")
    if "wind" in settings:
        settings["wind_recipe"] = settings.pop("wind")
    if misplaced := sorted(settings.keys() & {*FILES.values(), "_sources"}):
        raise InputError(f'{SETTINGS_FILE}: "{misplaced[0]}" is not a setting. Tables go in CSV files.')
    return settings


def settings_to_toml(system: System) -> str:
    settings = {name: getattr(system, name) for name in SETTINGS} | {"gas": system.gas, "wind": system.wind_recipe}
    return tomli_w.dumps({"format": FORMAT} | {key: value for key, value in settings.items() if value is not None})


def write_case(system: System, folder: PathLike) -> None:
    """Write a system as a case folder. An older case there is replaced, and other files are kept."""
    system, target = system.replace(), Path(folder)
    with atomic(target) as draft:
        draft.mkdir()
        (draft / SETTINGS_FILE).write_text(settings_to_toml(system), encoding="utf-8")
        for file, name in FILES.items():
            if len((frame := getattr(system, name)).index):
                write_csv(frame if name in SERIES else _without_defaults(frame, name), draft / file)
        written = [path.name for path in draft.iterdir()]
    for old in target.iterdir():
        same = old.name.lower() in written and old.samefile(target / old.name.lower())
        if old.name.lower() in FILES and not same:
            old.unlink()


def _without_defaults(frame: pd.DataFrame, table: str) -> pd.DataFrame:
    unset = [
        spec.name
        for spec in TABLES[table].fields
        if (frame[spec.name].isna() | frame[spec.name].isin(["", spec.default])).all()
    ]
    return frame.drop(columns=unset).replace(np.inf, np.nan)
