"""The nodes of a network: which hang together, and what their load is worth."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components

from ieskit.system.schema import NETWORKS
from ieskit.system.system import System


def lost_load_price(system: System, carrier: str) -> xr.DataArray:
    """For each node, its own `unserved_cost` or else the case's."""
    return system.dataset(NETWORKS[carrier]).unserved_cost.fillna(getattr(system, f"unserved_{carrier}_cost") or 0)


def ends(nodes: pd.Index, *branches: pd.DataFrame) -> np.ndarray:
    """The positions of the two end nodes of each branch, as two rows."""
    pairs = (table.iloc[:, :2].to_numpy() for table in branches)  # the schema has a branch's ends first
    return nodes.get_indexer(np.concatenate(list(pairs)).ravel()).reshape(-1, 2).T


def at_ends(by_node: xr.DataArray, branches: xr.Dataset) -> list[xr.DataArray]:
    """A quantity of the gas nodes at each branch's start, and at its end."""
    return [by_node.sel(gas_node=branches[end]).drop_vars("gas_node") for end in ("from_node", "to_node")]


def islands(nodes: pd.Index, *branches: pd.DataFrame) -> np.ndarray:
    """The number of each node's island."""
    start, end = ends(nodes, *branches)
    graph = sp.coo_array((np.ones(len(start)), (start, end)), (len(nodes),) * 2)
    return connected_components(graph, directed=False)[1]
