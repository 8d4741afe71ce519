"""Reading text as people save it, and writing so that a file is either whole or untouched."""

import codecs
import gzip
import io
import os
import shutil
import uuid
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ieskit.errors import IeskitError, InputError, InputWarning
from ieskit.limits import allowed, require_within

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
GZIP_MARK = b"\x1f\x8b"
CHUNK = 2**20  # bytes
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}


def require_file(path: Path) -> None:
    try:
        found = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    require_within("bytes in a file", found.st_size, path)


def read_bytes(path: Path) -> bytes:
    require_file(path)
    try:
        with path.open("rb") as file:  # a pipe or a device has no size to check beforehand
            raw = file.read() if path.is_file() else file.read(allowed("bytes in a file") + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    require_within("bytes in a file", len(raw), path)
    return raw


def read_text(path: Path, code_page: str | None = None) -> str:
    return decode(read_bytes(path), path.name, code_page)


def read_unzipped_text(path: Path) -> str:
    """The text of a file that may be gzipped. Browsers unpack such a file and keep its name, so its bytes decide."""
    raw = read_bytes(path)
    if not raw.startswith(GZIP_MARK):
        return decode(raw, path.name)
    try:
        with gzip.open(io.BytesIO(raw)) as file:
            while file.read(CHUNK):  # the size that a gzip states may be false, so it is measured, keeping nothing
                require_within("bytes when unpacked", file.tell(), path.name)
            file.seek(0)
            return decode(file.read(), path.name)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path.name}: this gzip file is damaged or cut short.") from None


def json_stem(path: Path) -> str:
    """A file's name without .json or .json.gz."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def checked_archive(path: Path) -> zipfile.ZipFile:
    """An open zip file. No member unpacks to more than it states, so the stated sizes are what is checked."""
    require_file(path)
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise InputError(
            f"{path.name}: this is not a {path.suffix} file, or it is damaged or has a password."
        ) from None
    if (size := sum(member.file_size for member in archive.infolist())) > allowed("bytes when unpacked"):
        archive.close()
        require_within("bytes when unpacked", size, path.name)
    return archive


def decode(raw: bytes, label: str, code_page: str | None = None) -> str:
    """The text of a file, with plain line ends. `code_page` is for one that is not Unicode."""
    encoding = next((name for mark, name in MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if code_page or encoding != "utf-8-sig":
            text = raw.decode(code_page or "cp1252", errors="replace")
        else:  # byte by byte, as a file that two programs have edited is UTF-8 in part
            text = raw.decode(encoding, errors="surrogateescape").translate(STRAY_BYTES)
        if "\0" not in text and not code_page:
            advice = "If names look wrong, save it as UTF-8, or set encoding in case.toml."
            message = f"{label}: not UTF-8, so read as Windows-1252. {advice}"
            warnings.warn(message, InputWarning, stacklevel=2)
    if "\0" in text:
        raise InputError(f"{label}: this is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def expecting(path: Path, what: str) -> Iterator[None]:
    """For whatever a reader has no message of its own for."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused when the tables are validated
            yield
    except IeskitError:
        raise
    except KeyError as error:
        raise InputError(f"{path.name}: {what} needs {error} here, and it is missing.") from error
    except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path.name}: this does not have the form of {what}: {error}.") from error


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a path to write a file or folder to, which takes the place of `path` once all went well.

    If a folder is there already, the new files move into it and its other files stay.
    """
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        for file in draft.iterdir() if draft.is_dir() else [draft]:
            with file.open("rb+") as written:  # or a power cut could leave the new name on an empty file
                os.fsync(written.fileno())
        if draft.is_dir() and target.is_dir():
            for file in draft.iterdir():
                file.replace(target / file.name)
        else:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        if draft.is_dir():
            shutil.rmtree(draft)
        elif draft.exists():
            draft.unlink()
