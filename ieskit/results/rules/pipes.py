"""The rules of pipes, under each law."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ieskit.results.rules.values import Rule, Values, before, in_service, outside
from ieskit.tolerances import ACCEPTED_FLOW_ERROR


def pipes(v: Values) -> Iterator[Rule]:
    p = v.table("pipes")
    gas = v.system.gas
    flow = v.variable("gas_flow", "pipes")
    # Equations (12) and (15), from SI units to bar, hours and thousands of cubic metres.
    rtz = gas["gas_constant"] * gas["temperature"] * gas["compressibility"]
    metres = 1000 * p.length_km
    k = 3.6e5 * np.pi / 4 * np.sqrt(p.diameter_m**5 / (metres * p.friction * rtz * gas["density"] ** 2))
    k = np.where(np.isnan(p.flow_constant), k, p.flow_constant)
    volume = 100 * np.pi / 4 * p.diameter_m**2 * metres / (rtz * gas["density"])
    volume = np.where(np.isnan(p.linepack_constant), volume, p.linepack_constant)

    share = v.series("pipe_availability", "pipes")
    inflow = outflow = flow
    if v.result.pipe_law["linepack"]:
        inflow, outflow = (v.variable(name, "pipes") for name in ("inflow", "outflow"))
        yield from _linepack(v, volume, flow, share == 0)
    v.supply("gas_nodes", p.from_node, -inflow)
    v.supply("gas_nodes", p.to_node, outflow)
    if (share == 0).any():
        yield Rule("pipe_outage", "pipes", "kSm³/h", abs(flow) * (share == 0))
    yield from in_service(_flow_rules(v, flow / np.where(share > 0, share, 1), k, share > 0), share)


def _linepack(v: Values, volume: np.ndarray, flow: np.ndarray, is_out: np.ndarray) -> Iterator[Rule]:
    p = v.table("pipes")
    ends = v.rows("gas_nodes", p.from_node), v.rows("gas_nodes", p.to_node)
    inflow, outflow, held = (v.variable(name, "pipes") for name in ("inflow", "outflow", "linepack"))
    pressure = v.variable("pressure", "gas_nodes")
    initial = v.table("gas_nodes").pressure_initial
    is_cyclic = np.isnan(initial).any()
    rise = pressure - before(pressure, pressure[:, -1:] if is_cyclic else initial)
    packed_at_start, packed_at_end = (volume / 2 * rise[end] / v.step for end in ends)
    yield Rule("linepack", "pipes", "kSm³", abs(held - volume * (pressure[ends[0]] + pressure[ends[1]]) / 2))
    yield Rule("linepack_balance", "pipes", "kSm³", v.step * abs(packed_at_start + packed_at_end - (inflow - outflow)))
    in_the_middle = np.where(is_out, inflow - packed_at_start, (inflow + outflow) / 2)
    yield Rule("mean_flow", "pipes", "kSm³/h", abs(flow - in_the_middle))
    if not is_cyclic:
        at_first = (volume * (initial[ends[0]] + initial[ends[1]]) / 2).sum()
        at_last = held[:, -1:].sum(axis=0, keepdims=True)
        final = v.system.linepack_final
        yield Rule("linepack_at_end", "", "kSm³", abs(at_last - at_first) if final is None else final - at_last)


def _flow_rules(v: Values, flow: np.ndarray, k: np.ndarray, is_in_service: np.ndarray) -> Iterator[Rule]:
    """`flow` is what the whole pipe would carry between these pressures."""
    p = v.table("pipes")
    pressure = v.variable("pressure", "gas_nodes")
    start, end = v.rows("gas_nodes", p.from_node), v.rows("gas_nodes", p.to_node)
    if np.isfinite(p.flow_min).any() or np.isfinite(p.flow_max).any():
        yield Rule("pipe_flow", "pipes", "kSm³/h", outside(flow, p.flow_min, p.flow_max))
    is_open = np.zeros((1, 1, 1), bool) if v.result.either_way is None else v.array(v.result.either_way, "pipes")
    forward = np.where(is_open, flow >= 0, v.array(v.result.directions, "pipes") > 0)

    def along(at_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(forward, at_nodes[start], at_nodes[end]), np.where(forward, at_nodes[end], at_nodes[start])

    inlet, outlet = along(pressure)
    drop = inlet - outlet
    flow_along = np.where(forward, flow, -flow) / k
    # Only a relaxation may mix the two directions. Any other flow is held to the law along its own.
    is_mixed = is_open & (not v.result.exact and v.result.pipe_law["name"] != "Piecewise")
    for rule in _pipe_law(v, flow_along, along, pressure):
        yield rule._replace(violation=np.where(is_mixed, 0, rule.violation))
    if is_mixed.any():
        drop = np.where(is_mixed, v.variable("pressure_drop", "pipes"), drop)
        yield Rule("hull", "pipes", "bar", np.where(is_mixed, _off_hull(v, flow_along, inlet, outlet, drop), 0))
    high = np.where(flow >= 0, pressure[start], pressure[end])
    low = np.where(flow >= 0, pressure[end], pressure[start])
    error = abs(high - np.sqrt(low**2 + (flow / k) ** 2))
    yield Rule("weymouth", "pipes", "bar", error, ACCEPTED_FLOW_ERROR if v.result.exact else np.inf)
    if v.result.pipe_law["pressure_drop_cost"]:
        v.pay("pressure_drop", v.system.pressure_drop_cost * drop * is_in_service)


def _pipe_law(v: Values, flow: np.ndarray, along: Any, pressure: np.ndarray) -> Iterator[Rule]:
    """The flow is along the pipe's direction and divided by K, so in bar."""
    law = v.result.pipe_law
    nodes = v.table("gas_nodes")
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


def _off_hull(v: Values, flow: np.ndarray, inlet: np.ndarray, outlet: np.ndarray, drop: np.ndarray) -> np.ndarray:
    """What any mix of the two directions obeys. Their drops add up to `drop`, and their flows differ by `flow`.

    Each direction's flow is at most √(its drop · (inlet + outlet)), and by the chord at least its drop.
    """
    onward, back = (drop + inlet - outlet) / 2, (drop - inlet + outlet) / 2
    chord = v.result.pipe_law.get("chord", False)
    total = np.maximum(inlet + outlet, 1e-9)
    return np.maximum(
        np.maximum(chord * back + flow, 0) ** 2 / total - onward,
        np.maximum(chord * onward - flow, 0) ** 2 / total - back,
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
