"""A unit's costs where they are not linear."""

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.model.formulations import recent_stops
from ieskit.model.unit_table import units_in_steps
from ieskit.stochastic.statement import Linear
from ieskit.system.curves import rises
from ieskit.system.schema import TABLES

TANGENTS = 5  # to each parabola, so that a MILP is close before it has added any of its own


class CostSegments(Component):
    """Output beyond a bend in the curve pays the rise in the marginal cost there."""

    table = TABLES["cost_segments"]

    def build(self, m: Builder, s: xr.Dataset) -> None:
        above = at(m.variables["power_above_min"], s.unit)
        if "lost_minimum" in m.variables:
            above = above - at(m.variables["lost_minimum"], s.unit)
        beyond = m.variable("power_beyond_bend", s, 0)
        ceilings = m.formulation.below_bends(m, at(units_in_steps(m), s.unit), s.from_output)
        for name, ceiling in zip(("beyond_bend", "beyond_bend_before_stop"), ceilings, strict=False):
            m.require(name, beyond - above + ceiling.most >= 0, where=ceiling.where)
        m.cost("generation", _rise(m, "cost_segments") * beyond)


class ColdStarts(Component):
    """A start is cold unless the unit has stopped within `hours_off`. It then pays the rise in the cost."""

    table = TABLES["start_up_costs"]

    def build(self, m: Builder, s: xr.Dataset) -> None:
        cold = m.first_stage("start_is_cold", s, 0, 1)
        m.statement.dependent.add(cold.name)
        m.require("cold_start", cold - at(m.variables["start"], s.unit) + m.formulation.warm_starts(m, s) >= 0)
        m.cost_once("start_up", _rise(m, "start_up_costs") * cold)
        if "fast_start" in m.variables:
            cold = m.variable("fast_start_is_cold", s, 0, 1)
            warm = recent_stops(m, s, m.variables["fast_stop"])
            m.require("fast_cold_start", cold - at(m.variables["fast_start"], s.unit) + warm >= 0)
            m.cost_once("start_up", _rise(m, "start_up_costs") * cold)


def add_quadratic_cost(m: Builder, u: xr.Dataset, power: Linear, on: Linear) -> None:
    """power² ≤ p_max·square is a cone. Its tangents are scaled by `on`, which is tighter where that is fractional."""
    curved = (u.quadratic_cost > 0) & (u.p_max > 0)
    peak = max(float(m.system.array("power_load").sum("bus").max()), 1.0)
    u = u.assign(p_max=u.p_max.where(np.isfinite(u.p_max), u.p_min + peak))  # here it is only a scale
    square = m.variable("power_squared", u, 0, xr.where(curved, np.inf, 0))  # over p_max, so in MW
    m.cost("generation", u.quadratic_cost * u.p_max * square)
    some = np.flatnonzero(curved)
    u = u.isel(unit=some)
    square = square.isel(unit=some)
    power = power.isel(unit=some)
    on = on.isel(unit=some)
    m.cone("quadratic_cost", [2 * power, square - u.p_max], square + u.p_max)
    share = xr.DataArray(np.linspace(0, 1, TANGENTS), [pd.RangeIndex(TANGENTS, name="tangent")])
    point = u.p_min + share * (u.p_max - u.p_min)
    m.require("quadratic_tangents", square - 2 * point / u.p_max * power + point**2 / u.p_max * on >= 0)


def _rise(m: Builder, name: str) -> xr.DataArray:
    return xr.DataArray(rises(name, getattr(m.system, name), m.system.units).rename_axis(TABLES[name].dim)).clip(min=0)
