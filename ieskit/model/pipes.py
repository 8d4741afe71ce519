"""Pipes: the gas that they hold and carry. How flow relates to pressure is up to a pipe law."""

import linopy
import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.pipe_laws import Along, PipeLaw


def add_pipes(m: Builder, p: xr.Dataset, law: PipeLaw, direction: xr.DataArray) -> None:
    """The pipes, with gas flowing along `direction`: 1 or −1 for each pipe and step."""
    nodes, pressure = m.system.dataset("gas_nodes"), m.statement.variables["pressure"]
    flow = add_linepack(m, p) if law.linepack else _add_steady_flow(m, p)
    _tie_twins(m, p, flow, direction)

    inlet_node = p.from_node.where(direction > 0, p.to_node)
    outlet_node = p.to_node.where(direction > 0, p.from_node)
    at_from, at_to = at(pressure, p.from_node), at(pressure, p.to_node)
    drop = direction * (at_from - at_to)
    inlet, outlet = at_from, at_to
    if (direction < 0).any():
        inlet = (direction > 0) * at_from + (direction < 0) * at_to
        outlet = (direction > 0) * at_to + (direction < 0) * at_from
    inlets, outlets = (nodes.sel(gas_node=node).drop_vars("gas_node") for node in (inlet_node, outlet_node))
    law.add(m, Along(p, direction * flow, inlet, outlet, drop, inlets, outlets, direction))
    if law.pressure_drop_cost:
        m.cost("pressure_drop", m.system.pressure_drop_cost * drop)  # line 7 of Algorithm 2


def add_linepack(m: Builder, p: xr.Dataset) -> linopy.Variable:
    """Equations (12) to (14) and (18), solved for the inflow and the outflow. Returns the mean flow."""
    pressure, before = m.statement.variables["pressure"], m.system.dataset("gas_nodes").pressure_initial
    flow = m.variable("gas_flow", p)
    held = p.linepack_constant / 2 * (at(pressure, p.from_node) + at(pressure, p.to_node))
    linepack = m.define("linepack", p, held)
    initial = None
    if before.notnull().all():
        ends = (before.sel(gas_node=p[end]).drop_vars("gas_node") for end in ("from_node", "to_node"))
        initial = p.linepack_constant / 2 * sum(ends)
        m.require("linepack_at_end", linepack.isel(time=[-1]).sum(["pipeline", "time"]) == float(initial.sum()))
    half_packed = (linepack - m.previous(linepack, initial)) / (2 * m.step)
    m.supply("gas", p.from_node, -m.define("inflow", p, flow + half_packed))
    m.supply("gas", p.to_node, m.define("outflow", p, flow - half_packed))
    return flow


def _add_steady_flow(m: Builder, p: xr.Dataset) -> linopy.Variable:
    flow = m.variable("gas_flow", p)
    m.supply("gas", p.from_node, -flow)
    m.supply("gas", p.to_node, flow)
    return flow


def _tie_twins(m: Builder, p: xr.Dataset, flow: linopy.Variable, direction: xr.DataArray) -> None:
    """Identical parallel pipes carry equal flow. Weymouth implies it, but its relaxation does not."""
    sign = xr.where(p.from_node < p.to_node, 1, -1)
    first_of: dict[tuple, int] = {}
    keys = zip(
        map(frozenset, zip(p.from_node.values, p.to_node.values, strict=True)),
        p.flow_constant.values,
        p.linepack_constant.values,
        map(tuple, (sign * direction).values),
        strict=True,
    )
    twin = np.array([first_of.setdefault(key, position) for position, key in enumerate(keys)])
    if (copy := xr.DataArray(twin != np.arange(len(twin)), [p.indexes["pipeline"]])).any():
        same_way = sign * flow
        original = same_way.isel(pipeline=twin).assign_coords(pipeline=p.pipeline)
        tie = m.require("parallel_flow", same_way - original == 0, where=copy)
        m.implies(tie.labels, flow.labels.where(copy, -1))
