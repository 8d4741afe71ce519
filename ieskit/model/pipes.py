"""Pipes: the gas that they hold and carry. How flow relates to pressure is up to a pipe law."""

import linopy
import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.model.gas import carry, end_pressures
from ieskit.model.pipe_laws import Along
from ieskit.problem.statement import Linear
from ieskit.system.pipe_constants import pipe_table
from ieskit.system.schema import TABLES


class Pipes(Component):
    """The pipes, with gas flowing along the model's directions: 1 or −1 for each pipe and step."""

    table, priced = TABLES["pipes"], True

    def build(self, m: Builder, p: xr.Dataset) -> None:
        p, nodes, law, direction = pipe_table(m.system), m.system.dataset("gas_nodes"), m.pipe_law, m.directions
        flow, (at_from, at_to) = m.variable("gas_flow", p), end_pressures(m, p)
        if law.linepack:
            _add_linepack(m, p, flow, at_from + at_to)
        else:
            carry(m, p, flow)
        _tie_twins(m, p, flow, direction)

        drop = direction * (at_from - at_to)
        inlet, outlet = at_from, at_to
        if (direction < 0).any():
            inlet = (direction > 0) * at_from + (direction < 0) * at_to
            outlet = (direction > 0) * at_to + (direction < 0) * at_from
        inlets = at(nodes, p.from_node.where(direction > 0, p.to_node))
        outlets = at(nodes, p.to_node.where(direction > 0, p.from_node))
        law.add(m, Along(p, direction * flow, inlet, outlet, drop, inlets, outlets, direction))
        if law.pressure_drop_cost:
            m.cost("pressure_drop", m.system.pressure_drop_cost * drop)  # line 7 of Algorithm 2


def _add_linepack(m: Builder, p: xr.Dataset, flow: linopy.Variable, both_pressures: Linear) -> None:
    """Equations (12) to (14) and (18), solved for the inflow and the outflow. `flow` is their mean."""
    linepack = m.define("linepack", p, p.linepack_constant / 2 * both_pressures)
    initial, before = None, m.system.dataset("gas_nodes").pressure_initial
    if before.notnull().all():
        initial = p.linepack_constant / 2 * (at(before, p.from_node) + at(before, p.to_node))
        m.require("linepack_at_end", linepack.isel(time=[-1]).sum(["pipeline", "time"]) == float(initial.sum()))
    half_packed = (linepack - m.previous(linepack, initial)) / (2 * m.step)
    m.supply("gas", p.from_node, -m.define("inflow", p, flow + half_packed))
    m.supply("gas", p.to_node, m.define("outflow", p, flow - half_packed))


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
