"""Wind farms, lines and the balance of each bus."""

import numpy as np
import xarray as xr

from ieskit.errors import InputError
from ieskit.model.builder import Builder, at, derated, finite
from ieskit.model.component import Component
from ieskit.model.network import add_balance, add_shedding
from ieskit.model.one_way import OneWay
from ieskit.model.outages import Outages
from ieskit.stochastic.statement import Linear
from ieskit.system.networks import islands
from ieskit.system.schema import BUILT_IN, TABLES
from ieskit.system.system import System


class WindFarms(Component):
    """Wind or sun is injected, less what is curtailed."""

    table = TABLES["wind_farms"]

    def build(self, m: Builder, farms: xr.Dataset) -> None:
        available = m.system.array("wind")
        most = (available - m.system.array("wind_min")).clip(min=0).rename("wind less wind_min")
        curtailment = m.variable("curtailment", farms, 0, most)
        m.supply("power", farms.bus, -curtailment + available)
        m.cost("curtailment", farms.curtailment_cost * curtailment)


class Buses(Component):
    """Equation (6)."""

    table = TABLES["buses"]

    def build(self, m: Builder, buses: xr.Dataset) -> None:
        add_shedding(m, "power", buses)
        if (may_spill := buses.surplus_cost.notnull()).any():
            surplus = m.variable("surplus_power", buses, 0, xr.where(may_spill, np.inf, 0).rename("no surplus_cost"))
            m.supply("power", buses.bus, -surplus)
            m.cost("surplus_power", buses.surplus_cost.fillna(0) * surplus)

    def balance(self, m: Builder, buses: xr.Dataset) -> None:
        balance = add_balance(m, "power", buses)
        if len(m.system.lines):
            free = ~_reference_buses(m.system)
            m.implies(balance.labels.where(free, -1), m.variables["angle"].labels.where(free, -1))


class Lines(Component):
    """Lossless DC flow, equations (4) and (5)."""

    table = TABLES["lines"]

    def build(self, m: Builder, lines: xr.Dataset) -> None:
        reference = _reference_buses(m.system)
        limit = xr.where(reference, 0, np.inf)
        angle = m.variable("angle", reference, -limit, limit)
        difference = at(angle, lines.from_bus) - at(angle, lines.to_bus)
        if lines.phase_shift.any():
            difference = difference - np.radians(lines.phase_shift) * m.system.base_mva
        driven = difference / (lines.reactance * lines.tap)
        if len(m.system.line_availability.columns):
            lines, driven = _with_failures(m, lines, driven)
        flow = m.define("line_flow", lines.line, driven, *_flow_limits(m, lines))
        m.supply("power", lines.from_bus, -flow)
        m.supply("power", lines.to_bus, flow)
        if lines.overload_cost.notnull().any():
            _add_overload(m, lines, flow)
        if lines.may_fail.any():
            m.statement.held_back.append(Outages(m.statement, m.system, reference.to_numpy()))


class Links(Component):
    """Flows that are set at will, such as HVDC."""

    table = TABLES["links"]

    def build(self, m: Builder, links: xr.Dataset) -> None:
        # Losses and costs are of what is drawn, whichever way it goes. Without them one signed flow will do.
        has_two_ways = (links.flow_min < 0) & ((links.efficiency != 1) | (links.cost != 0))
        if has_two_ways.any():
            _add_two_ways(m, links, has_two_ways)
        else:
            flow = m.variable("link_flow", links, links.flow_min, links.flow_max)
            _carry(m, links, flow, links.from_bus, links.to_bus)


def _add_two_ways(m: Builder, links: xr.Dataset, where: xr.DataArray) -> None:
    least, most = links.flow_min, links.flow_max
    forward_limits = (limit.clip(min=0).where(where, limit) for limit in (least, most))
    backward_limits = ((-limit).clip(min=0).where(where, 0) for limit in (most, least))
    forward = m.variable("link_forward", links, *forward_limits)
    backward = m.variable("link_backward", links, *backward_limits)
    m.define("link_flow", links, forward - backward)
    _carry(m, links, forward, links.from_bus, links.to_bus)
    _carry(m, links, backward, links.to_bus, links.from_bus)
    reach = _greatest_supply(m.system) / (1 - links.efficiency).clip(min=0)  # a larger flow would lose more than that
    limits = {forward.name: np.fmin(most, reach), backward.name: np.fmin(-least, reach)}
    m.statement.held_back.append(OneWay(m.statement, limits, where))


def _greatest_supply(s: System) -> float:
    """What a component of the user's own, or a link that gains, may add is not known."""
    if s.tables.keys() - set(BUILT_IN) or (s.links.efficiency > 1).any():
        return np.inf
    fed_in = [s.array("wind"), -s.array("power_load").clip(max=0)]
    return s.units.p_max.sum() + s.batteries.discharge_max.sum() + sum(float(mw.sum(axis=0).max()) for mw in fed_in)


def _carry(m: Builder, links: xr.Dataset, drawn: Linear, source: xr.DataArray, sink: xr.DataArray) -> None:
    m.supply("power", source, -drawn)
    m.supply("power", sink, links.efficiency * drawn)
    m.cost("links", links.cost * drawn)


def _with_failures(m: Builder, lines: xr.Dataset, driven: Linear) -> tuple[xr.Dataset, Linear]:
    """A line that is out has no capacity. What its angles would drive through it is cancelled, so they are free."""
    share = m.system.array("line_availability")
    if lines.may_fail.any() and (share < 1).any():
        raise InputError("N-1 is for the whole grid, so line_availability cannot go with lines that have may_fail.")
    lines = lines.assign(capacity=derated(lines.capacity, share), is_out=share == 0)
    if not lines.is_out.any():
        return lines, driven
    most = xr.where(lines.is_out, np.inf, 0)
    m.statement.unreported.add("cancelled_flow")
    return lines, driven - m.variable("cancelled_flow", lines.line, -most, most)


def _add_overload(m: Builder, lines: xr.Dataset, flow: Linear) -> None:
    """|flow| ≤ capacity + overload, where that has a price. The same overload widens the line's N-1 limits."""
    is_priced = lines.overload_cost.notnull()
    overload = m.variable("line_overload", lines.line, 0, xr.where(is_priced, np.inf, 0).rename("no overload_cost"))
    m.cost("overload", lines.overload_cost.fillna(0) * overload)
    if (is_limited := is_priced & np.isfinite(lines.capacity)).any():
        capacity = finite(lines.capacity)
        forward = m.require("line_capacity_forward", flow - overload <= capacity, where=is_limited)
        backward = m.require("line_capacity_backward", flow + overload >= -capacity, where=is_limited)
        m.statement.lazy |= {forward.name, backward.name}


def _flow_limits(m: Builder, lines: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The hard limits. In a DC flow, a limit on the difference of the angles is one on the flow."""
    most = lines.capacity.where(lines.overload_cost.isnull(), np.inf)
    least = -most
    if np.isfinite(lines.angle_min).any() or np.isfinite(lines.angle_max).any():
        per_degree = np.radians(m.system.base_mva) / (lines.reactance * lines.tap)
        ends = [(angle - lines.phase_shift) * per_degree for angle in (lines.angle_min, lines.angle_max)]
        least = np.maximum(least, np.minimum(*ends)).rename("capacity, angle_min")
        most = np.minimum(most, np.maximum(*ends)).rename("capacity, angle_max")
    if "is_out" in lines:
        return least.where(~lines.is_out, 0), most.where(~lines.is_out, 0)
    return least, most


def _reference_buses(system: System) -> xr.DataArray:
    """The first bus of each island, whose angle is zero."""
    names = system.buses.index.rename("bus")
    firsts = np.unique(islands(names, system.lines), return_index=True)[1]
    return xr.DataArray(np.isin(np.arange(len(names)), firsts), [names])
