"""Thermal units: the commitment, and the output that it allows."""

import linopy
import numpy as np
import xarray as xr

from ieskit.errors import InputError
from ieskit.model.builder import Builder, finite
from ieskit.model.component import Component
from ieskit.model.unit_costs import add_quadratic_cost
from ieskit.stochastic.statement import Linear
from ieskit.system.schema import BUILT_IN, TABLES

UNLIMITED = 100  # times all that the system can take: a larger p_max is one that cannot bind
HEADROOM = 10  # times the same, to which it is cut


class Units(Component):
    """Equations (2), (3) and (22), with start-up costs and minimum times."""

    table = TABLES["units"]

    def build(self, m: Builder, u: xr.Dataset) -> None:
        u = _per_step(m, _without_past_if_out(m, with_usable_capacity(m, u)))
        on, start, stop = _add_commitment(m, u)
        above = m.variable("power_above_min", u, 0)
        power = m.define("power", u, above + u.p_min * on)  # (22)
        reach = above + m.variables["reserve"] if "reserve" in m.variables else above
        _add_capacity(m, u, reach, on, start, stop)
        _add_output_before_stop(m, u, above, on, stop)
        _add_ramps(m, u, above, reach, on, start, stop)
        _add_hourly_limits(m, u, above, reach, on)

        m.supply("power", u.bus, power)
        m.supply("gas", u.gas_node, -u.gas_per_mwh.fillna(0) * power)
        m.cost("generation", m.system.array("unit_cost") * power)
        m.cost("no_load", u.no_load_cost * on)
        m.cost_once("start_up", u.start_up_cost * start)
        if u.shut_down_cost.any():
            m.cost_once("shut_down", u.shut_down_cost * stop)
        if ((u.quadratic_cost > 0) & (u.p_max > 0)).any():
            add_quadratic_cost(m, u, power, on)
        m.statement.penalty["on"] = m.step * (u.no_load_cost + u.marginal_cost * u.p_min)


def with_usable_capacity(m: Builder, u: xr.Dataset) -> xr.Dataset:
    """A p_max such as 1e9 stands for "no limit". As a factor of `on`, it would let a unit run while all but off.

    So it is cut to a multiple of all that the system could ever take, which changes no dispatch. Where that has no
    limit either, p_max stays as it is, and may be infinite only for a unit that is always on.
    """
    most = np.fmax(_greatest_demand(m), np.fmax(u.p_min, u.initial_output))
    is_usable = (u.p_max <= UNLIMITED * most) | ((most == 0) & np.isfinite(u.p_max))
    u = u.assign(p_max=u.p_max.where(is_usable, HEADROOM * most))
    may_be_off = (u.must_run == 0) | (u.initial_hours < 0) | (u.initial_hours.isnull() & (u.initial_output == 0))
    if (is_wrong := np.isinf(u.p_max) & (may_be_off | u.unit.isin(m.system.chp.unit))).any():
        raise InputError(
            f'The unit "{u.unit[is_wrong][0].item()}" has no p_max, and what the system can take has no limit either. '
            "Give it a p_max, or make it must_run."
        )
    return u


def _greatest_demand(m: Builder) -> float:
    """What a component of the user's own may draw is not known."""
    s = m.system
    if s.tables.keys() - set(BUILT_IN):
        return np.inf
    loads = [s.array(name).clip(min=0).sum(axis=0).max() for name in ("power_load", "reserve_requirement")]
    heat = s.array("heat_load").clip(min=0).sum("heat_node").max().item() + s.heat_storages.charge_max.sum()
    lost_in_links = abs(1 - s.links.efficiency) * np.maximum(s.links.flow_max.abs(), s.links.flow_min.abs())
    drawn = s.batteries.charge_max.sum() + s.power_to_gas.p_max.sum() + lost_in_links.sum()
    power_per_heat = (1 / s.heat_pumps.cop).sum() + s.chp.power_loss.sum()
    return float(sum(loads)) + drawn + (heat * power_per_heat if power_per_heat else 0)


def _without_past_if_out(m: Builder, u: xr.Dataset) -> xr.Dataset:
    """A unit that can make nothing all day has tripped. No ramp, minimum time or must_run holds it on."""
    most = m.system.array("unit_max").clip(max=u.p_max)
    is_out = (most == 0).all([dim for dim in most.dims if dim != "unit"])
    has_tripped = is_out & ((u.initial_hours > 0) | (u.initial_output > 0))
    must_stop = is_out & (u.p_min > 0)
    return u.assign(
        initial_hours=u.initial_hours.where(~has_tripped | (u.initial_hours.notnull() & ~must_stop), np.inf),
        initial_output=u.initial_output.where(~has_tripped),
        must_run=u.must_run.where(~must_stop, 0),
    )


def _per_step(m: Builder, u: xr.Dataset) -> xr.Dataset:
    """The table with its defaults filled in, and with ramps and times counted in steps."""
    steps = m.in_steps
    span = u.p_max - u.p_min
    ramp_up, ramp_down = u.ramp_up * m.step, u.ramp_down * m.step
    was_on = (u.initial_hours > 0) | (u.initial_output > 0)
    # An output from outside today's limits counts as on the nearest, with the first step's ramps moved by the rest.
    was_within = u.initial_output.clip(u.p_min, u.p_max)
    was_beyond = (u.initial_output - was_within).where(was_on).fillna(0) * m.first_step
    shut_down_ramp = u.shut_down_ramp.fillna(ramp_down.clip(min=u.p_min))
    return u.assign(
        span=span,
        ramp_up=(ramp_up + was_beyond).clip(max=span),
        ramp_down=(ramp_down - was_beyond).clip(max=span),
        start_up_ramp=u.start_up_ramp.fillna(ramp_up.clip(min=u.p_min)).clip(max=u.p_max),
        shut_down_ramp=shut_down_ramp.clip(max=u.p_max),
        shut_down_output=(u.shut_down_output.clip(max=shut_down_ramp) - was_beyond).clip(max=u.p_max),
        up_steps=steps(u.min_up).clip(min=1),
        down_steps=steps(u.min_down).clip(min=1),
        has_past=u.initial_hours.notnull() | u.initial_output.notnull(),
        was_on=was_on,
        was_above=(was_within - u.p_min).where(was_on, 0),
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
    m.require("min_up", -on + m.recent(start, u.up_steps) <= 0)
    m.require("min_down", on + m.recent(stop, u.down_steps) <= 1)
    if u.must_run.any():
        m.require("must_run", on >= 1, where=u.must_run == 1)
    return on, start, stop


def _add_capacity(m: Builder, u: xr.Dataset, reach: Linear, *commitment: linopy.Variable) -> None:
    """(2), lowered in the step of a start and before a stop, in the tight form of Gentile and others.

    `reach` is the output above p_min, with any reserve.
    A unit that can run for a single step needs two rows, because both limits can then fall on one step.
    """
    on, start, stop = commitment
    room = finite(u.span) * on
    stops_next = m.following(stop)
    at_start = finite(u.p_max - u.start_up_ramp)
    at_stop = finite(u.p_max - u.shut_down_ramp)
    brief = u.up_steps == 1
    also_stop = (at_stop - at_start).clip(min=0).where(brief, at_stop)
    m.require("capacity", reach - (room - at_start * start - also_stop * stops_next) <= 0, where=np.isfinite(u.p_max))
    if (needed := brief & (at_start > 0) & (at_stop > 0)).any():
        also_start = (at_start - at_stop).clip(min=0)
        limit = room - at_stop * stops_next - also_start * start
        m.require("capacity_before_stop", reach - limit <= 0, where=needed & ~m.last_step)


def _add_output_before_stop(m: Builder, u: xr.Dataset, above: Linear, on: Linear, stop: Linear) -> None:
    """The same for the output alone, where its limit is lower than that with the reserve."""
    most = u.shut_down_output.isel(time=-1, drop=True)
    if (needed := (most < u.shut_down_ramp) & np.isfinite(u.p_max) & ~m.last_step).any():
        limit = finite(u.span) * on - finite(u.p_max - most) * m.following(stop)
        m.require("output_before_stop", above - limit <= 0, where=needed)


def _add_ramps(m: Builder, u: xr.Dataset, above: Linear, reach: Linear, *commitment: linopy.Variable) -> None:
    """(3), in the tight form of Damcı-Kurt and others."""
    on, start, stop = commitment
    before = m.previous(above, u.was_above.fillna(0))
    from_known_output = m.first_step & u.was_on & u.was_above.notnull()
    up = finite(u.ramp_up) * on + finite(u.start_up_ramp - u.p_min - u.ramp_up) * start
    down = finite(u.ramp_down) * (on - start) + finite(u.shut_down_output - u.p_min) * stop

    def needed(ramp: xr.DataArray) -> xr.DataArray:
        return (from_known_output | (~m.first_step & (ramp < u.span))) & np.isfinite(ramp)

    m.require("ramp_up", reach - before - up <= 0, where=needed(u.ramp_up))
    m.require("ramp_down", above - before + down >= 0, where=needed(u.ramp_down))


def _add_hourly_limits(m: Builder, u: xr.Dataset, above: Linear, reach: Linear, on: Linear) -> None:
    if len(m.system.unit_min.columns):
        least = m.system.array("unit_min")
        m.require("unit_min", above - (least - u.p_min) * on >= 0, where=least > u.p_min)
    if len(m.system.unit_max.columns):
        most = m.system.array("unit_max")
        m.require("unit_max", reach - finite(most - u.p_min) * on <= 0, where=most < u.p_max)
