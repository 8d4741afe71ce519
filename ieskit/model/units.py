"""Thermal units: the commitment, and the output that it allows."""

import linopy
import numpy as np
import xarray as xr

from ieskit.model.builder import Builder
from ieskit.model.component import Component
from ieskit.model.unit_costs import add_quadratic_cost
from ieskit.problem.statement import Linear
from ieskit.system.schema import BUILT_IN, TABLES

UNLIMITED = 100  # times all that the system can take: a larger p_max is one that cannot bind
HEADROOM = 10  # times the same, to which it is cut


class Units(Component):
    """Equations (2), (3) and (22), with start-up costs and minimum times."""

    table = TABLES["units"]

    def build(self, m: Builder, u: xr.Dataset) -> None:
        u = _per_step(m, with_usable_capacity(m, u))
        on, start, stop = _add_commitment(m, u)
        above = m.variable("power_above_min", u, 0)
        power = m.define("power", u, above + u.p_min * on)  # (22)
        reach = above + m.variables["reserve"] if "reserve" in m.variables else above
        _add_capacity(m, u, reach, on, start, stop)
        _add_ramps(m, u, above, reach, on, start, stop)
        _add_hourly_limits(m, u, above, reach, on)

        m.supply("power", u.bus, power)
        m.supply("gas", u.gas_node, -u.gas_per_mwh.fillna(0) * power)
        m.cost("generation", m.system.array("unit_cost") * power)
        m.cost("no_load", u.no_load_cost * on)
        m.cost_once("start_up", u.start_up_cost * start)
        if u.shut_down_cost.any():
            m.cost_once("shut_down", u.shut_down_cost * stop)
        if (u.quadratic_cost * u.p_max).any():
            add_quadratic_cost(m, u, power, on)
        m.statement.penalty["on"] = m.step * (u.no_load_cost + u.marginal_cost * u.p_min)


def with_usable_capacity(m: Builder, u: xr.Dataset) -> xr.Dataset:
    """A p_max such as 1e9 stands for "no limit". As a factor of `on`, it would let a unit run while all but off.

    So it is cut to a multiple of all that the system could ever take, which changes no dispatch. What a component of
    the user's own may draw is not known, and with one it stays as it is.
    """
    s = m.system
    if s.tables.keys() - set(BUILT_IN):
        return u
    loads = [s.array(name).clip(min=0).sum(axis=0).max() for name in ("power_load", "reserve_requirement")]
    heat = s.array("heat_load").clip(min=0).sum("heat_node").max().item() + s.heat_storages.charge_max.sum()
    lost_in_links = abs(1 - s.links.efficiency) * np.maximum(s.links.flow_max.abs(), s.links.flow_min.abs())
    drawn = s.batteries.charge_max.sum() + s.power_to_gas.p_max.sum() + lost_in_links.sum()
    for_heat = heat * ((1 / s.heat_pumps.cop).sum() + s.chp.power_loss.sum())
    most = np.fmax(float(sum(loads)) + drawn + for_heat, np.fmax(u.p_min, u.initial_output))
    return u.assign(p_max=u.p_max.where((u.p_max <= UNLIMITED * most) | (most == 0), HEADROOM * most))


def _per_step(m: Builder, u: xr.Dataset) -> xr.Dataset:
    """The table with its defaults filled in, and with ramps and times counted in steps."""
    step, steps = m.step, m.in_steps
    span = u.p_max - u.p_min
    was_on = (u.initial_hours > 0) | (u.initial_output > 0)
    return u.assign(
        span=span,
        ramp_up=(u.ramp_up * step).clip(max=span),
        ramp_down=(u.ramp_down * step).clip(max=span),
        start_up_ramp=u.start_up_ramp.fillna((u.ramp_up * step).clip(min=u.p_min)).clip(max=u.p_max),
        shut_down_ramp=u.shut_down_ramp.fillna((u.ramp_down * step).clip(min=u.p_min)).clip(max=u.p_max),
        up_steps=steps(u.min_up).clip(min=1),
        down_steps=steps(u.min_down).clip(min=1),
        has_past=u.initial_hours.notnull() | u.initial_output.notnull(),
        was_on=was_on,
        was_above=(u.initial_output - u.p_min).where(was_on, 0),
        must_stay_on=steps(u.min_up - u.initial_hours).where(u.initial_hours > 0, 0),
        must_stay_off=steps(u.min_down + u.initial_hours).where(u.initial_hours < 0, 0),
    )


def _add_commitment(m: Builder, u: xr.Dataset) -> tuple[linopy.Variable, ...]:
    """On, start and stop, with the minimum times of Rajan and Takriti. The last two come out whole by themselves."""
    has_previous = u.has_past | ~m.first_step
    least = (1.0 * (m.steps_gone < u.must_stay_on)).rename("min_up after initial_hours")
    most = (1.0 * (m.steps_gone >= u.must_stay_off)).rename("min_down after initial_hours")
    on = m.first_stage("on", u, least, most, binary=True)
    start = m.first_stage("start", u, 0, 1.0 * has_previous)
    stop = m.first_stage("stop", u, 0, 1.0 * has_previous)
    m.statement.dependent |= {"start", "stop"}

    m.require("transition", start - stop - on + m.previous(on, 1.0 * u.was_on) == 0, where=has_previous)
    m.require("min_up", m.recent(start, u.up_steps) - on <= 0)
    m.require("min_down", m.recent(stop, u.down_steps) + on <= 1)
    if u.must_run.any():
        m.require("must_run", on >= 1, where=u.must_run == 1)
    return on, start, stop


def _add_capacity(m: Builder, u: xr.Dataset, reach: Linear, *commitment: linopy.Variable) -> None:
    """(2), lowered in the step of a start and before a stop, in the tight form of Gentile and others.

    `reach` is the output above p_min, with any reserve.
    A unit that can run for a single step needs two rows, because both limits can then fall on one step.
    """
    on, start, stop = commitment
    room, stops_next = u.span * on, m.following(stop)
    at_start, at_stop = u.p_max - u.start_up_ramp, u.p_max - u.shut_down_ramp
    brief = u.up_steps == 1
    also_stop = (at_stop - at_start).clip(min=0).where(brief, at_stop)
    m.require("capacity", reach - (room - at_start * start - also_stop * stops_next) <= 0)
    if (needed := brief & (at_start > 0) & (at_stop > 0)).any():
        also_start = (at_start - at_stop).clip(min=0)
        limit = room - at_stop * stops_next - also_start * start
        m.require("capacity_before_stop", reach - limit <= 0, where=needed & ~m.last_step)


def _add_ramps(m: Builder, u: xr.Dataset, above: Linear, reach: Linear, *commitment: linopy.Variable) -> None:
    """(3), in the tight form of Damcı-Kurt and others."""
    on, start, stop = commitment
    before = m.previous(above, u.was_above.fillna(0))
    from_known_output = m.first_step & u.was_on & u.was_above.notnull()
    up = u.ramp_up * on + (u.start_up_ramp - u.p_min - u.ramp_up) * start
    down = u.ramp_down * (on - start) + (u.shut_down_ramp - u.p_min) * stop
    m.require("ramp_up", reach - before - up <= 0, where=from_known_output | (~m.first_step & (u.ramp_up < u.span)))
    m.require(
        "ramp_down", above - before + down >= 0, where=from_known_output | (~m.first_step & (u.ramp_down < u.span))
    )


def _add_hourly_limits(m: Builder, u: xr.Dataset, above: Linear, reach: Linear, on: Linear) -> None:
    if len(m.system.unit_min.columns):
        least = m.system.array("unit_min")
        m.require("unit_min", above - (least - u.p_min) * on >= 0, where=least > u.p_min)
    if len(m.system.unit_max.columns):
        most = m.system.array("unit_max")
        m.require("unit_max", reach - (most - u.p_min) * on <= 0, where=most < u.p_max)
