"""Storage units, as batteries."""

from collections.abc import Collection
from typing import Any

from ieskit.formats.reading import Reading
from ieskit.formats.ucjl.fields import Entry, reporting

ORIGINS = {
    "level_min": '"Minimum level (MWh)"',
    "level_max": '"Maximum level (MWh)"',
    "level_initial": '"Initial level (MWh)"',
    "level_final": '"Last period minimum level (MWh)"',
    "charge_max": '"Maximum charge rate (MW)"',
    "discharge_max": '"Maximum discharge rate (MW)"',
    "charge_efficiency": '"Charge efficiency"',
    "discharge_efficiency": '"Discharge efficiency"',
    "standing_loss": '"Loss factor"',
}


def add_storage(reading: Reading, instance: Entry, buses: Collection[str]) -> None:
    with reporting(reading, "storage units", instance.part("Storage units").parts()) as entries:
        reading.add("batteries", [_battery(entry, buses) for entry in entries], ORIGINS)


def _battery(s: Entry, buses: Collection[str]) -> dict[str, Any]:
    step = s.horizon.step_hours
    loss = s.steady("Loss factor", 0)  # in one step
    if not 0 <= loss < 1:
        raise s.error(f'"Loss factor" is {loss:g}, but must be at least 0 and below 1.')
    may_do_both = s.flags("Allow simultaneous charging and discharging", True)
    if may_do_both.any() and not may_do_both.all():
        s.remarks.append('"Allow simultaneous charging and discharging" varies, and is taken as false')
    battery = {
        "name": s.name,
        "bus": s.link("Bus", "Buses", buses),
        "level_min": s.steady("Minimum level (MWh)", 0),
        "level_max": s.steady("Maximum level (MWh)"),
        "level_initial": s.number("Initial level (MWh)", 0),
        "level_final": s.number("Last period minimum level (MWh)", s.series("Minimum level (MWh)", 0)[-1]),
        "charge_max": s.steady("Maximum charge rate (MW)"),
        "discharge_max": s.steady("Maximum discharge rate (MW)"),
        "standing_loss": 1 - (1 - loss) ** (1 / step),
        "exclusive": not may_do_both.all(),
    }
    into = s.steady("Charge efficiency", 1)
    out_of = s.steady("Discharge efficiency", 1)
    cost = s.steady("Discharge cost ($/MW)")
    if charge_cost := s.steady("Charge cost ($/MW)"):
        s.remarks.append('"Charge cost ($/MW)" is paid when the energy is discharged, and not for what stays or leaks')
        cost += charge_cost / (into * out_of or 1)
    return battery | {"charge_efficiency": into, "discharge_efficiency": out_of, "cost": cost / step}
