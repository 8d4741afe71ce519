"""Thermal units: the output that their commitment allows."""

import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, finite
from ieskit.model.commitment import add_commitment
from ieskit.model.component import Component
from ieskit.model.unit_costs import add_quadratic_cost
from ieskit.model.unit_failures import Failures
from ieskit.model.unit_table import units_in_steps
from ieskit.stochastic.statement import Linear
from ieskit.system.schema import TABLES


class Units(Component):
    """Equations (2), (3) and (22), with start-up costs and minimum times."""

    table = TABLES["units"]

    def build(self, m: Builder, u: xr.Dataset) -> None:
        u = units_in_steps(m)
        stages = add_commitment(m, u)
        on = m.commitment.on
        failures = Failures(m.system, u)
        above = m.variable("power_above_min", u, 0)
        minimum = u.p_min * on - failures.add_lost_minimum(m, u) if failures else u.p_min * on
        power = m.define("power", u, above + minimum)  # (22)

        # The output above p_min, if all upward reserve is called on, and if all downward reserve is.
        reach = above + m.variables["reserve"] if "reserve" in m.variables else above
        floor = above - m.variables["down_reserve"] if "down_reserve" in m.variables else above
        self._ceiling = _add_capacity(m, u, above, reach)
        _add_ramps(m, u, above, floor, reach, failures.forced_fall(m, u))
        _add_hourly_limits(m, u, floor, reach, failures)
        if floor is not above:
            m.require("down_reserve_room", floor >= 0)
        if failures:
            failures.add_limits(m, power, m.variables.get("reserve", 0.0))

        m.supply("power", u.bus, power)
        m.supply("gas", u.gas_node, -u.gas_per_mwh.fillna(0) * power)
        m.cost("generation", m.system.array("unit_cost") * power)
        for stage in stages:
            m.cost("no_load", u.no_load_cost * stage.on)
            m.cost_once("start_up", u.start_up_cost * stage.start)
            if u.shut_down_cost.any():
                m.cost_once("shut_down", u.shut_down_cost * stage.stop)
        if ((u.quadratic_cost > 0) & (u.p_max > 0)).any():
            add_quadratic_cost(m, u, power, on)
        m.statement.penalty["on"] = m.step * (u.no_load_cost + u.marginal_cost * u.p_min)

    def balance(self, m: Builder, u: xr.Dataset) -> None:
        m.formulation.add_totals(m, u, self._ceiling)


def _add_capacity(m: Builder, u: xr.Dataset, above: Linear, reach: Linear) -> Linear:
    """(2), lowered after a start and before a stop. Returns the limit on `reach`: output above p_min, and reserve."""
    has_reserve = reach is not above
    ceilings = m.formulation.ceilings(m, u, u.p_max, with_reserve=has_reserve)
    for name, ceiling in zip(("capacity", "capacity_before_stop"), ceilings, strict=False):
        m.require(name, reach - ceiling.most <= 0, where=ceiling.where)
    if has_reserve:
        _add_output_before_stop(m, u, above)
    return ceilings[0].most


def _add_output_before_stop(m: Builder, u: xr.Dataset, above: Linear) -> None:
    """The output alone may have to be lower before a stop than it may with the reserve, or fall for several steps."""
    later = u.isel(time=-1, drop=True)
    falls_slowly = (later.shut_down_output + later.ramp_down < u.p_max) & (m.formulation.steps_of_ramping(later) > 1)
    is_lower = (later.shut_down_output < later.shut_down_ramp) | falls_slowly
    if (needed := is_lower & np.isfinite(u.p_max) & ~m.last_step).any():
        ceilings = m.formulation.ceilings(m, u, u.p_max)
        for name, ceiling in zip(("output_before_stop", "output_in_short_run"), ceilings, strict=False):
            m.require(name, above - ceiling.most <= 0, where=needed & ceiling.where)


def _add_ramps(
    m: Builder, u: xr.Dataset, above: Linear, floor: Linear, reach: Linear, forced_fall: xr.DataArray | float
) -> None:
    """(3), in the tight form of Damcı-Kurt and others."""
    on, start, stop = m.commitment
    before = m.previous(above, u.was_above.fillna(0))
    from_known_output = m.first_step & u.was_on & u.was_above.notnull()
    up = finite(u.ramp_up) * on + finite(u.start_up_ramp - u.p_min - u.ramp_up) * start
    down = finite(u.ramp_down) * (on - start) + finite(u.shut_down_output - u.p_min) * stop

    def needed(ramp: xr.DataArray) -> xr.DataArray:
        return (from_known_output | (~m.first_step & (ramp < u.span))) & np.isfinite(ramp)

    m.require("ramp_up", reach - before - up <= 0, where=needed(u.ramp_up))
    m.require("ramp_down", floor - before + down >= -forced_fall, where=needed(u.ramp_down))


def _add_hourly_limits(m: Builder, u: xr.Dataset, floor: Linear, reach: Linear, failures: Failures) -> None:
    on = m.commitment.on
    if len(m.system.unit_min.columns):
        least = m.system.array("unit_min")
        out_of_reach = (least - failures.available.clip(min=u.p_min)).clip(min=0).where(failures.is_derated, 0)
        m.require("unit_min", floor - (least - u.p_min) * on >= -out_of_reach, where=least > u.p_min)
    if len(m.system.unit_max.columns):
        most = failures.ceiling
        m.require("unit_max", reach - finite(most - u.p_min) * on <= 0, where=most < u.p_max)
