"""The names under which a study keeps its results, so that one is used again only for exactly the same work."""

import hashlib
import inspect
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import ieskit.algorithms


def code(value: Any) -> bytes:
    """A function is known by its source too, as it may be pickled by its name alone."""
    import cloudpickle

    source = b""
    if callable(value) and getattr(value, "__module__", "__main__") != "__main__":
        with suppress(OSError, TypeError):
            source = Path(inspect.getfile(value)).read_bytes()
    return cloudpickle.dumps(value) + source


@cache
def _own_source() -> bytes:
    folders = Path(__file__).parents[1], Path(inspect.getfile(ieskit.algorithms)).parent
    return b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in (_own_source(), *parts))).hexdigest()[:32]
