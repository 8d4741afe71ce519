"""The table of units as their rules need it: with defaults filled in, and with ramps and times counted in steps."""

import numpy as np
import xarray as xr

from ieskit.errors import InputError
from ieskit.model.builder import Builder
from ieskit.model.unit_failures import Failures
from ieskit.system.schema import BUILT_IN, REQUIREMENTS

UNLIMITED = 100  # times all that the system can take: a larger p_max is one that cannot bind
HEADROOM = 10  # times the same, to which it is cut


def units_in_steps(m: Builder) -> xr.Dataset:
    u = _without_past_if_out(m, with_usable_capacity(m, m.system.dataset("units")))
    return _per_step(m, u.assign(may_fail=_ever(Failures(m.system, u).is_derated)))


def _ever(is_so: xr.DataArray) -> xr.DataArray:
    return is_so.any([dim for dim in is_so.dims if dim != "unit"])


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
    given = [name for name in ("power_load", *REQUIREMENTS) if name in s.tables]
    loads = [s.array(name).clip(min=0).sum(axis=0).max() for name in given]
    heat = s.array("heat_load").clip(min=0).sum("heat_node").max().item() + s.heat_storages.charge_max.sum()
    lost_in_links = abs(1 - s.links.efficiency) * np.maximum(s.links.flow_max.abs(), s.links.flow_min.abs())
    drawn = s.batteries.charge_max.sum() + s.power_to_gas.p_max.sum() + lost_in_links.sum()
    drawn += s.responsive_loads.shift_max.sum()
    power_per_heat = (1 / s.heat_pumps.cop).sum() + s.chp.power_loss.sum()
    return float(sum(loads)) + drawn + (heat * power_per_heat if power_per_heat else 0)


def _without_past_if_out(m: Builder, u: xr.Dataset) -> xr.Dataset:
    """A unit that can make nothing all day has tripped. No ramp, minimum time or must_run holds it on."""
    most = m.system.array("unit_max").clip(max=u.p_max)
    is_out = ~_ever(most != 0)
    has_tripped = is_out & ((u.initial_hours > 0) | (u.initial_output > 0))
    must_stop = is_out & (u.p_min > 0)
    return u.assign(
        initial_hours=u.initial_hours.where(~has_tripped | (u.initial_hours.notnull() & ~must_stop), np.inf),
        initial_output=u.initial_output.where(~has_tripped),
        must_run=u.must_run.where(~must_stop, 0),
    )


def _per_step(m: Builder, u: xr.Dataset) -> xr.Dataset:
    steps = m.in_steps
    span = u.p_max - u.p_min
    ramp_up, ramp_down = u.ramp_up * m.step, u.ramp_down * m.step
    was_on = (u.initial_hours > 0) | (u.initial_output > 0)
    # An output from outside today's limits counts as on the nearest, with the first step's ramps moved by the rest.
    was_within = u.initial_output.clip(u.p_min, u.p_max)
    was_beyond = (u.initial_output - was_within).where(was_on).fillna(0) * m.first_step
    shut_down_ramp = u.shut_down_ramp.fillna(ramp_down.clip(min=u.p_min))
    return u.assign(
        name=xr.DataArray(u.unit.to_numpy(), [u.indexes["unit"]]),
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
