"""Figures from results. They are made without pyplot, so they need no screen and leave no state behind."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ieskit.analysis.result import Result
from ieskit.errors import InputError, did_you_mean, require
from ieskit.formats.files import PathLike, atomic
from ieskit.system.schema import NETWORKS
from ieskit.views.network_plot import networks
from ieskit.views.series import COLOURS, colours, of_scenario, output_by_kind

# Names are text, whatever dollar signs they hold.
STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
STYLE |= {"axes.formatter.useoffset": False, "axes.formatter.limits": (-4, 9)}
MOST_LINES = 10  # with more, a band shows their range
MOST_CURVES = 60  # of wind
PRICE_UNITS = {"power": "$/MWh", "gas": "$/kSm³", "heat": "$/MWh"}


def plot(result: Result, kind: str, path: PathLike | None, scenario: str | None) -> Figure:
    require({f'There is no plot "{kind}".{did_you_mean(kind, KINDS)} There are {", ".join(KINDS)}.': kind in KINDS})
    require({"The result has no schedule to draw.": result.objective is not None or kind == "convergence"})
    with matplotlib.rc_context(STYLE):
        return save(KINDS[kind](result, scenario), path)


def save(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        known = Path(path).suffix.lower()[1:] in figure.canvas.get_supported_filetypes()
        require({f"{path}: the name must end in .png, .svg or .pdf.": known})
        with atomic(path) as draft:
            figure.savefig(draft, dpi=150)
    return figure


def _panels(count: int = 1, height: float = 3.6) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(7.5, height * (1 + 0.6 * (count - 1))), layout="constrained")
    return figure, figure.subplots(count, sharex=True, squeeze=False)[:, 0]


def _time_axis(axes: Axes, result: Result) -> None:
    system = result.energy_system()
    axes.set_xlim(system.time[0] - 0.5, system.time[-1] + 0.5)
    axes.set_xlabel("Hour" if system.step_hours == 1 else f"Step of {system.step_hours:g} h")
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))


def _edges(steps: Any) -> np.ndarray:
    return np.r_[steps, steps[-1] + 1] - 0.5


def _caption(scenario: str | None) -> str:
    return "expected" if scenario is None else f"scenario {scenario}"


def commitment(result: Result, scenario: str | None) -> Figure:
    require({"This system has no units.": len(units := result.energy_system().units)})
    assert result.commitment is not None
    figure, [axes] = _panels(height=min(1.4 + 0.16 * len(units), 14))
    gas_fired, shades = (units.gas_node != "").to_numpy(), ["#f2f2f2", COLOURS["Other thermal"], COLOURS["Gas-fired"]]
    states, rows = result.commitment.to_numpy() * (1 + gas_fired[:, None]), np.arange(len(units))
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
    _time_axis(axes, result)
    keys = [
        Patch(color=shades[n], label=label)
        for n, label in ((0, "Off"), (1, "On"), (2, "On, gas-fired"))
        if (states == n).any()
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure


def dispatch(result: Result, scenario: str | None) -> Figure:
    require({"This system has no grid.": len(result.energy_system().buses)})
    figure, [axes] = _panels()
    draw_dispatch(axes, result, scenario)
    axes.set_ylabel(f"Output (MW), {_caption(scenario)}")
    figure.legend(loc="outside right upper", reverse=True)
    return figure


def draw_dispatch(axes: Axes, result: Result, scenario: str | None) -> None:
    """Output, stacked by kind of unit, and the load."""
    system, output = result.energy_system(), output_by_kind(result, scenario)
    tops, edges = output.cumsum(axis=1), _edges(system.time)
    for kind, colour in zip(output, colours(output.columns), strict=True):
        axes.stairs(tops[kind], edges, baseline=tops[kind] - output[kind], fill=True, color=colour, label=kind)
    load = of_scenario(result, system.array("power_load").sum("bus"), scenario)
    axes.stairs(load, edges, baseline=None, color="black", linewidth=1.2, label="Load")
    axes.set_ylim(0, 1.05 * max(float(load.max()), tops.to_numpy().max(initial=1)))
    _time_axis(axes, result)


def wind(result: Result, scenario: str | None) -> Figure:
    require({"This system has no wind farms.": len((system := result.energy_system()).wind_farms)})
    figure, [axes] = _panels()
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
    _time_axis(axes, result)
    figure.legend(loc="outside right upper")
    return figure


def convergence(result: Result, scenario: str | None) -> Figure:
    if "inconsistency" not in result.history:
        return plot_bounds({result.strategy: result})
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    bounds, hedging = figure.subplots(1, 2)
    _draw_bounds(bounds, {result.strategy: result})
    bounds.legend(bounds.lines, ["best schedule", "proven bound"])
    draw_inconsistency(hedging, result, "")
    return figure


def pressures(result: Result, scenario: str | None) -> Figure:
    require({"This system has no gas network.": len(result.energy_system().gas_nodes)})
    figure, panels = _panels(1 + ("linepack" in result.dispatch), height=3.2)
    _draw_by_node(panels[0], of_scenario(result, result.dispatch["pressure"], scenario), "Pressure (bar)")
    if "linepack" in result.dispatch:
        held = of_scenario(result, result.dispatch["linepack"].sum("pipeline"), scenario)
        panels[1].plot(held.time, held, color="black", marker=".")
        panels[1].set_ylabel("Total linepack (kSm³)")
        panels[1].grid(alpha=0.3)
    is_physical = result.exact or (result.weymouth_error or 0) < 0.01
    figure.suptitle(
        _caption(scenario).capitalize()
        + ("" if is_physical else f"; relaxed, up to {result.weymouth_error:.2g} bar off Weymouth"),
        fontsize=10,
    )
    _time_axis(panels[-1], result)
    return figure


def prices(result: Result, scenario: str | None) -> Figure:
    result.energy_system()
    carriers = [carrier for carrier in NETWORKS if f"{carrier}_price" in result.dispatch]
    figure, panels = _panels(len(carriers), height=3.2)
    for axes, carrier in zip(panels, carriers, strict=True):
        price = of_scenario(result, result.dispatch[f"{carrier}_price"], scenario).round(3)
        _draw_by_node(axes, price, f"{carrier.capitalize()} price ({PRICE_UNITS[carrier]})")
    figure.suptitle(_caption(scenario).capitalize(), fontsize=10)
    _time_axis(panels[-1], result)
    return figure


def _draw_by_node(axes: Axes, values: xr.DataArray, label: str) -> None:
    table: Any = values.transpose("time", ...).to_pandas()
    if table.shape[1] <= MOST_LINES:
        lines, names = axes.plot(table.index, table, marker="."), list(table.columns)
        for line, width in zip(lines, np.linspace(min(len(lines), 4), 1, len(lines)), strict=True):
            line.set_linewidth(width)  # so that nodes with equal values do not hide each other
    else:
        lines, names = (
            axes.plot(table.index, table, color="#0072b2", linewidth=0.5, alpha=0.5)[:1],
            [f"Each of {table.shape[1]} nodes", "Median"],
        )
        lines += axes.plot(table.index, table.median(axis=1), color="black", linewidth=2)
    axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)


def plot_bounds(results: Mapping[str, Result]) -> Figure:
    """Each run's best objective and proven bound, as distances from the best objective of all."""
    with matplotlib.rc_context(STYLE):
        figure, [axes] = _panels(height=4.2)
        _draw_bounds(axes, results)
        keys = [Line2D([], [], color=f"C{number}") for number in range(len(results))]
        keys += [Line2D([], [], color="black", linestyle=style) for style in ("-", "--")]
        figure.legend(keys, [*results, "best schedule", "proven bound"], loc="outside right upper")
    return figure


def _draw_bounds(axes: Axes, results: Mapping[str, Result]) -> None:
    objectives = [result.objective for result in results.values() if result.objective is not None]
    best = min(objectives or [result.lower_bound or 0.0 for result in results.values()])
    for number, result in enumerate(results.values()):
        trace = pd.concat([result.bounds, result.bounds.tail(1).assign(seconds=result.seconds)])
        for column, style in (("objective", "-"), ("lower_bound", "--")):
            percent = 100 * (trace[column] - best) / (abs(best) or 1)
            axes.step(trace.seconds, percent, style, where="post", color=f"C{number}", marker="o", markersize=3)
    axes.set_yscale("symlog", linthresh=0.01)
    axes.yaxis.set_major_locator(
        matplotlib.ticker.FixedLocator([0, *np.outer([-1, 1], 10.0 ** np.arange(-2, 7)).ravel()])
    )
    axes.set_ylim(min(axes.get_ylim()[0], -0.012), max(axes.get_ylim()[1], 0.012))
    axes.set(
        xscale="log" if len(results) > 1 else "linear", xlabel="Seconds", ylabel="Distance from the best objective (%)"
    )
    axes.set_xlim(left=None if len(results) > 1 else 0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(matplotlib.ticker.NullFormatter())
    axes.grid(alpha=0.3)


def draw_inconsistency(axes: Axes, result: Result, label: str) -> None:
    """The paper's inconsistency level of a hedging run."""
    axes.plot(result.history.iteration, result.history.inconsistency, marker="o", markersize=3, label=label)
    axes.set(xlabel="Iteration", ylabel="Inconsistency level", ylim=(0, None) if len(axes.lines) == 1 else None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)


def plot_sweep(sweep: xr.Dataset, figure: str = "objective", path: PathLike | None = None) -> Figure:
    """One `figure` of a sweep over its first dimension, with a line for each point of the others."""
    dims = sweep["error"].dims
    known = [str(name) for name, array in sweep.items() if array.dims == dims and array.dtype.kind in "if"]
    if figure not in known:
        raise InputError(f'A sweep has no figure "{figure}". There are {", ".join(known)}.')
    values, along = sweep[figure], dims[0]
    lines = values.stack(line=dims[1:]).transpose("line", along) if dims[1:] else [values]
    with matplotlib.rc_context(STYLE):
        picture, [axes] = _panels()
        for line in lines:
            label = ", ".join(f"{dim} = {line[dim].item()}" for dim in dims[1:])
            axes.plot(
                values[along], line, marker="o", linestyle="-" if values[along].dtype.kind in "if" else "", label=label
            )
        axes.set(xlabel=along, ylabel=figure.replace("_", " ").capitalize())
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:g}")
        axes.grid(alpha=0.3)
        if dims[1:]:
            picture.legend(loc="outside right upper")
        return save(picture, path)


KINDS: dict[str, Callable[[Result, str | None], Figure]] = {
    draw.__name__: draw for draw in (commitment, dispatch, wind, convergence, pressures, prices, networks)
}
