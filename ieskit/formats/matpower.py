"""A MATPOWER case, version 1 or 2, as its DC model for one hour."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.matlab import Matrix, ids
from ieskit.formats.reading import Reading
from ieskit.system.cells import Source

BUS = ("bus", "type", "load", "reactive", "shunt")
GEN = ("bus", "p", "q", "q_max", "q_min", "v", "base", "status", "p_max", "p_min", *"abcdefgh", "ramp_30")
BRANCH = ("from", "to", "r", "x", "b", "rate_a", "rate_b", "rate_c", "tap", "shift", "status", "angle_min", "angle_max")
DC_LINE = ("from", "to", "status", *"abcdef", "flow_min", "flow_max", *"ghij", "fixed_loss", "loss")
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2  # MATPOWER's codes
LEAST_REACTANCE = 1e-5  # p.u.
VERSION_1 = {"gen": 10, "branch": 11}  # columns of data. Those after them hold results
HONOURED = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost", "genfuel")
WITHOUT_EFFECT = ("areas", "gentype", "f", "et", "success")  # descriptions, and the results of a solved case


def read_matpower(fields: dict[str, Any], path: Path) -> Reading:
    if str(fields.get("version", 2)) not in ("1", "2", "1.0", "2.0"):
        raise InputError(f"{path.name}: its version is {fields['version']}, and MATPOWER's 1 and 2 are read.")
    for name in ("bus", "gen", "branch"):
        fields[name].require_equal_rows()
    if _is_version_1(fields):
        for name, width in VERSION_1.items():
            fields[name].rows = [row[:width] for row in fields[name].rows]
    reading = Reading({"name": path.stem, "base_mva": fields["baseMVA"]}, snapshots={"power_load"})
    buses = fields["bus"].table(BUS, len(BUS))
    isolated = buses.bus[buses.type == ISOLATED]
    reading.note("Isolated buses are left out, with all that is at them", ids(isolated))
    buses = buses[buses.type != ISOLATED]
    load = dict(zip(ids(buses.bus), buses.load + buses.shunt, strict=True))
    reading.note("Shunt conductance counts as load, at the buses", ids(buses.bus[buses.shunt != 0]))
    reading.parts["buses"] = {"name": ids(buses.bus)}
    reading.sources["buses"] = fields["bus"].source(buses)
    _add_lines(reading, fields["branch"], isolated)
    _add_units(reading, fields, isolated)
    if "dcline" in fields:
        _add_links(reading, fields, isolated, load)
    reading.parts["power_load"] = [{"time": 1} | {bus: mw for bus, mw in load.items() if mw}]
    reading.note("Resistance, reactive power and voltage are left out, as the model is DC")
    for name, value in fields.items():
        if name not in (*HONOURED, *WITHOUT_EFFECT) and getattr(value, "rows", True):
            reading.note(f"The field {name} is left out")
    reading.assume_shedding("power")
    return reading


def _is_version_1(fields: dict[str, Any]) -> bool:
    """A file that does not say is of version 2 if it has that version's columns."""
    gen, branch = (max(map(len, fields[name].rows), default=0) for name in VERSION_1)
    return float(fields.get("version", 2 if gen >= 21 or branch == len(BRANCH) else 1)) == 1


def _in_service(reading: Reading, table: pd.DataFrame, prefix: str, is_used: pd.Series) -> pd.DataFrame:
    table = table.assign(name=[f"{prefix}{number + 1}" for number in range(len(table))])
    reading.note("Out of service, and left out", table.name[~is_used])
    return table[is_used]


def _add_lines(reading: Reading, matrix: Matrix, isolated: pd.Series) -> None:
    b = matrix.table(BRANCH, 11)
    b = _in_service(reading, b, "L", (b.status > 0) & ~b["from"].isin(isolated) & ~b["to"].isin(isolated))
    reading.note("Branches that end where they start are left out", b.name[b["from"] == b["to"]])
    b = b[b["from"] != b["to"]]
    reactance = b.x.replace(0, LEAST_REACTANCE)
    tap = b.tap.replace(0, 1)
    capacity = b.rate_a.replace(0, np.inf)
    reading.note(f"A reactance of 0 is taken as {LEAST_REACTANCE:g}", b.name[b.x == 0])
    is_limited = (b.angle_min != 0) | (b.angle_max != 0)  # a single 0 is a limit, and two are none
    angles = {"angle_min": b.angle_min.where(is_limited & (b.angle_min > -360))}
    angles["angle_max"] = b.angle_max.where(is_limited & (b.angle_max < 360))
    columns = {"from_bus": ids(b["from"]), "to_bus": ids(b["to"]), "reactance": reactance, "capacity": capacity}
    columns |= {"tap": tap, "phase_shift": b["shift"], "emergency_capacity": b.rate_c.where(b.rate_c > capacity)}
    reading.parts["lines"] = {"name": b.name} | columns | angles
    reading.sources["lines"] = matrix.source(b)


def _add_units(reading: Reading, fields: dict[str, Any], isolated: pd.Series) -> None:
    g = fields["gen"].table(GEN, 10)
    costs = fields.get("gencost")
    if costs is None:
        reading.note("There is no mpc.gencost, so all output is free")
    elif len(costs.rows) < len(g):
        raise InputError(f"{costs.label}: it has {len(costs.rows)} rows, for {len(g)} generators.")
    fuels = [str(row[0]) for row in fields["genfuel"].rows] if "genfuel" in fields else []
    g = g.assign(position=range(len(g)), technology=fuels if len(fuels) == len(g) else "")
    reading.facts["all_units"] = {f"G{number + 1}" for number in range(len(g))}
    g = _in_service(reading, g, "G", (g.status > 0) & ~g.bus.isin(isolated))
    source = fields["gen"].source(g)
    source.complain_where(np.isinf(g.p_min), "Pmin must be finite.")
    source.require_sound()
    units, bent = [], []
    for row, bus in zip(g.itertuples(), ids(g.bus), strict=True):
        drawn = max(-row.p_min, 0)  # a dispatchable load is its greatest load, and a unit that takes some off
        reading.drawn[bus] = reading.drawn.get(bus, 0) + drawn
        ramp = 2 * row.ramp_30 if row.ramp_30 > 0 else np.inf
        unit = {
            "name": row.name,
            "bus": bus,
            "p_min": row.p_min + drawn,
            "p_max": row.p_max + drawn,
            "marginal_cost": 0.0,
        }
        unit |= {"ramp_up": ramp, "ramp_down": ramp, "must_run": drawn > 0, "technology": row.technology}
        if costs is not None and _add_cost(reading, unit, costs, row.position, drawn):
            bent.append(row.name)
        units.append(unit)
    reading.note("Negative output is written as load, with a must-run unit that relieves it", g.name[g.p_min < 0])
    reading.note("A cost that is not convex, or is above second order, is drawn as its convex hull", bent)
    reading.parts["units"], reading.sources["units"] = units, source


def _add_cost(reading: Reading, unit: dict[str, Any], costs: Matrix, position: int, drawn: float) -> bool:
    """Returns whether the cost had to be approximated."""
    row = costs.rows[position]
    source = Source(costs.label, costs.lines)
    is_numeric = len(row) > 3 and all(isinstance(cell, float) and np.isfinite(cell) for cell in row)
    count = int(row[3]) * (2 if row[0] == PIECEWISE else 1) if is_numeric else 0
    if not is_numeric or row[0] not in (PIECEWISE, POLYNOMIAL) or not 0 <= count <= len(row) - 4:
        source.complain(
            "a cost is the model (1 or 2), start-up, shut-down, n, and then n points or coefficients.", position
        )
        raise InputError(*source.problems)
    unit |= {"start_up_cost": row[1], "shut_down_cost": row[2]}
    values = np.array(row[4 : 4 + count] or [0.0, 0.0])
    if row[0] == PIECEWISE:
        return reading.add_cost_curve(unit, values[::2] + drawn, values[1::2])
    curve = np.polynomial.Polynomial(values[::-1]).trim()
    if drawn:
        curve = curve(np.polynomial.Polynomial([-drawn, 1]))
    if curve.degree() > 2 or (curve.degree() == 2 and curve.coef[2] < 0):
        reading.add_cost_curve(unit, output := np.linspace(unit["p_min"], unit["p_max"], 11), curve(output))
        return True
    unit |= dict(zip(("no_load_cost", "marginal_cost", "quadratic_cost"), curve.coef, strict=False))
    return False


def _add_links(reading: Reading, fields: dict[str, Any], isolated: pd.Series, load: dict[str, float]) -> None:
    d = fields["dcline"].table(DC_LINE, len(DC_LINE))
    costs = fields.get("dclinecost", Matrix("", [])).rows
    d = d.assign(cost=[_linear_cost(row) for row in costs] if len(costs) == len(d) else np.nan if costs else 0.0)
    d = _in_service(reading, d, "DC", (d.status > 0) & ~d["from"].isin(isolated) & ~d["to"].isin(isolated))
    for bus, lost in zip(ids(d["to"]), d.fixed_loss, strict=True):
        load[bus] = load.get(bus, 0) + lost
    reading.note("The fixed loss of a dcline, LOSS0, counts as load where it ends", d.name[d.fixed_loss != 0])
    reading.note("A dclinecost that is not proportional to the flow is left out", d.name[d.cost.isna()])
    reading.note(
        "In MATPOWER a dcline gains its LOSS1 and earns its dclinecost backward. These lose and pay both ways",
        d.name[(d.flow_min < 0) & ((d.loss != 0) | (d.cost.fillna(0) != 0))],
    )
    columns = {"name": d.name, "from_bus": ids(d["from"]), "to_bus": ids(d["to"]), "efficiency": 1 - d.loss}
    reading.parts["links"] = columns | {"flow_min": d.flow_min, "flow_max": d.flow_max, "cost": d.cost}
    reading.sources["links"] = fields["dcline"].source(d)


def _linear_cost(row: list[float]) -> float:
    """The price of each MWh, or NaN if a row of costs is more than that."""
    constant, linear, *higher = [*row[4 : 4 + int(row[3])][::-1], 0.0, 0.0]
    return linear if row[0] == POLYNOMIAL and not constant and not any(higher) else np.nan
