"""The flow and the two pressures that the rules of a pipe, a compressor, a regulator or a valve are about.

As a rule they are those of the network. One that can fail obeys its rules in copies of them. The network gets the
available share of the copied flow, and the copied pressures are tied to their nodes unless that share is 0.
"""

from typing import NamedTuple

import linopy
import numpy as np
import xarray as xr

from ieskit.model.builder import Builder, at, in_any_scenario
from ieskit.stochastic.statement import Expression, expression


class Terminal(NamedTuple):
    """A variable for each branch, and linopy's labels of those."""

    value: Expression
    labels: xr.DataArray


class Terminals(NamedTuple):
    flow: Terminal
    start: Terminal
    end: Terminal

    def isel(self, positions: dict[str, np.ndarray]) -> "Terminals":
        return Terminals(*(Terminal(part.value.isel(positions), part.labels.isel(positions)) for part in self))


def add_flow(
    m: Builder, name: str, table: xr.Dataset, least: xr.DataArray, most: xr.DataArray, share: xr.DataArray | None = None
) -> tuple[linopy.Variable, Terminals]:
    """The flow that the network gets, and the terminals. `share` is the availability."""
    pressure = m.variables["pressure"]
    nodes = table.from_node, table.to_node
    ends = [Terminal(at(pressure, node), at(pressure.labels, node)) for node in nodes]
    if share is None or (share == 1).all():
        flow = m.variable(name, table, least, most)
        return flow, Terminals(Terminal(expression(flow), flow.labels), *ends)

    is_derated = in_any_scenario(share < 1)
    flow = m.variable(name, table, least.where(~is_derated, -np.inf), most.where(~is_derated, np.inf))
    rated = _copy(m, f"{name}_as_rated", table, Terminal(expression(flow), flow.labels), is_derated, least, most)
    m.require(f"{name}_derated", flow - share * rated.value == 0, where=is_derated)
    if (may_be_out := in_any_scenario(share == 0)).any():
        for number, node in enumerate(nodes):
            limits = at(m.system.dataset("gas_nodes"), node)
            own_name = f"{name}_pressure_at_{node.name}"
            own = _copy(m, own_name, table, ends[number], may_be_out, limits.pressure_min, limits.pressure_max)
            m.require(f"{own_name}_tied", own.value - ends[number].value == 0, where=may_be_out & (share > 0))
            ends[number] = own
    return flow, Terminals(rated, *ends)


def _copy(
    m: Builder, name: str, table: xr.Dataset, original: Terminal, where: xr.DataArray, *limits: xr.DataArray
) -> Terminal:
    """A new variable `where` that is true, and the original elsewhere."""
    copy = m.variable(name, table, *(limit.where(where, 0) for limit in limits))
    m.statement.unreported.add(name)
    return Terminal(copy * where + original.value * ~where, copy.labels.where(where, original.labels))
