"""Spinning reserve, by area."""

import re
from pathlib import Path

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.rts_gmlc.series import Pointers
from ieskit.formats.rts_gmlc.sheets import Row, as_label, note_unasked, read_rows

SPINNING = re.compile(r"Spin_Up(?:_R(?P<area>.+))?", re.IGNORECASE)


def add_reserves(
    reading: Reading,
    folder: Path,
    pointers: Pointers,
    scheduled: list[str] | None,
    area_of: dict[str, str],
    thermal: list[tuple[Row, dict]],
) -> None:
    """`scheduled` are the kinds of product that the simulation has, if it says."""
    rows = {row.name: row for row in read_rows(folder, "reserves.csv", "Reserve Product", required=False)}
    with_series = pointers.objects("Requirement")
    is_scheduled = scheduled is None or "spin_up" in map(str.lower, scheduled)
    zone_of: dict[str, str] = {}  # by area
    requirements = {}
    left_out = []
    for name in dict.fromkeys([*rows, *with_series]):
        areas = _areas(name, rows.get(name), set(area_of.values()))
        if not is_scheduled or not areas or areas & zone_of.keys():
            left_out.append(name)
            continue
        zone_of |= dict.fromkeys(areas, name)
        stated = rows[name].number("Requirement (MW)", 0 if name in with_series else None) if name in rows else 0
        requirements[name] = pointers.series_or(stated, "Requirement", name)
    reading.note(
        "An area has one reserve, its scheduled Spin_Up, so these are left out",
        [name for name in left_out if name not in with_series],
    )
    if not requirements:
        return
    reading.parts["reserve_zones"] = {"name": list(requirements)}
    reading.parts["reserve_requirement"] = requirements
    for bus in reading.parts["buses"]:
        bus["reserve_zone"] = zone_of.get(area_of[bus["name"]], "")
    for g, unit in thermal:
        if product := rows.get(zone_of.get(area_of.get(unit["bus"], ""), "")):
            unit["reserve_max"] = _most_reserve(g, product)
    _note_eligibility(reading, list(requirements), rows, thermal)


def _areas(name: str, row: Row | None, known: set[str]) -> set[str]:
    """Those in which a product counts, if it is spinning reserve."""
    if (match := SPINNING.fullmatch(name)) is None:
        return set()
    if row is not None and (listed := set(map(as_label, row.items("Eligible Regions")))):
        if unknown := listed - known:
            raise row.error(f'"Eligible Regions" has {min(unknown)}, which is no "Area" of bus.csv.')
        return listed
    return known & {match["area"]} if match["area"] else known


def _most_reserve(g: Row, product: Row) -> float:
    """What a unit can add within the product's time."""
    minutes = product.number("Timeframe (sec)", np.inf) / 60
    eligible = [category.lower() for category in product.items("Eligible Device SubCategories")]
    if eligible and g.text("Category").lower() not in eligible:
        return 0.0
    return g.number("Ramp Rate MW/Min", np.inf) * minutes


def _note_eligibility(
    reading: Reading, names: list[str], rows: dict[str, Row], thermal: list[tuple[Row, dict]]
) -> None:
    undescribed = [name for name in names if name not in rows]
    reading.note("Without a row in reserves.csv, any thermal unit may hold any amount of", undescribed)
    products = [rows[name] for name in names if name in rows]
    categories = {g.text("Category", "").lower() for g, _ in thermal}
    listed = [category for row in products for category in row.items("Eligible Device SubCategories")]
    reading.note(
        "Only thermal units hold reserve, and not", [name for name in listed if name.lower() not in categories]
    )
    note_unasked(reading, "reserves", products, idle=r"eligible device categories|direction")
