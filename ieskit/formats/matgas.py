"""A gas network in the matgas format of GasModels.jl, as a steady state."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.matlab import Matrix, ids
from ieskit.formats.reading import Reading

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
# The columns that may follow those, and the ones that are read from a table of further data.
OPTIONAL = {
    "pipe": ("is_bidirectional",),
    "compressor": ("operating_cost", "directionality"),
    "short_pipe": ("is_bidirectional",),
    "resistor": ("is_bidirectional",),
    "receipt": ("offer_price",),
}
FURTHER = ("flow_direction", "is_bidirectional", "directionality", "offer_price")
SLACK = 1  # the junction_type whose pressure is held
COMPRESSES_BOTH_WAYS, BYPASSED_BACKWARD = 0, 2  # a compressor's directionality
UNIVERSAL_GAS_CONSTANT = 8.314  # J/(mol·K)
AIR = 0.02896  # kg/mol
MOLAR_VOLUME = 0.022414  # m³/mol at 0 °C and one atmosphere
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
    tables = {name: _table(reading, fields, name) for name in COLUMNS}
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
    slack = junctions[junctions.junction_type == SLACK]
    low, high = [*low, (slack.id, slack.p_nominal)], [*high, (slack.id, slack.p_nominal)]
    least, most = (pd.concat([limit.set_axis(node) for node, limit in side]).groupby(level=0) for side in (low, high))
    add(
        "gas_nodes",
        "junction",
        pressure_min=junctions.id.map(least.max()) * units.bar,
        pressure_max=junctions.id.map(most.min()) * units.bar,
    )
    ends = [pipes[end].map(limit) for limit in (least.max(), most.min()) for end in ENDS[1:]]
    tighter = (pipes.p_min > np.minimum(*ends[:2])) | (pipes.p_max < np.maximum(*ends[2:]))
    reading.note(
        "The pipes' own pressure limits are left out, though they are tighter than a node's", ids(pipes.id[tighter])
    )
    reading.note("Slack junctions are held at their p_nominal", ids(slack.id))

    backward, forward = _ways(pipes)
    direction = np.select([~backward, ~forward], ["forward", "backward"], "")
    geometry = {"length_km": pipes.length * units.km, "diameter_m": pipes.diameter * units.metres}
    add("pipes", "pipe", **geometry, friction=pipes.friction_factor, direction=direction)

    kind, limits = _column(c, "directionality", COMPRESSES_BOTH_WAYS), _flow_limits(c, units)
    reverses = (limits["flow_min"] < 0) & kind.isin([COMPRESSES_BOTH_WAYS, BYPASSED_BACKWARD])
    modes = {"two_way": reverses & (kind == COMPRESSES_BOTH_WAYS)}
    modes["bypass"] = np.where(reverses & (kind == BYPASSED_BACKWARD), "backward", "")
    add("compressors", "compressor", ratio_min=c.c_ratio_min, ratio_max=c.c_ratio_max, **limits, **modes)
    reading.note("Compressors have no limit on power and no cost", ids(c.id))

    # GasModels lets any regulator close, and gas that goes backward through one keeps its pressure.
    ratios, limits = {"ratio_min": r.reduction_factor_min, "ratio_max": r.reduction_factor_max}, _flow_limits(r, units)
    bypass = np.where(limits["flow_min"] < 0, "backward", "")
    add("regulators", "regulator", **ratios, **limits, bypass=bypass, switchable=True)
    reading.parts["valves"] = pd.concat(
        [_valves(tables[kind], kind, units) for kind in ("short_pipe", "valve", "resistor")]
    )
    reading.note("Resistors are taken as short pipes, with no loss", ids(tables["resistor"].id))

    w, d = tables["receipt"], tables["delivery"]
    limits = {
        f"production_{end}": w[f"injection_{end}"].where(w.is_dispatchable > 0, w.injection_nominal) * units.flow
        for end in ("min", "max")
    }
    cost = w.get("offer_price", 0 * w.id).fillna(0) * units.price
    add("wells", "receipt", gas_node=ids(w.junction_id), **limits, cost=cost)
    reading.note("Gas is free at the receipts without an offer_price", ids(w.id[cost == 0]))
    reading.note("Dispatchable deliveries are taken at their nominal withdrawal", ids(d.id[d.is_dispatchable > 0]))
    deliveries = pd.DataFrame({"node": ids(d.junction_id), "load": d.withdrawal_nominal * units.flow}).set_axis(
        ids(d.id)
    )
    reading.facts["deliveries"] = deliveries
    reading.parts["gas_load"] = steady_load(deliveries)
    reading.assume_shedding("gas", cost.to_numpy().max(initial=0))
    read = {*COLUMNS, *(f"{name}_data" for name in COLUMNS)}
    reading.note(
        "These tables are left out", [n for n, v in fields.items() if n not in read and getattr(v, "rows", False)]
    )
    return reading


def _column(table: pd.DataFrame, name: str, default: float) -> pd.Series:
    return table[name].fillna(default) if name in table else pd.Series(default, table.index)


def _ways(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Whether gas may pass backward, and whether it may pass forward."""
    direction = _column(table, "flow_direction", 0)
    return (_column(table, "is_bidirectional", 1) != 0) & (direction != 1), direction != -1


def _flow_limits(table: pd.DataFrame, units: _Units) -> dict[str, pd.Series]:
    backward, forward = _ways(table)
    least, most = _column(table, "flow_min", -np.inf) * units.flow, _column(table, "flow_max", np.inf) * units.flow
    return {"flow_min": least.where(backward, least.clip(lower=0)), "flow_max": most.where(forward, 0)}


def _valves(table: pd.DataFrame, kind: str, units: _Units) -> pd.DataFrame:
    ends = {"from_node": ids(table.fr_junction), "to_node": ids(table.to_junction)}
    names = [f"{kind} {number}" for number in ids(table.id)]
    return pd.DataFrame({"name": names, **ends, **_flow_limits(table, units), "switchable": kind == "valve"})


def steady_load(deliveries: pd.DataFrame) -> list[dict]:
    return [{"time": 1} | deliveries.groupby("node", sort=False).load.sum().to_dict()]


def _units(reading: Reading, fields: dict[str, Any], path: Path) -> _Units:
    temperature, compressibility = fields["temperature"], fields["compressibility_factor"]
    molar_mass = fields.get("gas_molar_mass") or AIR * fields["gas_specific_gravity"]
    constant = fields.get("R", UNIVERSAL_GAS_CONSTANT) / molar_mass
    if "sound_speed" in fields:  # GasModels takes its pipe constants from this
        constant = fields["sound_speed"] ** 2 / (temperature * compressibility)
    if (density := fields.get("standard_density")) is None:
        density = molar_mass / MOLAR_VOLUME
        reading.note(f"There is no standard_density, so a Sm³ is taken as {density:.4f} kg, from the molar mass")
    gas = {"temperature": temperature, "compressibility": compressibility, "gas_constant": constant, "density": density}
    reading.parts["gas"] = gas
    reading.note("The pressure-drop cost is set to 1")

    system, per_unit = str(fields["units"]).lower(), bool(fields.get("is_per_unit", 0))
    pressure, length, flow = (fields[f"base_{name}"] if per_unit else 1 for name in ("pressure", "length", "flow"))
    if "energy_factor" in fields:
        reading.facts["cubic_metres_per_joule"] = fields["energy_factor"] * flow
    if system == "si":
        return _Units(pressure / 1e5, length / 1000, 1, 3.6 * flow / density, 1000 * density / flow)
    if system == "usc" and not per_unit:  # psi, miles, inches and MMSCF a day
        return _Units(0.06894757, 1.609344, 0.0254, KSM3_PER_MMSCF / 24, 1 / KSM3_PER_MMSCF)
    raise InputError(f"{path.name}: mgc.units must be 'si', or 'usc' with is_per_unit = 0.")


def _table(reading: Reading, fields: dict[str, Any], name: str) -> pd.DataFrame:
    matrix, standard = fields.get(name, Matrix(name, [])), COLUMNS[name]
    matrix.require_equal_rows()
    is_named = set(standard) <= set(matrix.header) and len(set(matrix.header)) == len(matrix.header)
    names = matrix.header if is_named else [*standard, *OPTIONAL.get(name, ())]
    table = matrix.table(names, len(standard))
    if (more := fields.get(f"{name}_data")) is not None:
        if len(more.rows) != len(table):
            raise InputError(f"{more.label}: it has {len(more.rows)} rows, and mgc.{name} has {len(table)}.")
        used = [column for column in more.header if column in FURTHER]
        table[used] = more.table(more.header, 0)[used].to_numpy()
        reading.note(f"These columns of mgc.{name}_data are left out", [c for c in more.header if c not in used])
    reading.note(f"Out of service, and left out of {name}", ids(table.id[table.status <= 0]))
    return table[table.status > 0]
