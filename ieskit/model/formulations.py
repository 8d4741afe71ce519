"""Ways to write the units' rules as rows. All allow the same schedules at the same costs.

They differ in what a fractional commitment may do, and so in how soon a gap is proven.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.model.builder import Builder, at, finite
from ieskit.stochastic.redundant import Redundant
from ieskit.stochastic.statement import Expression, Linear
from ieskit.tolerances import REDUNDANT_ROOM


class Ceiling(NamedTuple):
    """The `most` output above p_min, and `where` this row says something that those before it do not."""

    most: Expression
    where: xr.DataArray


@dataclass(frozen=True)
class Compact:
    """Few and short rows. Output is limited in the step of a start and before a stop (Gentile and others, 2017).

    A start is warm if the unit has stopped recently enough (Morales-España and others, 2013).
    """

    def steps_of_ramping(self, u: xr.Dataset) -> xr.DataArray:
        """For how many steps after a start, and before a stop, a unit's ceiling is lowered."""
        return xr.ones_like(u.up_steps)

    def ceilings(self, m: Builder, u: xr.Dataset, top: xr.DataArray, with_reserve: bool = False) -> list[Ceiling]:
        """The most that each unit can make, counting only what is below `top`.

        i steps after a start it falls short of that by top − start_up_ramp − i·ramp_up, and likewise before a stop.
        If its run can be so short that both limits fall on one step, only the larger counts. That takes two rows.
        """
        on, start, stop = (at(state, u.name) for state in m.commitment)
        later = u.isel(time=-1, drop=True)  # the first step's ramps start from yesterday's output
        steps = self.steps_of_ramping(later)
        after_start = _shortfall(top, later.start_up_ramp, later.ramp_up, steps)
        if with_reserve:  # which a unit can hold until its last step, however low its output has to be
            before_stop = _shortfall(top, later.shut_down_ramp, later.ramp_down, xr.ones_like(steps))
        else:
            before_stop = _shortfall(top, later.shut_down_output, later.ramp_down, steps)

        def ceiling(after_start: xr.DataArray, before_stop: xr.DataArray) -> Expression:
            return finite(top - u.p_min) * on - m.lagged(start, after_start) - m.ahead(stop, before_stop)

        with_start = _at_the_same_step(after_start, before_stop, u.up_steps)
        with_stop = _at_the_same_step(before_stop, after_start, u.up_steps)
        ceilings = [Ceiling(ceiling(after_start, before_stop - with_start), xr.DataArray(np.isfinite(top)))]
        if (can_coincide := (with_start > 0).any("lag")).any():
            ceilings.append(Ceiling(ceiling(after_start - with_stop, before_stop), can_coincide & ~m.last_step))
        return ceilings

    def below_bends(self, m: Builder, u: xr.Dataset, bend: xr.DataArray) -> list[Ceiling]:
        """The most that each unit can make before it pays for the cost segment that begins at `bend`."""
        return [Ceiling((bend - u.p_min) * at(m.commitment.on, u.name), xr.ones_like(bend, bool))]

    def warm_starts(self, m: Builder, s: xr.Dataset) -> Expression:
        """For each row of start_up_costs, what is at least 1 if the unit has been off for less than `hours_off`."""
        return recent_stops(m, s, m.variables["stop"])

    def add_totals(self, m: Builder, u: xr.Dataset, ceiling: Linear) -> None:
        """Rows over all units, which the others imply. This formulation has none."""


@dataclass(frozen=True)
class Tight(Compact):
    """The rows of Knueven, Ostrowski and Watson (2020), which leave a fractional commitment little to gain.

    A start or a stop lowers the ceiling for as long as the unit ramps, and that of each cost segment too. Each stop
    warms one start at most.
    """

    def steps_of_ramping(self, u: xr.Dataset) -> xr.DataArray:
        return u.up_steps.where(~u.may_fail, 1)  # a longer window could hold two starts, or a failure

    def below_bends(self, m: Builder, u: xr.Dataset, bend: xr.DataArray) -> list[Ceiling]:
        return self.ceilings(m, u, bend)

    def warm_starts(self, m: Builder, s: xr.Dataset) -> Expression:
        lag = _lags(min(int(m.in_steps(s.hours_off).max()), len(m.time)))
        least_off = at(m.in_steps(m.system.dataset("units").min_down), s.unit).clip(min=1)
        is_warm = (lag < m.in_steps(s.hours_off)) & (lag >= least_off)
        is_still_warm = _is_still_warm(m, s)
        # Where a stop can warm the start of one step only, there is nothing to match.
        is_matched = s.unit.isin(s.unit[(is_warm.sum("lag") > 1) | (is_still_warm.sum("time") > 1)])
        stop = at(m.variables["stop"], s.unit)
        unmatched = m.lagged(stop, is_warm & ~is_matched) + 1.0 * (is_still_warm & ~is_matched)
        if not is_matched.any():
            return unmatched
        return unmatched + _matched(m, s.unit.where(is_matched, ""), is_warm, is_still_warm)

    def add_totals(self, m: Builder, u: xr.Dataset, ceiling: Linear) -> None:
        """The units that are on must be able to cover the load with its reserve, and to go as low as it.

        Both are sums of other rows, and so are never violated. But in them a solver sees that units come whole, and
        rounding them gives the cuts that close most of the gap.
        """
        if np.isinf(u.p_max).any() or u.must_run.all():
            return
        spare = m.supplied_in_all("power") - m.system.array("power_load").sum("bus")
        at_least_output = spare - m.variables["power_above_min"].sum("unit")
        at_most_output = at_least_output + ceiling.sum("unit")
        if "reserve" in m.variables:
            required = m.system.array("reserve_requirement").sum("reserve_zone")
            held_elsewhere = m.supplied_in_all("reserve") - m.variables["reserve"].sum("unit")
            at_most_output = at_most_output + held_elsewhere - required
        room = REDUNDANT_ROOM * float(u.p_max.sum())
        m.require("total_capacity", at_most_output >= -room)
        m.require("total_minimum", at_least_output <= room)
        premises = ("power_balance", "capacity", "reserve_balance", "power_above_min", "reserve")
        m.statement.redundant = Redundant(("total_capacity", "total_minimum"), premises)


def recent_stops(m: Builder, s: xr.Dataset, stop: Linear) -> Expression:
    """For each row of start_up_costs, the unit's stops within `hours_off`, also one before the first step."""
    return m.recent(at(stop, s.unit), m.in_steps(s.hours_off)) + 1.0 * _is_still_warm(m, s)


def _matched(m: Builder, unit: xr.DataArray, is_warm: xr.DataArray, is_still_warm: xr.DataArray) -> Expression:
    """restart[lag, t] is 1 if a unit starts in step t after a stop in t − lag, and first_start if it has had none."""

    def for_any_cost(is_so: xr.DataArray) -> xr.DataArray:
        rows = is_so.transpose(unit.dims[0], ...)
        by_unit = rows.to_pandas().groupby(pd.Index(unit.to_numpy(), name="unit")).any()
        return xr.DataArray(by_unit.drop(index="", errors="ignore"))

    may_restart = for_any_cost(is_warm) & (is_warm.lag <= m.steps_gone)
    may_be_first = for_any_cost(is_still_warm)
    restart = m.auxiliary("restart", may_restart)
    first_start = m.auxiliary("first_start", may_be_first)
    stop = m.variables["stop"].sel(unit=may_restart.indexes["unit"])
    m.require("one_restart", m.ahead_by_lag(restart) - stop <= 0)
    m.require("one_first_start", first_start.sum("time") <= 1, where=may_be_first.any("time"))
    return (at(restart, unit) * is_warm).sum("lag") + at(first_start, unit) * is_still_warm


def _lags(count: int) -> xr.DataArray:
    index = pd.RangeIndex(count, name="lag")
    return xr.DataArray(index, [index])


def _shortfall(top: xr.DataArray, first: xr.DataArray, ramp: xr.DataArray, steps: xr.DataArray) -> xr.DataArray:
    """How far below `top` a unit is, `lag` steps from one in which it makes `first`, for so many `steps`."""
    lag = _lags(int(steps.max()))
    reached = first + (lag * ramp).where(lag > 0, 0)
    short = finite(top - reached).clip(min=0).where(lag < steps, 0)
    needed = int((short > 0).sum("lag").max())
    return short.isel(lag=slice(max(needed, 1))).transpose(..., "lag")


def _at_the_same_step(one: xr.DataArray, other: xr.DataArray, up_steps: xr.DataArray) -> xr.DataArray:
    """How much of the `other` shortfall, at each lag, is covered by `one` in a run of the least length."""
    opposite = (up_steps.to_numpy()[:, None] - 1 - other.lag.to_numpy()).astype(int)
    padded = np.pad(one.to_numpy(), ((0, 0), (0, 1)))
    covering = np.take_along_axis(padded, opposite.clip(0, one.sizes["lag"]), axis=1)
    return other.clip(max=other.copy(data=covering))


def _is_still_warm(m: Builder, s: xr.Dataset) -> xr.DataArray:
    """Whether a unit that has been off since before the first step has been so for less than `hours_off`."""
    off_before = -at(m.system.dataset("units").initial_hours, s.unit)
    return (off_before > 0) & (m.steps_gone < m.in_steps(s.hours_off - off_before))
