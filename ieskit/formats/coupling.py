"""Joining a grid to a gas network: by a small table, or by the link file of GasPowerModels.jl."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import InputError, did_you_mean
from ieskit.formats.csv_table import read_csv
from ieskit.formats.matgas import steady_load
from ieskit.formats.reading import Reading
from ieskit.system.cells import Source, header_key, typed_table
from ieskit.system.schema import GAS_CONSTANTS, TABLES
from ieskit.system.spec import Column, Table, link

COUPLING = Table(
    "coupling",
    "link",
    (
        link("unit", "units"),
        link("gas_node", "gas_nodes"),
        Column("gas_per_mwh", "kSm³/MWh", at_least=0),
        Column("heat_rate", "GJ/MWh", at_least=3.6, at_most=50),
        Column("marginal_cost", "$/MWh"),
    ),
    named=False,
)
# What is honoured of a link file, and of each link. Any other field is reported.
LINK_FILE = ("it", "dep", "delivery_gen", "name", "multiinfrastructure")
LINK = ("delivery", "gen", "heat_rate_curve_coefficients", "status", "name")


def couple_by_table(joined: Reading, path: Path) -> None:
    frame, source = read_csv(path, "unit", ["unit", "gas_node", "node"])
    links = typed_table(frame.rename(columns=lambda h: "gas_node" if header_key(h) == "node" else h), COUPLING, source)
    source.complain_where(links.gas_per_mwh.isna() == links.heat_rate.isna(), "give either gas_per_mwh or heat_rate.")
    heating_value = float(joined.parts.get("gas", {}).get("heating_value", GAS_CONSTANTS["heating_value"].default))
    joined.note(f"Heat rates are converted at {heating_value:g} MJ/Sm³", links.unit[links.heat_rate.notna()])
    _couple(joined, links.assign(gas_per_mwh=links.gas_per_mwh.fillna(links.heat_rate / heating_value)), source)


def couple_by_link_file(joined: Reading, data: dict[str, Any], path: Path) -> None:
    if not {"all_units", "deliveries", "cubic_metres_per_joule"} <= joined.facts.keys():
        raise InputError(f"{path.name}: a link file goes with a MATPOWER case and a matgas file with an energy_factor.")
    deliveries = joined.facts["deliveries"]
    p_max = _table(joined, "units").p_max
    entries = data["it"]["dep"]["delivery_gen"]
    joined.note_unknown("link file", {path.name: [*data, *data["it"], *data["it"]["dep"]]}, LINK_FILE)
    joined.note_unknown("links", entries, LINK)
    rows, linked, idle, curved = [], [], [], []
    for key, entry in entries.items():
        unit = f"G{entry['gen']['id']}"
        delivery = str(entry["delivery"]["id"])
        if unit not in joined.facts["all_units"] or delivery not in joined.facts["all_deliveries"]:
            raise InputError(f'{path.name}, link "{key}": there is no delivery {delivery}, or no generator {unit}.')
        if (status := entry.get("status", 1)) not in (0, 1, "0", "1"):
            raise InputError(f'{path.name}, link "{key}": status is {status!r}, and must be 1 or 0.')
        if not int(status) or delivery not in deliveries.index or unit not in p_max:
            idle.append(key)
            continue
        square, linear, constant = entry["heat_rate_curve_coefficients"]  # J/s, from MW
        per_mw = linear + (square * p_max[unit] + constant / p_max[unit] if 0 < p_max[unit] < np.inf else 0)
        curved += [unit] * bool(square or constant)
        fuel = 3.6 * joined.facts["cubic_metres_per_joule"] * per_mw
        rows.append({"unit": unit, "gas_node": deliveries.node[delivery], "gas_per_mwh": fuel, "marginal_cost": np.nan})
        linked.append(delivery)
    joined.note("These links are left out, as they or their delivery or generator are out of service", idle)
    joined.note("The heat_rate_curve_coefficients are taken as one constant rate, that of full output", curved)
    most = pd.Series([row["gas_per_mwh"] * p_max[row["unit"]] for row in rows], linked, float).groupby(level=0).sum()
    joined.note(
        "withdrawal_max does not limit the fuel at the deliveries", most.index[most > deliveries.most[most.index]]
    )
    if joined.parts["gas_load"] == steady_load(deliveries):  # the units' fuel takes the place of these deliveries
        joined.parts["gas_load"] = steady_load(deliveries.drop(linked))
    _couple(joined, typed_table(rows, COUPLING, source := Source(path.name)), source)


def _table(joined: Reading, name: str) -> pd.DataFrame:
    source = joined.sources.get(name, Source(name))
    table = typed_table(joined.parts.get(name, {}), TABLES[name], source)
    source.require_sound()
    return table


def _couple(joined: Reading, links: pd.DataFrame, source: Source) -> None:
    units = _table(joined, "units")
    source.complain_where(links.unit.duplicated(), 'unit "{}" comes twice.', links.unit)
    for column, known in (("unit", units.index), ("gas_node", _table(joined, "gas_nodes").index)):
        for position in np.flatnonzero(~links[column].isin(known)):
            name = links[column].iloc[position]
            source.complain(f'there is no {column} "{name}".{did_you_mean(name, known)}', position)
    source.require_sound()
    links = links.set_index("unit")
    units.update(links[["gas_node", "gas_per_mwh", "marginal_cost"]])
    kept = links.index[links.marginal_cost.isna() & (units.marginal_cost[links.index] > 0)]
    joined.note("These units keep their own costs, and now also pay for gas at the wells", kept)
    is_curved = (units.quadratic_cost > 0) | units.index.isin(_table(joined, "cost_segments").unit)
    is_curved |= units.index.isin(pd.DataFrame(joined.parts.get("unit_cost", {})).columns)
    repriced = links.index[links.marginal_cost.notna() & is_curved[links.index]]
    joined.note("Beside their new marginal_cost, these keep their cost_segments, quadratic_cost or unit_cost", repriced)
    joined.parts["units"] = units
