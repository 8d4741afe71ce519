"""The rules of the model in plain numpy, as the manual words them.

This shares no code with the model, on purpose: a slip in one does not repeat in the other. Arrays run over
(component, time, scenario), and each rule is an array of violations, which are positive where it is broken.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ieskit.analysis.result import Result
from ieskit.errors import InputError
from ieskit.system.schema import TABLES
from ieskit.tolerances import ACCEPTED_FLOW_ERROR, CHECK_COST, CHECK_QUANTITY

COST_KINDS = (
    "generation",
    "no_load",
    "start_up",
    "curtailment",
    "unserved_power",
    "gas_production",
    "gas_storage",
    "unserved_gas",
)


class Rule(NamedTuple):
    name: str
    table: str  # whose components the first axis runs over
    unit: str
    violation: Any
    tolerance: float = CHECK_QUANTITY


class Values:
    """A result's tables and variables as arrays, and the sums that several rules add to."""

    def __init__(self, result: Result) -> None:
        self.result, self.system = result, result.system
        self.time, self.step = list(self.system.time), self.system.step_hours
        self.scenarios = list(self.system.probability.scenario.values)
        shape = (len(self.time), len(self.scenarios))
        self.supplied = {
            table: np.zeros((len(getattr(self.system, table)), *shape)) for table in ("buses", "gas_nodes")
        }
        self.costs = dict.fromkeys((*COST_KINDS, "pressure_drop"), 0.0)

    def table(self, name: str) -> Any:
        frame = getattr(self.system, name)
        return SimpleNamespace(**{column: frame[column].to_numpy()[:, None, None] for column in frame})

    def array(self, data: Any, table: str) -> np.ndarray:
        labels = {TABLES[table].dim: list(getattr(self.system, table).index), "time": self.time}
        if "scenario" not in data.dims:
            return data.sel(labels).transpose(*labels).to_numpy()[:, :, None]
        return data.sel(labels | {"scenario": self.scenarios}).transpose(*labels, "scenario").to_numpy()

    def variable(self, name: str, table: str) -> np.ndarray:
        if getattr(self.system, table).empty:
            return np.zeros((0, len(self.time), len(self.scenarios)))
        try:
            return self.array(self.result.dispatch[name], table)
        except KeyError:
            raise InputError(f'The result lacks some or all of the variable "{name}".') from None

    def rows(self, table: str, names: np.ndarray) -> np.ndarray:
        return getattr(self.system, table).index.get_indexer(names.ravel())

    def supply(self, table: str, names: np.ndarray, amount: np.ndarray) -> None:
        rows = self.rows(table, names)
        np.add.at(self.supplied[table], rows[rows >= 0], amount[rows >= 0])

    def pay(self, kind: str, per_hour: np.ndarray) -> None:
        self.costs[kind] += self.step * float(per_hour.sum(axis=(0, 1)) @ self.system.probability.to_numpy())


def outside(value: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    return np.maximum(lower - value, value - upper)


def before(value: np.ndarray, first: Any) -> np.ndarray:
    """The value one step earlier."""
    return np.concatenate([np.broadcast_to(first, value[:, :1].shape), value[:, :-1]], axis=1)


def all_rules(v: Values) -> Iterator[Rule]:
    """Each rule that the system has components for. Balances and costs come last, as the others add to them."""
    parts = {"units": units, "wind_farms": wind, "lines": lines, "wells": wells, "storages": storages}
    parts |= {"compressors": compressors, "pipes": pipes, "buses": buses, "gas_nodes": gas_nodes}
    for table, rules in parts.items():
        if len(getattr(v.system, table)):
            yield from rules(v)
    yield from costs(v)


def units(v: Values) -> Iterator[Rule]:
    u, power, state = v.table("units"), v.variable("power", "units"), v.array(v.result.commitment, "units")
    yield Rule("commitment", "units", "", np.minimum(abs(state), abs(state - 1)), 0)
    on = state > 0.5
    has_past = ~np.isnan(u.initial_hours) | ~np.isnan(u.initial_output)
    was_on = before(on, np.where(has_past, (u.initial_hours > 0) | (u.initial_output > 0), on[:, :1]))
    was = before(power, u.initial_output)  # NaN where it is not known, and then there is no limit
    yield Rule("unit_limits", "units", "MW", outside(power, u.p_min * on, u.p_max * on))
    running = on & was_on & ~np.isnan(was)
    yield Rule(
        "ramps", "units", "MW", np.where(running, outside(power - was, -u.ramp_down * v.step, u.ramp_up * v.step), 0)
    )
    for name, given, ramp, event, output in (
        ("start_up_ramp", u.start_up_ramp, u.ramp_up, on & ~was_on, power),
        ("shut_down_ramp", u.shut_down_ramp, u.ramp_down, ~on & was_on, np.nan_to_num(was)),
    ):
        limit = np.where(np.isnan(given), np.maximum(ramp * v.step, u.p_min), given)
        yield Rule(name, "units", "MW", np.where(event, output - limit, 0))

    held, short = np.nan_to_num(abs(u.initial_hours[:, 0]), nan=np.inf), np.zeros(on.shape)
    for t in range(len(v.time)):  # held is the time in the present state
        changes = on[:, t] != was_on[:, t]
        short[:, t] = np.where(changes, np.where(was_on[:, t], u.min_up[:, 0], u.min_down[:, 0]) - held, 0)
        held = np.where(changes, 0, held) + v.step
    yield Rule("min_up", "units", "h", np.where(was_on, short, 0), 1e-6)
    yield Rule("min_down", "units", "h", np.where(was_on, 0, short), 1e-6)

    v.supply("buses", u.bus, power)
    v.supply("gas_nodes", u.gas_node, -np.nan_to_num(u.gas_per_mwh) * power)
    v.pay("generation", u.marginal_cost * power)
    v.costs["no_load"] = v.step * float((u.no_load_cost * on).sum())
    v.costs["start_up"] = float((u.start_up_cost * (on & ~was_on)).sum())


def wind(v: Values) -> Iterator[Rule]:
    farms, curtailed = v.table("wind_farms"), v.variable("curtailment", "wind_farms")
    available = v.array(v.system.array("wind"), "wind_farms")
    yield Rule("curtailment", "wind_farms", "MW", outside(curtailed, 0, available))
    v.supply("buses", farms.bus, available - curtailed)
    v.pay("curtailment", farms.curtailment_cost * curtailed)


def lines(v: Values) -> Iterator[Rule]:
    line, flow, angle = v.table("lines"), v.variable("line_flow", "lines"), v.variable("angle", "buses")
    difference = angle[v.rows("buses", line.from_bus)] - angle[v.rows("buses", line.to_bus)]
    yield Rule("dc_flow", "lines", "MW", abs(flow - difference / line.reactance))
    yield Rule("line_capacity", "lines", "MW", abs(flow) - line.capacity)
    v.supply("buses", line.from_bus, -flow)
    v.supply("buses", line.to_bus, flow)


def wells(v: Values) -> Iterator[Rule]:
    well, production = v.table("wells"), v.variable("production", "wells")
    yield Rule("well_limits", "wells", "kSm³/h", outside(production, well.production_min, well.production_max))
    v.supply("gas_nodes", well.gas_node, production)
    v.pay("gas_production", well.cost * production)


def storages(v: Values) -> Iterator[Rule]:
    s = v.table("storages")
    level, put, taken = (v.variable(name, "storages") for name in ("storage_level", "injection", "withdrawal"))
    yield Rule("storage_level", "storages", "kSm³", outside(level, s.level_min, s.level_max))
    yield Rule(
        "storage_rates",
        "storages",
        "kSm³/h",
        np.maximum(outside(put, 0, s.injection_max), outside(taken, 0, s.withdrawal_max)),
    )
    yield Rule(
        "storage_balance", "storages", "kSm³", abs(level - before(level, s.level_initial) - v.step * (put - taken))
    )
    yield Rule("storage_final", "storages", "kSm³", np.nan_to_num(s.level_final) - level[:, -1:])
    v.supply("gas_nodes", s.gas_node, taken - put)
    v.pay("gas_storage", s.cost * taken)


def compressors(v: Values) -> Iterator[Rule]:
    c, flow, pressure = (
        v.table("compressors"),
        v.variable("compressor_flow", "compressors"),
        v.variable("pressure", "gas_nodes"),
    )
    inlet, outlet = pressure[v.rows("gas_nodes", c.from_node)], pressure[v.rows("gas_nodes", c.to_node)]
    yield Rule("compressor_flow", "compressors", "kSm³/h", -flow)
    yield Rule("compressor_ratio", "compressors", "bar", outside(outlet, inlet, c.ratio_max * inlet))
    v.supply("gas_nodes", c.from_node, -flow * (1 + c.fuel_share))
    v.supply("gas_nodes", c.to_node, flow)


def pipes(v: Values) -> Iterator[Rule]:
    p, nodes, gas = v.table("pipes"), v.table("gas_nodes"), v.system.gas
    flow, pressure = v.variable("gas_flow", "pipes"), v.variable("pressure", "gas_nodes")
    start, end = v.rows("gas_nodes", p.from_node), v.rows("gas_nodes", p.to_node)
    # Equations (12) and (15), from SI units to bar, hours and thousands of cubic metres.
    rtz, metres = gas["gas_constant"] * gas["temperature"] * gas["compressibility"], 1000 * p.length_km
    k = 3.6e5 * np.pi / 4 * np.sqrt(p.diameter_m**5 / (metres * p.friction * rtz * gas["density"] ** 2))
    k = np.where(np.isnan(p.flow_constant), k, p.flow_constant)
    volume = 100 * np.pi / 4 * p.diameter_m**2 * metres / (rtz * gas["density"])
    volume = np.where(np.isnan(p.linepack_constant), volume, p.linepack_constant)

    inflow = outflow = flow
    if v.result.pipe_law["linepack"]:
        inflow, outflow, held = (v.variable(name, "pipes") for name in ("inflow", "outflow", "linepack"))
        yield Rule("linepack", "pipes", "kSm³", abs(held - volume * (pressure[start] + pressure[end]) / 2))
        initial = volume * (nodes.pressure_initial[start] + nodes.pressure_initial[end]) / 2
        cyclic = np.isnan(initial).any()
        change = held - before(held, held[:, -1:] if cyclic else initial)
        yield Rule("linepack_balance", "pipes", "kSm³", abs(change - v.step * (inflow - outflow)))
        yield Rule("mean_flow", "pipes", "kSm³/h", abs(flow - (inflow + outflow) / 2))
        if not cyclic:
            yield Rule("linepack_at_end", "", "kSm³", abs((held[:, -1:] - initial).sum(axis=0, keepdims=True)))
    v.supply("gas_nodes", p.from_node, -inflow)
    v.supply("gas_nodes", p.to_node, outflow)

    forward = v.array(v.result.directions, "pipes") > 0

    def along(at_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(forward, at_nodes[start], at_nodes[end]), np.where(forward, at_nodes[end], at_nodes[start])

    inlet, outlet = along(pressure)
    yield from _pipe_law(v, np.where(forward, flow, -flow) / k, along, pressure)
    high, low = (
        np.where(flow >= 0, pressure[start], pressure[end]),
        np.where(flow >= 0, pressure[end], pressure[start]),
    )
    error = abs(high - np.sqrt(low**2 + (flow / k) ** 2))
    yield Rule("weymouth", "pipes", "bar", error, ACCEPTED_FLOW_ERROR if v.result.exact else np.inf)
    if v.result.pipe_law["pressure_drop_cost"]:
        v.pay("pressure_drop", v.system.pressure_drop_cost * (inlet - outlet))


def _pipe_law(v: Values, flow: np.ndarray, along: Any, pressure: np.ndarray) -> Iterator[Rule]:
    """The flow is along the pipe's direction and divided by K, so in bar."""
    law, nodes = v.result.pipe_law, v.table("gas_nodes")
    (inlet, outlet), (inlet_min, outlet_min), (inlet_max, outlet_max) = map(
        along, (pressure, nodes.pressure_min, nodes.pressure_max)
    )
    yield Rule("direction", "pipes", "bar", np.maximum(outlet - inlet, -flow))
    if law["name"] in ("Cone", "Envelope"):
        yield Rule("cone", "pipes", "bar", np.sqrt(flow**2 + outlet**2) - inlet)
        if law["chord"]:
            yield Rule("chord", "pipes", "bar", inlet - outlet - flow)
    if law["name"] == "Envelope":
        yield Rule(
            "envelope", "pipes", "bar", _envelope(inlet, outlet, inlet_min, inlet_max, outlet_min, outlet_max) - flow
        )
    if law["name"] == "Piecewise":
        high, low = along(_square_in_segments(pressure, nodes.pressure_min, nodes.pressure_max, law["segments"]))
        most = np.sqrt(np.maximum(inlet_max**2 - outlet_min**2, 0))
        yield Rule(
            "piecewise",
            "pipes",
            "bar",
            abs(_square_in_segments(flow, 0, most, law["segments"]) - (high - low)) / (2 * inlet_max),
        )


def _square_in_segments(x: np.ndarray, low: Any, high: Any, segments: int) -> np.ndarray:
    """The secants of a parabola, of which the one over x is the highest."""
    knots = [low + (high - low) * n / segments for n in range(segments + 1)]
    return np.max([(a + b) * x - a * b for a, b in pairwise(knots)], axis=0)


def _envelope(inlet: np.ndarray, outlet: np.ndarray, *limits: np.ndarray) -> np.ndarray:
    """The least mean of √(inlet² − outlet²) over the mixes of three corners that give these pressures."""
    in_min, in_max, out_min, out_max = limits
    low, high = np.maximum(in_min, out_min), np.minimum(in_max, out_max)
    corners = [(i, o, i >= o) for i in (in_min, in_max) for o in (out_min, out_max)] + [
        (p, p, low <= high) for p in (low, high)
    ]
    least = np.full(inlet.shape, np.inf)
    for three in combinations(corners, 3):
        turns = zip(three[1:] + three[:1], three[2:] + three[:2], strict=True)
        areas = np.array([(a[0] - inlet) * (b[1] - outlet) - (b[0] - inlet) * (a[1] - outlet) for a, b in turns])
        usable = (abs(areas.sum(axis=0)) > 1e-6) & three[0][2] & three[1][2] & three[2][2]
        shares = areas / np.where(usable, areas.sum(axis=0), 1)
        mean = sum(share * np.sqrt(np.maximum(i**2 - o**2, 0)) for share, (i, o, _) in zip(shares, three, strict=True))
        least = np.where(usable & (shares >= -1e-6).all(axis=0), np.minimum(least, mean), least)
    return np.where(np.isinf(least), 0, least)


def _balance(v: Values, carrier: str, table: str, unit: str) -> Iterator[Rule]:
    load, unserved = (v.array(v.system.array(f"{carrier}_load"), table), v.variable(f"unserved_{carrier}", table))
    yield Rule(f"unserved_{carrier}", table, unit, outside(unserved, 0, np.maximum(load, 0)))
    yield Rule(f"{carrier}_balance", table, unit, abs(v.supplied[table] + unserved - load))
    price = np.nan_to_num(v.table(table).unserved_cost, nan=getattr(v.system, f"unserved_{carrier}_cost") or 0)
    v.pay(f"unserved_{carrier}", price * unserved)


def buses(v: Values) -> Iterator[Rule]:
    yield from _balance(v, "power", "buses", "MW")


def gas_nodes(v: Values) -> Iterator[Rule]:
    nodes = v.table("gas_nodes")
    yield Rule(
        "pressure_limits",
        "gas_nodes",
        "bar",
        outside(v.variable("pressure", "gas_nodes"), nodes.pressure_min, nodes.pressure_max),
    )
    yield from _balance(v, "gas", "gas_nodes", "kSm³/h")


def costs(v: Values) -> Iterator[Rule]:
    """A kind of cost that the user added is taken as the result states it."""
    result = v.result
    assert result.objective is not None
    tolerance = CHECK_COST * max(sum(map(abs, v.costs.values())), 1)
    yield Rule(
        "expected_cost",
        "",
        "$",
        np.max([abs(v.costs[kind] - result.costs.get(kind, 0)) for kind in COST_KINDS]),
        tolerance,
    )
    added = result.costs.drop(list(COST_KINDS), errors="ignore").sum()
    yield Rule("objective", "", "$", abs(sum(v.costs.values()) + added - result.objective), tolerance)
    if result.lower_bound is not None:
        yield Rule("lower_bound", "", "$", result.lower_bound - result.objective, tolerance)
