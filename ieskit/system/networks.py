"""Which nodes of a network hang together."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components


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
