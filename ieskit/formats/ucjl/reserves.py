"""Spinning reserves. The format says which units may hold each, and a case says at which buses it counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.ucjl.fields import Entry, reporting

MAY_NOT_LACK = -1.0  # the format's default penalty, as any negative one

Thermal = list[tuple[Entry, dict[str, Any]]]  # each generator, with its row of `units`


@dataclass
class Product:
    name: str
    amount: np.ndarray
    penalty: float
    units: set[str]


def add_reserves(reading: Reading, instance: Entry, parameters: Entry, thermal: Thermal) -> None:
    section = instance.part("Reserves")
    if any(isinstance(value, dict) for _, fields in section.by_file for value in fields.values()):
        products = _named_products(reading, section, thermal)
    else:
        products = [_only_product(reading, section, parameters, thermal)]
    bus_of = {g.name: unit["bus"] for g, unit in thermal}
    zones, zone_of = _as_zones(reading, [product for product in products if product.amount.any()], bus_of)
    if not zones:
        return
    eligible = set().union(*(zone.units for zone in zones))
    for g, unit in thermal:
        unit["reserve_max"] = np.inf if g.name in eligible else 0.0
    step = instance.horizon.step_hours
    reading.parts["reserve_zones"] = [
        {"name": zone.name, "shortfall_cost": zone.penalty / step if zone.penalty >= 0 else None} for zone in zones
    ]
    reading.add("reserve_requirement", {zone.name: zone.amount for zone in zones}, {"column": '"Reserves"'})
    if len(zones) > 1:
        buses = reading.parts["buses"]
        buses["reserve_zone"] = [zone_of.get(bus, "") for bus in buses["name"]]


def _only_product(reading: Reading, section: Entry, parameters: Entry, thermal: Thermal) -> Product:
    """Before version 0.3 there is one reserve, which a unit holds unless it says otherwise."""
    with reporting(reading, "section", [section]):
        amount = section.series("Spinning (MW)", 0)
    units = set()
    for g, _ in thermal:
        provides = g.flags("Provides spinning reserves?", True)
        if provides.any():
            units.add(g.name)
        if provides.any() and not provides.all():
            g.remarks.append('"Provides spinning reserves?" varies, and is taken as true')
    return Product("spinning", amount, parameters.steady("Reserve shortfall penalty ($/MW)", MAY_NOT_LACK), units)


def _named_products(reading: Reading, section: Entry, thermal: Thermal) -> list[Product]:
    entries = section.parts()
    names = [entry.name for entry in entries]
    eligibility = {g.name: g.links("Reserve eligibility", "Reserves", names) for g, _ in thermal}
    spinning = [entry for entry in entries if entry.text("Type").strip().lower() == "spinning"]
    others = [f"{entry.name} ({entry.text('Type')})" for entry in entries if entry not in spinning]
    reading.note("Reserves that are not spinning are left out", others)
    with reporting(reading, "reserves", spinning):
        return [
            Product(
                entry.name,
                entry.series("Amount (MW)"),
                entry.steady("Shortfall penalty ($/MW)", MAY_NOT_LACK),
                {unit for unit, reserves in eligibility.items() if entry.name in reserves},
            )
            for entry in spinning
        ]


def _as_zones(
    reading: Reading, products: list[Product], bus_of: dict[str, str]
) -> tuple[list[Product], dict[str, str]]:
    """The zones, and that of each bus. Products of the same units and penalty add up, and others may share no bus."""
    zones: list[Product] = []
    zone_of: dict[str, str] = {}
    merged = []
    overlapping = []
    for product in products:
        buses = {bus_of[unit] for unit in product.units}
        twin = next((zone for zone in zones if zone.units == product.units), None)
        if twin is not None and twin.penalty == product.penalty:
            twin.amount = twin.amount + product.amount
            merged.append(f"{product.name} to {twin.name}")
        elif twin is not None or buses & zone_of.keys():
            overlapping.append(product.name)
        else:
            zones.append(product)
            zone_of |= dict.fromkeys(buses, product.name)
    reading.note("Reserves of the same units and penalty are added up", merged)
    reading.note("A bus is in one reserve zone only, so reserves that overlap an earlier one are left out", overlapping)
    return zones, zone_of
