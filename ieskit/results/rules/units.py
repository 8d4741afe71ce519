"""The rules of thermal units."""

from collections.abc import Iterator

import numpy as np

from ieskit.results.rules.values import Rule, Values, before, outside


def units(v: Values) -> Iterator[Rule]:
    u = v.table("units")
    power = v.variable("power", "units")
    state = v.array(v.result.commitment, "units")
    yield Rule("commitment", "units", "", np.minimum(abs(state), abs(state - 1)), 0)
    on = state > 0.5
    has_past = ~np.isnan(u.initial_hours) | ~np.isnan(u.initial_output)
    was_on = before(on, np.where(has_past, (u.initial_hours > 0) | (u.initial_output > 0), on[:, :1]))
    least = np.maximum(u.p_min, v.series("unit_min", "units"))
    most = np.minimum(u.p_max, v.series("unit_max", "units"))
    is_out = (most == 0).all(axis=(1, 2), keepdims=True)  # all day, so its past does not hold it on
    u.initial_output = np.where(is_out, np.nan, u.initial_output)
    u.initial_hours = np.where(is_out & (u.p_min > 0) & (u.initial_hours > 0), np.inf, u.initial_hours)
    was = before(power, u.initial_output)  # NaN where it is not known, and then there is no limit
    reach = power + _reserve(v)
    yield Rule("unit_limits", "units", "MW", np.maximum(least * on - power, reach - np.where(on, most, 0)))
    if u.must_run.any():
        yield Rule("must_run", "units", "", u.must_run * ~(is_out & (u.p_min > 0)) - on, 0)
    running = on & was_on & ~np.isnan(was)
    too_fast = np.maximum(reach - was - u.ramp_up * v.step, was - power - u.ramp_down * v.step)
    yield Rule("ramps", "units", "MW", np.where(running, too_fast, 0))
    for name, given, ramp, event, output in (
        ("start_up_ramp", u.start_up_ramp, u.ramp_up, on & ~was_on, reach),
        ("shut_down_ramp", u.shut_down_ramp, u.ramp_down, ~on & was_on, np.nan_to_num(before(reach, u.initial_output))),
    ):
        limit = np.where(np.isnan(given), np.maximum(ramp * v.step, u.p_min), given)
        yield Rule(name, "units", "MW", np.where(event, output - limit, 0))
    if np.isfinite(u.shut_down_output).any():
        yield Rule(
            "shut_down_output", "units", "MW", np.where(~on & was_on, np.nan_to_num(was) - u.shut_down_output, 0)
        )

    held = np.nan_to_num(abs(u.initial_hours[:, 0]), nan=np.inf, posinf=np.inf)
    short, since = np.zeros(on.shape), np.zeros(on.shape)
    for t in range(len(v.time)):  # held is the time in the present state
        changes = on[:, t] != was_on[:, t]
        since[:, t] = held
        short[:, t] = np.where(changes, np.where(was_on[:, t], u.min_up[:, 0], u.min_down[:, 0]) - held, 0)
        held = np.where(changes, 0, held) + v.step
    yield Rule("min_up", "units", "h", np.where(was_on, short, 0), 1e-6)
    yield Rule("min_down", "units", "h", np.where(was_on, 0, short), 1e-6)

    v.supply("buses", u.bus, power)
    v.supply("gas_nodes", u.gas_node, -np.nan_to_num(u.gas_per_mwh) * power)
    v.pay("generation", v.series("unit_cost", "units") * power + u.quadratic_cost * power**2 + _bends(v, power))
    v.pay_once("no_load", v.step * u.no_load_cost * on)
    v.pay_once("start_up", _start_prices(v, since) * (on & ~was_on))
    if u.shut_down_cost.any():
        v.pay_once("shut_down", u.shut_down_cost * (~on & was_on))


def _reserve(v: Values) -> np.ndarray | float:
    return v.variable("reserve", "units") if len(v.system.reserve_zones) else 0.0


def _bends(v: Values, power: np.ndarray) -> np.ndarray:
    """What the segments of each unit's curve cost beyond its first marginal cost."""
    extra = np.zeros(power.shape)
    units = v.system.units
    for name, curve in v.system.cost_segments.sort_values("from_output").groupby("unit"):
        row = units.index.get_loc(name)
        ends = [*curve.from_output[1:], np.inf]
        for start, end, price in zip(curve.from_output, ends, curve.marginal_cost, strict=True):
            extra[row] += (price - units.marginal_cost[name]) * np.clip(power[row] - start, 0, end - start)
    return extra


def _start_prices(v: Values, hours_off: np.ndarray) -> np.ndarray:
    prices = v.table("units").start_up_cost + np.zeros(hours_off.shape)
    for name, hours, cost in v.system.start_up_costs.sort_values("hours_off")[["unit", "hours_off", "cost"]].values:
        row = v.system.units.index.get_loc(name)
        prices[row][hours_off[row] >= hours - 1e-9] = cost
    return prices


def combined_plants(v: Values) -> Iterator[Rule]:
    c = v.table("chp")
    u = v.table("units")
    heat = v.variable("chp_heat", "chp")
    unit = v.rows("units", c.unit)
    lost = c.power_loss * heat
    power = v.variable("power", "units")
    most = np.where(v.array(v.result.commitment, "units"), np.minimum(u.p_max, v.series("unit_max", "units")), 0)
    yield Rule("chp_heat", "chp", "MW", outside(heat, 0, np.minimum(c.heat_max, c.heat_per_mwh * power[unit])))
    yield Rule("chp_capacity", "chp", "MW", lost - (most - power - _reserve(v))[unit])
    v.supply("heat_nodes", c.heat_node, heat)
    v.supply("gas_nodes", u.gas_node[unit], -np.nan_to_num(u.gas_per_mwh[unit]) * lost)
    v.pay("heat", v.series("unit_cost", "units")[unit] * lost)
