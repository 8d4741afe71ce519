"""The two networks, coloured by how hard their branches are worked."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ieskit.errors import InputError
from ieskit.results.record import Record, of_scenario
from ieskit.system.networks import at_ends, ends
from ieskit.system.weymouth import pipe_table
from ieskit.views.series import COLOURS, line_loading

LOADING = LinearSegmentedColormap.from_list("loading", ["#c4ccd4", "#6a9fd0", "#e69f00", "#b2182b"])
MOST_NAMED = 45  # nodes; with more, names would cover the picture
MOST_FOR_STRESS = 400  # nodes; the better layout takes time with their square


def networks(result: Record, scenario: str | None) -> Figure:
    """Each branch at its busiest step. A pipe's capacity is what its nodes' pressure limits allow."""
    s = result.energy_system()
    panels = []
    gas_fired = s.units[s.units.gas_node != ""]
    if len(s.lines):
        marks = {
            "Wind": s.wind_farms.bus,
            "Other thermal": s.units.bus[s.units.gas_node == ""],
            "Gas-fired": gas_fired.bus,
        }
        panels.append(("Grid", s.buses.index, s.lines, line_loading(result), [s.links], marks))
    if len(s.pipes):
        nodes = s.dataset("gas_nodes")
        pipes = pipe_table(s)
        flow = result.dispatch["gas_flow"]
        (high, high_end) = at_ends(nodes.pressure_max, pipes)
        (low, low_end) = at_ends(nodes.pressure_min, pipes)
        room = xr.where(flow >= 0, high**2 - low_end**2, high_end**2 - low**2).clip(min=1e-9)
        loading = 100 * abs(flow) / (pipes.flow_constant * room**0.5)
        marks = {"Well": s.wells.gas_node, "Gas-fired": gas_fired.gas_node}
        panels.append(
            ("Gas network", s.gas_nodes.index, s.pipes, loading, [s.compressors, s.valves, s.regulators], marks)
        )
    if not panels:
        raise InputError("This system has neither lines nor pipes to draw.")

    figure = Figure(figsize=(5.2 * len(panels) + 1, 5.6), layout="constrained")
    keys = dict[str, Any]()
    for axes, (title, names, branches, loading, others, marks) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        worst = of_scenario(result, loading.max("time"), scenario).to_numpy()
        lines = _draw(axes, names, ends(names, branches), worst, ends(names, *others), marks)
        axes.set_title(title)
        keys |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        if any(map(len, others)):
            keys["Compressor, valve or link"] = Line2D([], [], color="black", linestyle=":")
    figure.colorbar(lines, ax=figure.axes, shrink=0.6, label=f"Highest loading (%), {scenario or 'expected'}")
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _draw(
    axes: Axes, names: pd.Index, branches: np.ndarray, loading: np.ndarray, others: np.ndarray, marks: dict
) -> Any:
    place = _layout(len(names), np.c_[branches, others])
    order = np.argsort(loading)
    lines = LineCollection(
        list(place[branches.T][order]), cmap=LOADING, norm=Normalize(0, 100), linewidths=1.2 + loading[order] / 40
    )
    lines.set_array(loading[order])
    axes.add_collection(lines)
    axes.add_collection(LineCollection(list(place[others.T]), colors="black", linestyles=":"))
    axes.scatter(place[:, 0], place[:, 1], s=9, color="black", zorder=3)
    for (kind, at), marker in zip(marks.items(), "^so" if len(marks) == 3 else "Do", strict=True):
        if len(at):
            colour = COLOURS.get(kind, "#009e73")
            (x, y) = place[names.get_indexer(at)].T
            axes.scatter(
                x,
                y,
                s={"^": 150, "s": 55}.get(marker, 36),
                color=colour,
                edgecolor="white",
                linewidth=0.5,
                marker=marker,
                label=kind,
                zorder=4,
            )
    for name, point in zip(names, place, strict=True) if len(names) <= MOST_NAMED else ():
        axes.annotate(name, point, (4, 4), textcoords="offset points", fontsize=7, zorder=5)
    axes.set_axis_off()
    return lines


def _layout(count: int, pairs: np.ndarray) -> np.ndarray:
    """Cases hold no coordinates, so nodes are placed by their connections alone."""
    graph = nx.empty_graph(count)
    graph.add_edges_from(pairs.T.tolist())
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)], weight=3)
    places = nx.kamada_kawai_layout(graph) if count <= MOST_FOR_STRESS else nx.spring_layout(graph, seed=0)
    return np.array([places[node] for node in range(count)])
