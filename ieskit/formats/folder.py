"""A case as a folder: case.toml and one CSV file a table."""

import codecs
import warnings
from difflib import get_close_matches
from pathlib import Path

from ieskit.errors import InputError, InputWarning
from ieskit.formats.csv_table import parse_tables, write_csv
from ieskit.formats.reading import Reading
from ieskit.formats.settings import settings_from_toml, settings_to_toml
from ieskit.support.files import atomic, read_text
from ieskit.system import synonyms
from ieskit.system.cells import Source
from ieskit.system.schema import SERIES, TABLES
from ieskit.system.system import System, as_written

SETTINGS_FILE = "case.toml"


def _files() -> dict[str, str]:
    return {f"{name}.csv": name for name in (*TABLES, *SERIES)}


def read_folder(folder: Path) -> Reading:
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(f"{folder}: there is no {SETTINGS_FILE} here, so this is not a case folder.")
    settings = settings_from_toml(read_text(folder / SETTINGS_FILE), SETTINGS_FILE)
    if (encoding := settings.pop("encoding", None)) is not None:
        try:
            b"a".decode(codecs.lookup(encoding).name, "ignore")
        except (LookupError, TypeError, UnicodeError):
            raise InputError(f'{SETTINGS_FILE}: there is no encoding {encoding!r}. One is "cp1250".') from None
    reading = parse_tables({name: (p.name, read_text(p, encoding)) for name, p in _table_files(folder).items()})
    labels = {name: Source(file) for file, name in _files().items()} | {"settings": Source(SETTINGS_FILE)}
    return Reading({"name": folder.resolve().name} | settings | reading.parts, labels | reading.sources)


def _table_files(folder: Path) -> dict[str, Path]:
    paths = sorted(folder.iterdir())
    files = _files()
    found: dict[str, Path] = {}
    for path in paths:
        if (name := files.get(path.name.lower())) and found.setdefault(name, path) != path:
            raise InputError(f"{folder}: both {found[name].name} and {path.name} are here. Keep one.")
    absent = [file for file, name in files.items() if name not in found]
    for path in [path for path in paths if path not in found.values()]:
        is_csv = path.suffix.lower() == ".csv" and path.is_file()
        meant = [f"{name}.csv" for name in [synonyms.ours(path.stem, synonyms.TABLES)] if name and is_csv]
        if close := meant or get_close_matches(path.name.lower(), absent, 1, 0.8):
            warnings.warn(f"{path.name} is ignored. Did you mean {close[0]}?", InputWarning, stacklevel=2)
        elif is_csv and _looks_like_a_table(path):
            warnings.warn(f"{path.name} is ignored, as no component has such a table.", InputWarning, stacklevel=2)
    return found


def _looks_like_a_table(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12).removeprefix(codecs.BOM_UTF8).lower().startswith((b"name", b"time", b"scenario"))


def write_folder(system: System, target: Path) -> None:
    """An older case there is replaced, and other files are kept."""
    with atomic(target) as draft:
        draft.mkdir()
        (draft / SETTINGS_FILE).write_text(settings_to_toml(system, with_start=False), encoding="utf-8")
        for name, frame in as_written(system).items():
            write_csv(frame, draft / f"{name}.csv")
        written = [path.name for path in draft.iterdir()]
    for old in target.iterdir():
        same = old.name.lower() in written and old.samefile(target / old.name.lower())
        if old.name.lower() in _files() and not same:
            old.unlink()
