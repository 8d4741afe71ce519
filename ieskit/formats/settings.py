"""A case's settings: the content of case.toml."""

import re
import tomllib
from typing import Any

import tomli_w

from ieskit.errors import InputError
from ieskit.system.schema import BUILT_IN, SERIES, SETTINGS, TABLES
from ieskit.system.system import System

FORMAT = 1


def stated_settings(system: System, *, with_start: bool = True) -> dict[str, Any]:
    """Without `with_start`, the time series are to carry the timestamps."""
    settings = {name: getattr(system, name) for name in SETTINGS if with_start or name != "start"}
    added = ", ".join(name for name in system.tables if name not in BUILT_IN)
    settings |= {"components": added or None, "gas": system.gas, "wind": system.wind_recipe}
    return {"format": FORMAT} | {key: value for key, value in settings.items() if value is not None}


def settings_to_toml(system: System, *, with_start: bool = True) -> str:
    return tomli_w.dumps(stated_settings(system, with_start=with_start))


def settings_from_toml(text: str, label: str, *, need_components: bool = True) -> dict[str, Any]:
    try:
        settings = tomllib.loads(
            re.sub(r"(?m)^(\w+)\s*=[^\S\n]*", r"\1 = ", text)
        )  # a pasted space may not be a plain one
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label}: {error}.") from None
    return as_arguments(settings, label, need_components=need_components)


def as_arguments(settings: dict[str, Any], label: str, *, need_components: bool = True) -> dict[str, Any]:
    """The arguments of `System`, from the settings as a file has them."""
    version = settings.pop("format", None)
    if str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        found = "it names no format" if version is None else f"its format is {version!r}"
        raise InputError(f"{label}: {found}, and this version of ieskit reads format = {FORMAT}.")
    listed = settings.pop("components", "")
    for name in map(str, listed if isinstance(listed, list) else str(listed).replace(",", " ").split()):
        if need_components and name not in (*TABLES, *SERIES):
            raise InputError(
                f'{label}: the table "{name}" has no component. First import the code that registers it, '
                "or name that code with --plugin."
            )
    if "wind" in settings:
        settings["wind_recipe"] = settings.pop("wind")
    if misplaced := sorted(key for key in settings if key in (*TABLES, *SERIES) or key.startswith("_")):
        raise InputError(f'{label}: "{misplaced[0]}" is not a setting. Each table has a file or sheet of its own.')
    return settings
