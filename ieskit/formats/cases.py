"""Opening a case by its bundled name or its path."""

from pathlib import Path

from ieskit import cases
from ieskit.errors import InputError, did_you_mean
from ieskit.formats.files import PathLike
from ieskit.formats.folder import SETTINGS_FILE, read_folder
from ieskit.system.system import System


def read_case(case: PathLike) -> System:
    """Read a case folder, or a bundled case such as "paper-2". A case folder of that name comes first."""
    path, bundled = Path(case).expanduser(), cases.names()
    if path.name == SETTINGS_FILE:
        path = path.parent
    if str(case) in bundled and not (path / SETTINGS_FILE).is_file():
        path = cases.DATA / path
    if not path.is_dir():
        found = "this is a file, not a case folder." if path.exists() else "there is no such folder or bundled case."
        raise InputError(
            f"{case}: {found}{did_you_mean(str(case), bundled)} The bundled cases are {', '.join(bundled)}."
        )
    return read_folder(path)
