"""Wind farms, lines and the balance of each bus."""

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components

from ieskit.model.builder import Builder, at


def add_wind(m: Builder, farms: xr.Dataset) -> None:
    """Wind is injected, less what is curtailed."""
    available = m.system.array("wind")
    curtailment = m.variable("curtailment", farms, 0, available)
    m.supply("power", farms.bus, -curtailment + available)
    m.cost("curtailment", farms.curtailment_cost * curtailment)


def add_grid(m: Builder, buses: xr.Dataset) -> None:
    """Lossless DC flow, equations (4) to (6)."""
    lines, load = m.system.dataset("lines"), m.system.array("power_load")
    unserved = m.variable("unserved_power", buses, 0, load.clip(min=0))
    m.supply("power", buses.bus, unserved)
    m.cost("unserved_power", buses.unserved_cost.fillna(m.system.unserved_power_cost or 0) * unserved)

    reference = _reference_buses(buses, lines)
    if lines.sizes["line"]:
        limit = xr.where(reference, 0, np.inf)
        angle = m.variable("angle", buses, -limit, limit)
        difference = at(angle, lines.from_bus) - at(angle, lines.to_bus)
        flow = m.define("line_flow", lines, difference / lines.reactance, -lines.capacity, lines.capacity)
        m.supply("power", lines.from_bus, -flow)
        m.supply("power", lines.to_bus, flow)

    balance = m.require("power_balance", m.supplied("power", buses.indexes["bus"]) == load)
    if lines.sizes["line"]:
        m.implies(balance.labels.where(~reference, -1), angle.labels.where(~reference, -1))


def _reference_buses(buses: xr.Dataset, lines: xr.Dataset) -> xr.DataArray:
    """The first bus of each island, whose angle is zero."""
    names = buses.indexes["bus"]
    ends = tuple(names.get_indexer(lines[end].to_numpy()) for end in ("from_bus", "to_bus"))
    _, island = connected_components(sp.coo_array((np.ones(len(ends[0])), ends), (len(names),) * 2), directed=False)
    return xr.DataArray(np.isin(np.arange(len(names)), np.unique(island, return_index=True)[1]), [names])
