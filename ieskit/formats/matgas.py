"""A gas network in the matgas format of GasModels.jl, as a steady state."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.matlab import Matrix, ids
from ieskit.formats.reading import Reading
from ieskit.formats.steady_gas import RESISTORS_AS_PIPES, as_pipe, balance_nomination, pipe_limits

ENDS = ("id", "fr_junction", "to_junction")
# Each table's columns in their standard order, up to the last that must be there.
COLUMNS = {
    "junction": ("id", "p_min", "p_max", "p_nominal", "junction_type", "status"),
    "pipe": (*ENDS, "diameter", "length", "friction_factor", "p_min", "p_max", "status"),
    "compressor": (
        *(*ENDS, "c_ratio_min", "c_ratio_max", "power_max", "flow_min", "flow_max"),
        *("inlet_p_min", "inlet_p_max", "outlet_p_min", "outlet_p_max", "status"),
    ),
    "short_pipe": (*ENDS, "status"),
    "valve": (*ENDS, "status"),
    "resistor": (*ENDS, "drag", "diameter", "status"),
    "regulator": (*ENDS, "reduction_factor_min", "reduction_factor_max", "flow_min", "flow_max", "status"),
    "receipt": (
        "id",
        "junction_id",
        "injection_min",
        "injection_max",
        "injection_nominal",
        "is_dispatchable",
        "status",
    ),
    "delivery": (
        "id",
        "junction_id",
        "withdrawal_min",
        "withdrawal_max",
        "withdrawal_nominal",
        "is_dispatchable",
        "status",
    ),
}
COLUMNS["transfer"] = COLUMNS["delivery"]
COLUMNS["loss_resistor"] = (*ENDS, "p_loss", "status")
# The columns that may follow those, as far as they could matter.
OPTIONAL = {
    "pipe": ("is_bidirectional",),
    "compressor": ("operating_cost", "directionality"),
    "short_pipe": ("is_bidirectional",),
    "resistor": ("is_bidirectional",),
    "loss_resistor": ("is_bidirectional",),
    "regulator": ("directionality",),
    "receipt": ("offer_price",),
    "delivery": ("bid_price",),
    "transfer": ("bid_price", "offer_price"),
}
# What is honoured of those, or of a table of further data. Any other column that is not 0 is reported.
_FLOW = ("flow_direction", "is_bidirectional", "flow_min", "flow_max")
FURTHER: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("pipe", "short_pipe", "valve", "resistor", "loss_resistor", "regulator"), _FLOW
)
FURTHER |= {"compressor": (*_FLOW, "directionality"), "receipt": ("offer_price",)}
NOT_HONOURED = ("power_max", "p_loss")  # of the columns that must be there
DESCRIPTIVE = ("edi_id", "lat", "lon", "latitude", "longitude", "num_spatial_discretization_points")
SETTINGS = (
    *("name", "version", "sources", "units", "is_per_unit", "base_pressure", "base_length", "base_flow", "R"),
    *("temperature", "compressibility_factor", "gas_molar_mass", "gas_specific_gravity", "sound_speed"),
    *("standard_density", "energy_factor", "specific_heat_capacity_ratio"),  # the last is for power_max
)
NO_LIMIT = 1e20
SLACK = 1  # the junction_type whose pressure is held
COMPRESSES_BOTH_WAYS, BYPASSED_BACKWARD = 0, 2  # a compressor's directionality
AIR = 0.02896  # kg/mol
ATMOSPHERE = 101_325  # Pa
USUAL = {"temperature": 288.706, "gas_specific_gravity": 0.6, "R": 8.314}  # GasModels' defaults; R is in J/(mol·K)
KSM3_PER_MMSCF = 28.316847


class _Units(NamedTuple):
    """What one of the file's units is in ours."""

    bar: float
    km: float
    metres: float  # of diameter
    flow: float  # kSm³/h
    price: float  # $/kSm³


def read_matgas(fields: dict[str, Any], path: Path) -> Reading:
    reading = Reading({"name": path.stem, "pressure_drop_cost": 1.0}, snapshots={"gas_load"})
    units = _units(reading, fields, path)
    tables = _in_service(reading, {name: _table(reading, fields, name) for name in COLUMNS})
    junctions, pipes, c, r = (tables[name] for name in ("junction", "pipe", "compressor", "regulator"))

    def add(table: str, origin: str, **columns: Any) -> None:
        frame = tables[origin]
        ends = (
            {"from_node": ids(frame.fr_junction), "to_node": ids(frame.to_junction)} if "fr_junction" in frame else {}
        )
        reading.parts[table] = pd.DataFrame({"name": ids(frame.id), **ends, **columns})
        if len(frame):
            reading.sources[table] = fields[origin].source(frame)

    # Pipes and compressors have pressure limits of their own, which hold at their nodes.
    low, high = [(junctions.id, junctions.p_min)], [(junctions.id, junctions.p_max)]
    low += [(c.fr_junction, c.inlet_p_min), (c.to_junction, c.outlet_p_min)]
    high += [(c.fr_junction, c.inlet_p_max), (c.to_junction, c.outlet_p_max)]
    low += [(pipes[end], pipes.p_min) for end in ENDS[1:]]
    high += [(pipes[end], pipes.p_max) for end in ENDS[1:]]
    slack = junctions[junctions.junction_type == SLACK]
    low, high = [*low, (slack.id, slack.p_nominal)], [*high, (slack.id, slack.p_nominal)]
    least, most = (pd.concat([limit.set_axis(node) for node, limit in side]).groupby(level=0) for side in (low, high))
    add(
        "gas_nodes",
        "junction",
        pressure_min=junctions.id.map(least.max()) * units.bar,
        pressure_max=junctions.id.map(most.min()) * units.bar,
    )
    reading.note("Slack junctions are held at their p_nominal", ids(slack.id))

    geometry = {"length_km": pipes.length * units.km, "diameter_m": pipes.diameter * units.metres}
    add("pipes", "pipe", **geometry, friction=pipes.friction_factor, **pipe_limits(**_flow_limits(pipes, units)))
    has_drag = tables["resistor"].drag > 0
    _add_resistors(reading, tables["resistor"][has_drag], units)
    tables["resistor"] = tables["resistor"][~has_drag]

    kind = _column(c, "directionality", COMPRESSES_BOTH_WAYS)
    limits = _flow_limits(c, units)
    reverses = (limits["flow_min"] < 0) & kind.isin([COMPRESSES_BOTH_WAYS, BYPASSED_BACKWARD])
    modes = {"two_way": reverses & (kind == COMPRESSES_BOTH_WAYS)}
    modes["bypass"] = np.where(reverses & (kind == BYPASSED_BACKWARD), "backward", "")
    add("compressors", "compressor", ratio_min=c.c_ratio_min, ratio_max=c.c_ratio_max, **limits, **modes)

    # GasModels lets any regulator close, and gas that goes backward through one keeps its pressure.
    ratios = {"ratio_min": r.reduction_factor_min, "ratio_max": r.reduction_factor_max}
    limits = _flow_limits(r, units)
    bypass = np.where(limits["flow_min"] < 0, "backward", "")
    add("regulators", "regulator", **ratios, **limits, bypass=bypass, switchable=True)
    reading.parts["valves"] = pd.concat(
        [_valves(tables[kind], kind, units) for kind in ("short_pipe", "valve", "resistor", "loss_resistor")]
    )

    w = tables["receipt"]
    limits = {
        f"production_{end}": w[f"injection_{end}"].where(w.is_dispatchable > 0, w.injection_nominal) * units.flow
        for end in ("min", "max")
    }
    cost = w.get("offer_price", 0 * w.id).fillna(0) * units.price
    add("wells", "receipt", gas_node=ids(w.junction_id), **limits, cost=cost)
    reading.note("Gas is free at the receipts without an offer_price", ids(w.id[cost == 0]))
    deliveries, transfers = (_withdrawals(reading, tables[kind], kind, units) for kind in ("delivery", "transfer"))
    reading.facts["deliveries"] = deliveries = pd.concat([deliveries, transfers.add_prefix("transfer ", axis=0)])
    reading.facts["all_deliveries"] = set(ids(_table(Reading(), fields, "delivery").id))
    reading.parts["gas_load"] = steady_load(deliveries)
    if not deliveries.is_dispatchable.any():
        balance_nomination(reading, deliveries.load.sum())
    reading.assume_shedding("gas")
    for name, value in fields.items():
        if name.removesuffix("_data") not in (*COLUMNS, *SETTINGS) and getattr(value, "rows", True):
            reading.note(f"The field {name} is left out")
    return reading


def _withdrawals(reading: Reading, table: pd.DataFrame, kind: str, units: _Units) -> pd.DataFrame:
    is_free = table.is_dispatchable > 0
    reading.note(f"A {kind} that is_dispatchable is taken at its withdrawal_nominal", ids(table.id[is_free]))
    columns = {"node": ids(table.junction_id), "load": table.withdrawal_nominal * units.flow}
    columns |= {"most": table.withdrawal_max * units.flow, "is_dispatchable": is_free}
    return pd.DataFrame(columns).set_axis(ids(table.id))


def _add_resistors(reading: Reading, table: pd.DataFrame, units: _Units) -> None:
    if len(table):
        ends = {"from_node": ids(table.fr_junction), "to_node": ids(table.to_junction)}
        resistors = {"name": "resistor " + ids(table.id), **ends, **pipe_limits(**_flow_limits(table, units))}
        resistors |= as_pipe(table.drag, table.diameter * units.metres)
        reading.parts["pipes"] = pd.concat([reading.parts["pipes"], pd.DataFrame(resistors)])
        reading.sources.pop("pipes", None)  # their rows are of two tables now
        reading.note(RESISTORS_AS_PIPES, ids(table.id))


def _column(table: pd.DataFrame, name: str, default: float) -> pd.Series:
    return table[name].fillna(default) if name in table else pd.Series(default, table.index)


def _ways(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Whether gas may pass backward, and whether it may pass forward."""
    direction = _column(table, "flow_direction", 0)
    return (_column(table, "is_bidirectional", 1) != 0) & (direction != 1), direction != -1


def _flow_limits(table: pd.DataFrame, units: _Units) -> dict[str, pd.Series]:
    backward, forward = _ways(table)
    least = _column(table, "flow_min", -np.inf) * units.flow
    most = _column(table, "flow_max", np.inf) * units.flow
    return {"flow_min": least.where(backward, least.clip(lower=0)), "flow_max": most.where(forward, 0)}


def _valves(table: pd.DataFrame, kind: str, units: _Units) -> pd.DataFrame:
    ends = {"from_node": ids(table.fr_junction), "to_node": ids(table.to_junction)}
    names = [f"{kind} {number}" for number in ids(table.id)]
    return pd.DataFrame({"name": names, **ends, **_flow_limits(table, units), "switchable": kind == "valve"})


def steady_load(deliveries: pd.DataFrame) -> list[dict]:
    return [{"time": 1} | deliveries.groupby("node", sort=False).load.sum().to_dict()]


def _units(reading: Reading, fields: dict[str, Any], path: Path) -> _Units:
    given = USUAL | fields
    temperature, gravity = given["temperature"], given["gas_specific_gravity"]
    molar_mass = given.get("gas_molar_mass") or AIR * gravity
    needed = ["temperature", *["gas_specific_gravity"] * ("gas_molar_mass" not in fields)]
    reading.note("These are not given, and have GasModels' defaults", [name for name in needed if name not in fields])
    # GasModels takes its pipe constants from the speed of sound alone.
    constant = given["R"] / molar_mass
    compressibility = 1.0
    if "sound_speed" in fields:
        compressibility = given.get("compressibility_factor", 1.0)
        constant = fields["sound_speed"] ** 2 / (temperature * compressibility)
    elif given.get("compressibility_factor", 1) != 1:
        reading.note("Without a sound_speed the gas is ideal, as in GasModels, so compressibility_factor is left out")
    if (density := fields.get("standard_density")) is None:
        mass = AIR * gravity if "gas_specific_gravity" in fields else molar_mass
        density = ATMOSPHERE * mass / (given["R"] * temperature)
        reading.note(f"There is no standard_density, so a Sm³ is {density:.4f} kg, as at the file's temperature")
    gas = {"temperature": temperature, "compressibility": compressibility, "gas_constant": constant, "density": density}
    reading.parts["gas"] = gas
    reading.note("The pressure-drop cost is set to 1")

    system = str(fields["units"]).lower()
    per_unit = bool(fields.get("is_per_unit", 0))
    pressure, length, flow = (fields[f"base_{name}"] if per_unit else 1 for name in ("pressure", "length", "flow"))
    if "energy_factor" in fields:
        reading.facts["cubic_metres_per_joule"] = fields["energy_factor"] * flow
    if system == "si":
        return _Units(pressure / 1e5, length / 1000, 1, 3.6 * flow / density, 1000 * density / flow)
    if system == "usc" and not per_unit:  # psi, miles, inches and MMSCF a day
        return _Units(0.06894757, 1.609344, 0.0254, KSM3_PER_MMSCF / 24, 1 / KSM3_PER_MMSCF)
    raise InputError(f"{path.name}: mgc.units must be 'si', or 'usc' with is_per_unit = 0.")


def _table(reading: Reading, fields: dict[str, Any], name: str) -> pd.DataFrame:
    matrix = fields.get(name, Matrix(name, []))
    standard = COLUMNS[name]
    matrix.require_equal_rows()
    header = matrix.header
    names = [*standard, *OPTIONAL.get(name, ())]
    is_moved = any(word in standard and word != ours for word, ours in zip(header, names, strict=False))
    if set(standard) <= set(header) and len(set(header)) == len(header):
        names = header
    elif is_moved and matrix.rows and len(header) == len(matrix.rows[0]):
        missing = next(column for column in (*standard, *header) if header.count(column) != 1)
        raise InputError(f"{matrix.label}: its columns are not in the standard order, and must name {missing} once.")
    table = matrix.table(names, len(standard))
    if (more := fields.get(f"{name}_data")) is not None:
        if len(more.rows) != len(table):
            raise InputError(f"{more.label}: it has {len(more.rows)} rows, and mgc.{name} has {len(table)}.")
        table[more.header] = more.table(more.header, 0).to_numpy()
    honoured = {*standard, *FURTHER.get(name, ())} - set(NOT_HONOURED)
    for column in table.columns.difference([*honoured, *DESCRIPTIVE], sort=False):
        is_set = (table.status > 0) & table[column].abs().between(0, NO_LIMIT, "neither")
        reading.note(f"{column} is left out of mgc.{name}", ids(table.id[is_set]))
    return table[[column for column in table if column in honoured]]


def _in_service(reading: Reading, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Whatever is at a junction that is out of service is so too."""
    closed = tables["junction"].id[tables["junction"].status <= 0]
    is_out = {
        name: (t.status <= 0) | t.filter(regex="^(.._junction|junction_id)$").isin(list(closed)).any(axis=1)
        for name, t in tables.items()
    }
    for name, table in tables.items():
        reading.note(f"Out of service, and left out of {name}", ids(table.id[is_out[name]]))
    return {name: table[~is_out[name]] for name, table in tables.items()}
