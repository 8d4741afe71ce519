"""The rules of the grid, and of what else draws or feeds power."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ieskit.results.rules.values import Rule, Values, available, before, outside


def wind(v: Values) -> Iterator[Rule]:
    farms = v.table("wind_farms")
    curtailed = v.variable("curtailment", "wind_farms")
    available = v.series("wind", "wind_farms")
    yield Rule(
        "curtailment",
        "wind_farms",
        "MW",
        outside(curtailed, 0, np.maximum(available - v.series("wind_min", "wind_farms"), 0)),
    )
    v.supply("buses", farms.bus, available - curtailed)
    v.pay("curtailment", farms.curtailment_cost * curtailed)


def lines(v: Values) -> Iterator[Rule]:
    line = v.table("lines")
    flow = v.variable("line_flow", "lines")
    angle = v.variable("angle", "buses")
    difference = angle[v.rows("buses", line.from_bus)] - angle[v.rows("buses", line.to_bus)]
    share = v.series("line_availability", "lines")
    driven = (difference - line.phase_shift * np.pi / 180 * v.system.base_mva) / line.reactance / line.tap
    yield Rule("dc_flow", "lines", "MW", abs(flow - np.where(share > 0, driven, 0)))
    overload = np.zeros(flow.shape)
    if (is_priced := ~np.isnan(line.overload_cost)).any():
        overload = v.variable("line_overload", "lines")
        yield Rule("line_overload", "lines", "MW", outside(overload, 0, np.where(is_priced, np.inf, 0)))
        v.pay("overload", np.nan_to_num(line.overload_cost) * overload)
    yield Rule("line_capacity", "lines", "MW", abs(flow) - available(line.capacity, share) - overload)
    if np.isfinite(line.angle_min).any() or np.isfinite(line.angle_max).any():
        degrees = np.degrees(difference / v.system.base_mva)
        yield Rule("line_angle", "lines", "°", np.where(share > 0, outside(degrees, line.angle_min, line.angle_max), 0))
    if line.may_fail.any():
        yield Rule("outages", "lines", "MW", _overloads_after_outages(v, flow) - overload)
    v.supply("buses", line.from_bus, -flow)
    v.supply("buses", line.to_bus, flow)


def _overloads_after_outages(v: Values, flow: np.ndarray) -> np.ndarray:
    """The DC flow solved again without each line, and the worst overload that any line then has."""
    line = v.table("lines")
    count = len(flow)
    buses = len(v.system.buses)
    start, end = (sp.eye_array(buses, format="csr")[v.rows("buses", bus)] for bus in (line.from_bus, line.to_bus))
    limit = np.where(np.isnan(line.emergency_capacity), line.capacity, line.emergency_capacity)
    worst = 0 * flow
    islands = connected_components(start.T @ end, directed=False)[0]
    for failed in np.flatnonzero(line.may_fail):
        rest = np.arange(count) != failed
        pieces, island = connected_components(start[rest].T @ end[rest], directed=False)
        if pieces == islands:
            free = ~np.isin(np.arange(buses), np.unique(island, return_index=True)[1])
            branches = (start - end)[:, free]
            by_angle = sp.diags_array(rest / (line.reactance * line.tap).ravel()) @ branches
            shares = by_angle @ splu(sp.csc_array(branches.T @ by_angle)).solve(branches[[failed]].toarray()[0])
            after = (flow + shares[:, None, None] * flow[failed]) * rest[:, None, None]
            worst = np.maximum(worst, abs(after) - limit)
    return worst


def links(v: Values) -> Iterator[Rule]:
    link = v.table("links")
    flow = v.variable("link_flow", "links")
    yield Rule("link_limits", "links", "MW", outside(flow, link.flow_min, link.flow_max))
    forward = np.maximum(flow, 0)
    backward = np.maximum(-flow, 0)
    v.supply("buses", link.from_bus, link.efficiency * backward - forward)
    v.supply("buses", link.to_bus, link.efficiency * forward - backward)
    v.pay("links", link.cost * abs(flow))


def responsive_loads(v: Values) -> Iterator[Rule]:
    table = "responsive_loads"
    r = v.table(table)
    cut, shifted, backlog = (v.variable(f"load_{part}", table) for part in ("cut", "shifted", "backlog"))
    yield Rule("load_cut", table, "MW", outside(cut, 0, r.cut_max))
    yield Rule("load_shifted", table, "MW", abs(shifted) - r.shift_max)
    yield Rule("backlog_balance", table, "MWh", abs(backlog - before(backlog, r.backlog_initial) - v.step * shifted))
    yield Rule("backlog", table, "MWh", abs(backlog) - r.backlog_max)
    yield Rule("backlog_final", table, "MWh", abs(backlog[:, -1:]) - r.backlog_final)
    relief = v.variable("unserved_power", "buses").copy()
    np.add.at(relief, v.rows("buses", r.bus), cut + shifted)
    yield Rule("load_relief", "buses", "MW", relief - np.maximum(v.series("power_load", "buses"), 0))
    v.supply("buses", r.bus, cut + shifted)
    v.pay("load_cut", r.cut_cost * cut)
    v.pay("load_shifted", r.shift_cost * np.maximum(shifted, 0))


def heat_pumps(v: Values) -> Iterator[Rule]:
    pump = v.table("heat_pumps")
    heat = v.variable("heat_pump_heat", "heat_pumps")
    yield Rule("heat_pump_limits", "heat_pumps", "MW", outside(heat, 0, pump.heat_max))
    v.supply("heat_nodes", pump.heat_node, heat)
    v.supply("buses", pump.bus, -heat / pump.cop)


def batteries(v: Values) -> Iterator[Rule]:
    s = v.table("batteries")
    inflow = v.series("battery_inflow", "batteries")
    if len(v.system.battery_inflow.columns):
        spill = v.variable("battery_spill", "batteries")
        yield Rule("battery_spill", "batteries", "MW", outside(spill, 0, np.maximum(inflow, 0)))
        v.pay("spill", s.spill_cost * spill)
        inflow = inflow - spill
    yield from _store(v, "batteries", "battery", "buses", s.bus, inflow)


def heat_storages(v: Values) -> Iterator[Rule]:
    yield from _store(v, "heat_storages", "heat_storage", "heat_nodes", v.table("heat_storages").heat_node)


def _store(
    v: Values, table: str, name: str, network: str, nodes: np.ndarray, inflow: np.ndarray | float = 0.0
) -> Iterator[Rule]:
    s = v.table(table)
    level, put, taken = (v.variable(f"{name}_{part}", table) for part in ("level", "charge", "discharge"))
    rates = np.maximum(outside(put, 0, s.charge_max), outside(taken, 0, s.discharge_max))
    earlier = before(level, np.where(np.isnan(s.level_initial), level[:, -1:], s.level_initial))
    change = level - earlier * (1 - s.standing_loss) ** v.step - v.step * inflow
    yield Rule(f"{name}_level", table, "MWh", outside(level, s.level_min, s.level_max))
    yield Rule(f"{name}_rates", table, "MW", rates)
    yield Rule(
        f"{name}_balance",
        table,
        "MWh",
        abs(change - v.step * (put * s.charge_efficiency - taken / s.discharge_efficiency)),
    )
    yield Rule(f"{name}_final", table, "MWh", np.nan_to_num(s.level_final) - level[:, -1:])
    # To do both in one step is always shown, and fails only where it is forbidden.
    yield Rule(f"{name}_both_ways", table, "MW", np.minimum(put, taken), np.inf)
    if s.exclusive.any():
        yield Rule(f"{name}_exclusive", table, "MW", np.minimum(put, taken) * s.exclusive)
    v.supply(network, nodes, taken - put)
    v.pay(name, s.cost * taken)
