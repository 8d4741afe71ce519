"""Wind farms, lines and the balance of each bus."""

import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.model.network import add_balance, add_shedding
from ieskit.model.outages import Outages
from ieskit.system.networks import islands
from ieskit.system.schema import TABLES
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
        flow = m.define("line_flow", lines, difference / (lines.reactance * lines.tap), -lines.capacity, lines.capacity)
        m.supply("power", lines.from_bus, -flow)
        m.supply("power", lines.to_bus, flow)
        if lines.may_fail.any():
            m.statement.held_back.append(Outages(m.statement, m.system, reference.to_numpy()))


class Links(Component):
    """Flows that are set at will, such as HVDC."""

    table = TABLES["links"]

    def build(self, m: Builder, links: xr.Dataset) -> None:
        flow = m.variable("link_flow", links, links.flow_min, links.flow_max)
        m.supply("power", links.from_bus, -flow)
        m.supply("power", links.to_bus, links.efficiency * flow)
        m.cost("links", links.cost * flow)


def _reference_buses(system: System) -> xr.DataArray:
    """The first bus of each island, whose angle is zero."""
    names = system.buses.index.rename("bus")
    firsts = np.unique(islands(names, system.lines), return_index=True)[1]
    return xr.DataArray(np.isin(np.arange(len(names)), firsts), [names])
