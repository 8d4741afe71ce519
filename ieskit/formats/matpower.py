"""A MATPOWER case, version 2, as its DC model for one hour."""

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
READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "genfuel")


def read_matpower(fields: dict[str, Any], path: Path) -> Reading:
    if fields.get("version") not in ("2", 2):
        raise InputError(f"{path.name}: mpc.version must be '2'.")
    for name in ("bus", "gen", "branch"):
        fields[name].require_equal_rows()
    reading = Reading({"name": path.stem, "base_mva": fields["baseMVA"]}, snapshots={"power_load"})
    buses = fields["bus"].table(BUS, len(BUS))
    isolated = buses.bus[buses.type == ISOLATED]
    reading.note("Isolated buses are left out, with all that is at them", ids(isolated))
    buses = buses[buses.type != ISOLATED]
    load = dict(zip(ids(buses.bus), buses.load + buses.shunt, strict=True))
    reading.note("Shunt conductance counts as load, at the buses", ids(buses.bus[buses.shunt != 0]))
    reading.parts["buses"], reading.sources["buses"] = {"name": ids(buses.bus)}, fields["bus"].source(buses)
    _add_lines(reading, fields["branch"], isolated, fields["baseMVA"])
    _add_units(reading, fields, isolated, load)
    if "dcline" in fields:
        _add_links(reading, fields["dcline"])
    reading.parts["power_load"] = [{"time": 1} | {bus: mw for bus, mw in load.items() if mw}]
    reading.note("Resistance, reactive power and voltage are left out, as the model is DC")
    reading.note(
        "These fields are left out", [n for n, v in fields.items() if n not in READ and getattr(v, "rows", True)]
    )
    return reading


def _in_service(reading: Reading, table: pd.DataFrame, prefix: str, is_used: pd.Series) -> pd.DataFrame:
    table = table.assign(name=[f"{prefix}{number + 1}" for number in range(len(table))])
    reading.note("Out of service, and left out", table.name[~is_used])
    return table[is_used]


def _add_lines(reading: Reading, matrix: Matrix, isolated: pd.Series, base: float) -> None:
    b = matrix.table(BRANCH, 11)
    b = _in_service(reading, b, "L", (b.status > 0) & ~b["from"].isin(isolated) & ~b["to"].isin(isolated))
    reactance, tap, capacity = b.x.replace(0, LEAST_REACTANCE), b.tap.replace(0, 1), b.rate_a.replace(0, np.inf)
    reading.note(f"A reactance of 0 is taken as {LEAST_REACTANCE:g}", b.name[b.x == 0])
    angle = np.minimum(-b.angle_min, b.angle_max)
    tighter = (angle > 0) & (angle < 360) & (np.radians(angle) * base / abs(reactance * tap) < capacity)
    reading.note("Limits on the angle are left out, though they are tighter than the rating of", b.name[tighter])
    columns = {"from_bus": ids(b["from"]), "to_bus": ids(b["to"]), "reactance": reactance, "capacity": capacity}
    columns |= {"tap": tap, "phase_shift": b["shift"], "emergency_capacity": b.rate_c.where(b.rate_c > capacity)}
    reading.parts["lines"], reading.sources["lines"] = {"name": b.name} | columns, matrix.source(b)


def _add_units(reading: Reading, fields: dict[str, Any], isolated: pd.Series, load: dict[str, float]) -> None:
    g, costs = fields["gen"].table(GEN, 10), fields.get("gencost")
    if costs is None:
        reading.note("There is no mpc.gencost, so all output is free")
    elif len(costs.rows) < len(g):
        raise InputError(f"{costs.label}: it has {len(costs.rows)} rows, for {len(g)} generators.")
    fuels = [str(row[0]) for row in fields["genfuel"].rows] if "genfuel" in fields else []
    g = g.assign(position=range(len(g)), technology=fuels if len(fuels) == len(g) else "")
    g = _in_service(reading, g, "G", (g.status > 0) & ~g.bus.isin(isolated))
    units, bent = [], []
    for row, bus in zip(g.itertuples(), ids(g.bus), strict=True):
        drawn = max(-row.p_min, 0)  # a dispatchable load is its greatest load, and a unit that takes some off
        load[bus] = load.get(bus, 0) + drawn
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
    reading.parts["units"], reading.sources["units"] = units, fields["gen"].source(g)
    reading.assume_shedding("power", max((unit["marginal_cost"] for unit in units), default=0))


def _add_cost(reading: Reading, unit: dict[str, Any], costs: Matrix, position: int, drawn: float) -> bool:
    """Returns whether the cost had to be approximated."""
    row, source = costs.rows[position], Source(costs.label, costs.lines)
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
    curve = np.polynomial.Polynomial(values[::-1]).trim()(np.polynomial.Polynomial([-drawn, 1]))
    if curve.degree() > 2 or (curve.degree() == 2 and curve.coef[2] < 0):
        reading.add_cost_curve(unit, output := np.linspace(unit["p_min"], unit["p_max"], 11), curve(output))
        return True
    unit |= dict(zip(("no_load_cost", "marginal_cost", "quadratic_cost"), curve.coef, strict=False))
    return False


def _add_links(reading: Reading, matrix: Matrix) -> None:
    d = matrix.table(DC_LINE, len(DC_LINE))
    d = _in_service(reading, d, "DC", d.status > 0)
    reading.note("The fixed part of the loss is left out", d.name[d.fixed_loss != 0])
    ends = {"name": d.name, "from_bus": ids(d["from"]), "to_bus": ids(d["to"])}
    reading.parts["links"] = ends | {"flow_min": d.flow_min, "flow_max": d.flow_max, "efficiency": 1 - d.loss}
    reading.sources["links"] = matrix.source(d)
