"""Changing a system by the name of a value, as the command line does."""

from typing import Any

from ieskit.errors import InputError, did_you_mean
from ieskit.system.schema import SERIES, SETTINGS, TABLES
from ieskit.system.system import System

SECTIONS = {"gas": "gas", "wind": "wind_recipe"}


def changed(system: System, name: str, value: Any, *, scale: bool = False) -> System:
    """Set or scale a setting, `gas.SETTING`, `wind.SETTING`, `TABLE.COLUMN`, `TABLE.ROW.COLUMN` or a whole series."""

    def new(old: Any) -> Any:
        try:
            return old * float(value) if scale else value
        except (TypeError, ValueError):
            raise InputError(f'"{name}" cannot be multiplied by {value!r}.') from None

    head, _, rest = name.partition(".")
    if name in SETTINGS:
        return system.replace(**{name: new(getattr(system, name))})
    if head in SECTIONS and rest in (section := getattr(system, SECTIONS[head]) or {}):
        return system.replace(**{SECTIONS[head]: section | {rest: new(section[rest])}})
    if head not in system.tables:
        known = [*SETTINGS, *system.tables]
        raise InputError(f'The case has no setting or table "{head}".{did_you_mean(head, known)}')
    frame = system.tables[head].astype(object)
    row, _, column = ("", "", rest) if head in SERIES else rest.rpartition(".")
    for kind, label, labels in (("column", column, frame.columns), ("row", row, frame.index)):
        if label not in labels and (label or (kind == "column" and head in TABLES)):
            raise InputError(
                f'{head} has no {kind} "{label}".{did_you_mean(label, labels)} Write TABLE.COLUMN or TABLE.ROW.COLUMN.'
            )
    at = [row] if row else frame.index, [column] if column else frame.columns
    frame.loc[at] = new(frame.loc[at])
    return system.replace(**{head: frame})
