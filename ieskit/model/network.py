"""What the networks have in common: a load at each node, which may be shed, and a balance."""

from typing import Any

import xarray as xr

from ieskit.model.builder import Builder
from ieskit.system.networks import lost_load_price


def add_shedding(m: Builder, carrier: str, nodes: xr.Dataset) -> None:
    [dim] = nodes.indexes
    name = f"unserved_{carrier}"
    unserved = m.variable(name, nodes, 0, m.system.array(f"{carrier}_load").clip(min=0))
    m.supply(carrier, nodes[dim], unserved)
    m.cost(name, lost_load_price(m.system, carrier) * unserved)


def add_balance(m: Builder, carrier: str, nodes: xr.Dataset) -> Any:
    return m.require(f"{carrier}_balance", m.supplied(carrier, nodes) == m.system.array(f"{carrier}_load"))
