"""Pipes: the gas that they hold and carry. How flow relates to pressure is up to a pipe law."""

import linopy
import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component
from ieskit.model.gas import carry
from ieskit.model.pipe_laws import Network
from ieskit.model.terminals import add_flow
from ieskit.stochastic.statement import Linear
from ieskit.system.schema import TABLES
from ieskit.system.weymouth import pipe_table


class Pipes(Component):
    """The pipes. The model's directions are 1 or −1 for each pipe and step, or 0 where gas may flow either way."""

    table = TABLES["pipes"]
    priced = True

    def build(self, m: Builder, p: xr.Dataset) -> None:
        p = pipe_table(m.system)
        law = m.pipe_law
        share = m.system.array("pipe_availability")
        flow, terminals = add_flow(m, "gas_flow", p, p.flow_min, p.flow_max, share)
        if law.linepack:
            _add_linepack(m, p, flow, share == 0)
        else:
            carry(m, p, flow)
        first_twin = _first_twins(p, m.directions, share)
        _tie_twins(m, "parallel_flow", flow, first_twin, _orientation(p))

        drop: Linear = m.directions * (terminals.start.value - terminals.end.value)
        if (is_free := (m.directions == 0).any("time")).any():
            drop = _add_drop(m, p, drop, is_free, first_twin)
        law.add_all(m, Network(p, terminals, is_free, first_twin == np.arange(len(first_twin))))
        if law.pressure_drop_cost:
            m.cost("pressure_drop", m.system.pressure_drop_cost * (share > 0) * drop)  # line 7 of Algorithm 2


def _add_drop(m: Builder, p: xr.Dataset, signed: Linear, is_free: xr.DataArray, first_twin: xr.DataArray) -> Linear:
    """The fall in pressure along the flow. Where the gas may flow either way, it is up to the pipe law."""
    drop = m.variable("pressure_drop", p)
    given = m.require("pressure_drop_definition", drop - signed == 0, where=~is_free)
    m.implies(given.labels, drop.labels.where(~is_free, -1))
    _tie_twins(m, "parallel_drop", drop, first_twin.where(is_free, np.arange(len(first_twin))))
    return drop


def _add_linepack(m: Builder, p: xr.Dataset, flow: linopy.Variable, is_out: xr.DataArray) -> None:
    """Equations (12) to (14) and (18), solved for the inflow and the outflow. `flow` is their mean.

    A pipe that is out is shut in the middle, so each half is packed from its own end.
    """
    half = p.linepack_constant / 2
    at_from, at_to = (at(m.variables["pressure"], node) for node in (p.from_node, p.to_node))
    before = m.system.dataset("gas_nodes").pressure_initial
    was_at_from, was_at_to = at(before, p.from_node), at(before, p.to_node)  # NaN on a cyclic day
    linepack = m.define("linepack", p, half * (at_from + at_to))
    initial = half * (was_at_from + was_at_to) if before.notnull().all() else None
    if initial is not None:
        at_end = linepack.isel(time=[-1]).sum(["pipeline", "time"])
        final = m.system.linepack_final
        m.require("linepack_at_end", at_end == float(initial.sum()) if final is None else at_end >= final)
    half_packed = (linepack - m.previous(linepack, initial)) / (2 * m.step)
    mean: Linear = flow
    if is_out.any():
        uneven = half * (at_from - at_to)
        mean = flow + (uneven - m.previous(uneven, half * (was_at_from - was_at_to))) * (is_out / (2 * m.step))
    m.supply("gas", p.from_node, -m.define("inflow", p, mean + half_packed))
    m.supply("gas", p.to_node, m.define("outflow", p, mean - half_packed))


def _orientation(p: xr.Dataset) -> xr.DataArray:
    """1 or −1, so that pipes between the same two nodes count their flows the same way."""
    return xr.where(p.from_node < p.to_node, 1, -1)


def _first_twins(p: xr.Dataset, direction: xr.DataArray, share: xr.DataArray) -> xr.DataArray:
    """For each pipe, the position of the first that is identical and parallel to it, which may be itself."""
    first_of: dict[tuple, int] = {}
    keys = zip(
        map(frozenset, zip(p.from_node.values, p.to_node.values, strict=True)),
        p.flow_constant.values,
        p.linepack_constant.values,
        map(tuple, (_orientation(p) * direction).values),
        [None if (shares == 1).all() else number for number, shares in enumerate(share.values)],
        strict=True,
    )
    return xr.DataArray([first_of.setdefault(key, n) for n, key in enumerate(keys)], [p.indexes["pipeline"]])


def _tie_twins(
    m: Builder, name: str, x: linopy.Variable, first_twin: xr.DataArray, sign: xr.DataArray | int = 1
) -> None:
    """Identical parallel pipes carry equal flow. Weymouth implies it, but its relaxation does not."""
    if (is_copy := first_twin != np.arange(len(first_twin))).any():
        same_way = sign * x
        original = same_way.isel(pipeline=first_twin.to_numpy()).assign_coords(pipeline=first_twin.pipeline)
        tie = m.require(name, same_way - original == 0, where=is_copy)
        m.implies(tie.labels, x.labels.where(is_copy, -1))
