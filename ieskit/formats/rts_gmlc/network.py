"""Buses with their load, branches and the DC line."""

from pathlib import Path

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.rts_gmlc.series import Pointers
from ieskit.formats.rts_gmlc.sheets import Row, add_table, as_label, note_unasked, read_rows

# What a lossless DC flow, with no random outages, has no use for.
IDLE_OF_BUSES = r"bus name|basekv|bus type|mvar .*|v mag|v angle|sub area|zone|lat|lng"
IDLE_OF_BRANCHES = r"r|b|lte rating|perm outrate|duration|tran outrate|length"
IDLE_OF_DC_BRANCHES = r"control mode|r line|v mag kv|r compound|margin|metered end|(mttr|line|from|to) .*"
ENDS = {"from_bus": "From Bus", "to_bus": "To Bus"}
LINES = ENDS | {"reactance": "X", "capacity": "Cont Rating", "emergency_capacity": "STE Rating", "tap": "Tr Ratio"}


def add_buses(reading: Reading, folder: Path, pointers: Pointers) -> dict[str, str]:
    """Returns the area of each. An area's load is shared out in proportion to its buses' MW Load."""
    rows = read_rows(folder, "bus.csv", "Bus ID")
    add_table(reading, "buses", [(row, {"name": as_label(row.name), "area": row.label("Area")}) for row in rows], {})
    area_of = {as_label(row.name): row.label("Area") for row in rows}
    load = reading.parts["power_load"] = {}
    steady = []
    for area in dict.fromkeys(area_of.values()):
        buses = [row for row in rows if row.label("Area") == area]
        total = sum(row.number("MW Load") for row in buses)
        series = pointers.series("MW Load", area)
        if series is not None and series.any() and not total:
            raise buses[0].error(f'"MW Load" sums to 0 in area {area}, so the area\'s load cannot be shared out.')
        if series is None and total:
            steady.append(area)
        factor = np.ones(len(pointers.steps)) if series is None else series / (total or 1)
        for row in buses:
            load[as_label(row.name)] = row.number("MW Load") * factor + row.number("MW Shunt G", 0)
    reading.note('"MW Load" holds in every step, as there is no series for the areas', steady)
    note_unasked(reading, "buses", rows, IDLE_OF_BUSES)
    return area_of


def add_branches(reading: Reading, folder: Path) -> None:
    rows = read_rows(folder, "branch.csv", "UID")
    add_table(reading, "lines", [(row, _line(row)) for row in rows], LINES)
    note_unasked(reading, "branches", rows, IDLE_OF_BRANCHES)
    rows = read_rows(folder, "dc_branch.csv", "UID", required=False)
    add_table(reading, "links", [(row, _link(row)) for row in rows], ENDS | {"flow_max": "MW Load"})
    reading.note('A DC branch carries up to its "MW Load" either way, without losses', [row.name for row in rows])
    note_unasked(reading, "DC branches", rows, IDLE_OF_DC_BRANCHES)


def _ends(row: Row) -> dict:
    return {"name": row.name} | {column: row.label(header) for column, header in ENDS.items()}


def _line(row: Row) -> dict:
    return _ends(row) | {
        "reactance": row.number("X"),
        "tap": row.number("Tr Ratio", 0) or 1.0,
        "capacity": row.number("Cont Rating") or np.inf,
        "emergency_capacity": row.number("STE Rating", np.nan) or np.inf,
    }


def _link(row: Row) -> dict:
    return _ends(row) | {"flow_min": -row.number("MW Load"), "flow_max": row.number("MW Load")}
