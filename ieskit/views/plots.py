"""A result's schedule and dispatch, drawn."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ieskit.errors import did_you_mean, require
from ieskit.results.record import Record, of_scenario
from ieskit.results.summary import is_physical
from ieskit.support.files import PathLike
from ieskit.system.schema import NETWORKS
from ieskit.tolerances import ACCEPTED_FLOW_ERROR
from ieskit.views.figures import STYLE, label_time, panels, save
from ieskit.views.network_plot import networks
from ieskit.views.search_plots import convergence
from ieskit.views.series import COLOURS, colours, output_by_kind

MOST_LINES = 10  # with more, a band shows their range
MOST_CURVES = 60  # of wind
PRICE_UNITS = {"power": "$/MWh", "gas": "$/kSm³", "heat": "$/MWh"}


def plot(result: Record, kind: str, path: PathLike | None, scenario: str | None) -> Figure:
    require({f'There is no plot "{kind}".{did_you_mean(kind, KINDS)} There are {", ".join(KINDS)}.': kind in KINDS})
    require({"The result has no schedule to draw.": result.objective is not None or kind == "convergence"})
    with matplotlib.rc_context(STYLE):
        return save(KINDS[kind](result, scenario), path)


def _edges(steps: Any) -> np.ndarray:
    return np.r_[steps, steps[-1] + 1] - 0.5


def _caption(scenario: str | None) -> str:
    return "expected" if scenario is None else f"scenario {scenario}"


def commitment(result: Record, scenario: str | None) -> Figure:
    require({"This system has no units.": len(units := result.energy_system().units)})
    assert result.commitment is not None
    figure, [axes] = panels(height=min(1.4 + 0.16 * len(units), 14))
    gas_fired = (units.gas_node != "").to_numpy()
    shades = ["#f2f2f2", COLOURS["Other thermal"], COLOURS["Gas-fired"]]
    states = result.commitment.to_numpy() * (1 + gas_fired[:, None])
    rows = np.arange(len(units))
    borders: Any = {"edgecolors": "white", "linewidth": 0.4 if states.shape[1] <= 72 and len(units) <= 120 else 0}
    axes.pcolormesh(
        _edges(result.commitment.time.values),
        _edges(rows),
        states,
        cmap=ListedColormap(shades),
        vmin=0,
        vmax=2,
        **borders,
    )
    every = -(-len(units) // 80)
    axes.set_yticks(rows[::every], units.index[::every], fontsize=8)
    axes.invert_yaxis()
    label_time(axes, result.energy_system())
    keys = [
        Patch(color=shades[n], label=label)
        for n, label in ((0, "Off"), (1, "On"), (2, "On, gas-fired"))
        if (states == n).any()
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure


def dispatch(result: Record, scenario: str | None) -> Figure:
    require({"This system has no grid.": len(result.energy_system().buses)})
    figure, [axes] = panels()
    draw_dispatch(axes, result, scenario)
    axes.set_ylabel(f"Output (MW), {_caption(scenario)}")
    figure.legend(loc="outside right upper", reverse=True)
    return figure


def draw_dispatch(axes: Axes, result: Record, scenario: str | None) -> None:
    """Output, stacked by kind of unit, and the load."""
    system = result.energy_system()
    output = output_by_kind(result, scenario)
    tops = output.cumsum(axis=1)
    edges = _edges(system.time)
    for kind, colour in zip(output, colours(output.columns), strict=True):
        axes.stairs(tops[kind], edges, baseline=tops[kind] - output[kind], fill=True, color=colour, label=kind)
    load = of_scenario(result, system.array("power_load").sum("bus"), scenario)
    axes.stairs(load, edges, baseline=None, color="black", linewidth=1.2, label="Load")
    axes.set_ylim(0, 1.05 * max(float(load.max()), tops.to_numpy().max(initial=1)))
    label_time(axes, result.energy_system())


def wind(result: Record, scenario: str | None) -> Figure:
    require({"This system has no wind farms.": len((system := result.energy_system()).wind_farms)})
    figure, [axes] = panels()
    total = system.array("wind").sum("farm").broadcast_like(result.probability).transpose("time", "scenario")
    for share, opacity in ((0.9, 0.25), (0.5, 0.45)):
        band = (
            total.weighted(result.probability)
            .quantile([(1 - share) / 2, (1 + share) / 2], dim="scenario")
            .transpose(..., "time")
        )
        axes.fill_between(
            system.time, *band.values, color=COLOURS["Wind"], alpha=opacity, linewidth=0, label=f"Middle {share:.0%}"
        )
    curves = axes.plot(system.time, total[:, :MOST_CURVES], color="#33556b", linewidth=0.5, alpha=0.6)
    curves[0].set_label("Scenarios" if total.shape[1] <= MOST_CURVES else f"{MOST_CURVES} of the scenarios")
    axes.plot(
        system.time,
        of_scenario(result, total, scenario),
        color="black",
        linewidth=2,
        label=_caption(scenario).capitalize(),
    )
    axes.set(ylabel="Available (MW)", ylim=(0, None))
    label_time(axes, result.energy_system())
    figure.legend(loc="outside right upper")
    return figure


def pressures(result: Record, scenario: str | None) -> Figure:
    require({"This system has no gas network.": len(result.energy_system().gas_nodes)})
    figure, stack = panels(1 + ("linepack" in result.dispatch), height=3.2)
    _draw_by_node(stack[0], of_scenario(result, result.dispatch["pressure"], scenario), "Pressure (bar)")
    if "linepack" in result.dispatch:
        held = of_scenario(result, result.dispatch["linepack"].sum("pipeline"), scenario)
        stack[1].plot(held.time, held, color="black", marker=".")
        stack[1].set_ylabel("Total linepack (kSm³)")
        stack[1].grid(alpha=0.3)
    caption = _caption(scenario).capitalize()
    if not is_physical(result):
        error = result.weymouth_error or 0
        caption += "; relaxed" + f", up to {error:.2g} bar off Weymouth" * (error > ACCEPTED_FLOW_ERROR)
    figure.suptitle(caption, fontsize=10)
    label_time(stack[-1], result.energy_system())
    return figure


def prices(result: Record, scenario: str | None) -> Figure:
    result.energy_system()
    carriers = [carrier for carrier in NETWORKS if f"{carrier}_price" in result.dispatch]
    figure, stack = panels(len(carriers), height=3.2)
    for axes, carrier in zip(stack, carriers, strict=True):
        price = of_scenario(result, result.dispatch[f"{carrier}_price"], scenario).round(3)
        _draw_by_node(axes, price, f"{carrier.capitalize()} price ({PRICE_UNITS[carrier]})")
    figure.suptitle(_caption(scenario).capitalize(), fontsize=10)
    label_time(stack[-1], result.energy_system())
    return figure


def _draw_by_node(axes: Axes, values: xr.DataArray, label: str) -> None:
    table: Any = values.transpose("time", ...).to_pandas()
    if table.shape[1] <= MOST_LINES:
        lines = axes.plot(table.index, table, marker=".")
        names = list(table.columns)
        for line, width in zip(lines, np.linspace(min(len(lines), 4), 1, len(lines)), strict=True):
            line.set_linewidth(width)  # so that nodes with equal values do not hide each other
    else:
        lines = axes.plot(table.index, table, color="#0072b2", linewidth=0.5, alpha=0.5)[:1]
        names = [f"Each of {table.shape[1]} nodes", "Median"]
        lines += axes.plot(table.index, table.median(axis=1), color="black", linewidth=2)
    axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)


KINDS: dict[str, Callable[[Record, str | None], Figure]] = {
    draw.__name__: draw for draw in (commitment, dispatch, wind, convergence, pressures, prices, networks)
}
