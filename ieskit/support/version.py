"""The version of ieskit that is installed."""

from functools import cache
from importlib import metadata


@cache
def version() -> str:
    return metadata.version("ieskit")
