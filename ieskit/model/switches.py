"""Compressors, regulators and valves: what moves gas between two nodes and holds none.

Each has one mode or several. The rules of a single mode are plain constraints. With several, the dispatch chooses
one for each step and scenario, and the relaxation may mix them.
"""

from collections.abc import Mapping
from dataclasses import replace

import linopy
import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.model.gas import carry
from ieskit.model.terminals import Terminals, add_flow
from ieskit.stochastic.modes import Family, Mode
from ieskit.system.schema import TABLES

SHUT = (0, 0)  # the limits of the flow
LEVEL = (1, 1)  # those of the outlet pressure over the inlet pressure


class Compressors(Component):
    """Equation (11). The flow is what is delivered; the fuel, if any, is taken on top at the inlet."""

    table = TABLES["compressors"]
    priced = True

    def build(self, m: Builder, c: xr.Dataset) -> None:
        share = m.system.array("compressor_availability")
        flow, terminals = _add_flow(m, "compressor_flow", c, _can_reverse(c), share)
        is_plain = _is_plain(c)
        _add_plain_rules(m, "compression", c, terminals)
        m.supply("gas", c.from_node, -(1 + c.fuel_share * is_plain) * flow)
        m.supply("gas", c.to_node, flow)

        forward, backward, *others = _station_modes(m, c)
        fuel = {}
        if (burns := ~is_plain & (c.fuel_share > 0)).any():
            for end in ("from_node", "to_node"):
                burnt = m.variable(f"fuel_at_{end}", c, 0, xr.where(burns, np.inf, 0))
                m.supply("gas", c[end], -share * burnt)
                fuel[end] = burnt.labels.where(burns, -1)
            forward = replace(forward, tallies={"from_node": (c.fuel_share, 0, 0)})
            backward = replace(backward, tallies={"to_node": (c.fuel_share, 0, 0)})
        _add_modes(m, "compressor_mode", terminals, ~is_plain, [forward, backward, *others], fuel)


class Regulators(Component):
    """Gas loses as much pressure as is wanted."""

    table = TABLES["regulators"]
    priced = True

    def build(self, m: Builder, r: xr.Dataset) -> None:
        flow, terminals = _add_flow(m, "regulator_flow", r, _can_reverse(r))
        carry(m, r, flow)
        _add_plain_rules(m, "reduction", r, terminals)
        _add_modes(m, "regulator_mode", terminals, ~_is_plain(r), _station_modes(m, r))


class Valves(Component):
    """An open valve or a short pipe makes two pressures one. A closed valve passes nothing."""

    table = TABLES["valves"]
    priced = True

    def build(self, m: Builder, v: xr.Dataset) -> None:
        is_switched = v.switchable == 1
        may_pass = is_switched | (v.open == 1)
        v = v.assign(flow_min=v.flow_min.where(may_pass, 0), flow_max=v.flow_max.where(may_pass, 0))
        flow, terminals = _add_flow(m, "valve_flow", v, True)
        carry(m, v, flow)
        m.require("valve_pressure", terminals.start.value - terminals.end.value == 0, where=may_pass & ~is_switched)
        opened = Mode(flow=(_least_passing(v), np.inf), ratio=LEVEL)
        _add_modes(m, "valve_mode", terminals, is_switched, [opened, Mode(flow=SHUT)])


def _can_reverse(stations: xr.Dataset) -> xr.DataArray:
    return (stations.two_way == 1) | (stations.bypass != "")


def _is_plain(stations: xr.Dataset) -> xr.DataArray:
    """Whether the only mode is to work forward."""
    return ~_can_reverse(stations) & (stations.switchable == 0)


def _least_passing(table: xr.Dataset) -> xr.DataArray:
    """The least flow of any mode but the closed one, where that is above zero."""
    return table.flow_min.where(table.flow_min > 0, -np.inf)


def _add_flow(
    m: Builder, name: str, table: xr.Dataset, can_reverse: xr.DataArray | bool, share: xr.DataArray | None = None
) -> tuple[linopy.Variable, Terminals]:
    least = table.flow_min.where(table.flow_min > -np.inf, -table.flow_max)
    least = least.where(can_reverse | (least > 0), 0)
    least = least.where((table.switchable == 0) | (least < 0), 0)
    return add_flow(m, name, table, least.rename("flow_min" if least.any() else None), table.flow_max, share)


def _add_plain_rules(m: Builder, name: str, s: xr.Dataset, terminals: Terminals) -> None:
    inlet, outlet = terminals.start.value, terminals.end.value
    is_plain = _is_plain(s)
    m.require(f"{name}_min", outlet - s.ratio_min * inlet >= 0, where=is_plain)
    m.require(f"{name}_max", outlet - s.ratio_max * inlet <= 0, where=is_plain)
    if (limited := is_plain & (s.inlet_min > 0)).any():
        m.require(f"{name}_inlet_min", inlet >= s.inlet_min, where=limited)
    if (limited := is_plain & (s.outlet_max < np.inf)).any():
        m.require(f"{name}_outlet_max", outlet <= s.outlet_max.where(limited, 0), where=limited)


def _station_modes(m: Builder, s: xr.Dataset) -> list[Mode]:
    """A compressor or a regulator works forward or backward, is bypassed, or is closed."""
    nodes = m.system.dataset("gas_nodes")
    least = _least_passing(s)

    def working(sign: int, where: xr.DataArray | bool, outlet_node: xr.DataArray) -> Mode:
        highest = s.outlet_max.where(s.outlet_max < at(nodes.pressure_max, outlet_node), np.inf)
        limits = {"inlet": (s.inlet_min, np.inf), "outlet": (0, highest), "ratio": (s.ratio_min, s.ratio_max)}
        return Mode(where=where, sign=sign, flow=(least.clip(min=0), np.inf), **limits)  # type: ignore[arg-type]

    may_reverse = least < 0
    return [
        working(1, True, s.to_node),
        working(-1, may_reverse & (s.two_way == 1), s.from_node),
        Mode(where=s.bypass == "both", flow=(least, np.inf), ratio=LEVEL),
        Mode(where=may_reverse & (s.bypass == "backward"), sign=-1, ratio=LEVEL),
        Mode(where=s.switchable == 1, flow=SHUT),
    ]


def _add_modes(
    m: Builder,
    name: str,
    terminals: Terminals,
    where: xr.DataArray,
    modes: list[Mode],
    tallies: Mapping[str, xr.DataArray] | None = None,
) -> None:
    if where.any():
        flow, start, end = (terminal.labels for terminal in terminals)
        family = Family(flow=flow, start=start, end=end, modes=modes, where=where, tallies=tallies or {})
        m.statement.branches[name] = family
