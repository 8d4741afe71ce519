"""Figures from results. They are made without pyplot, so they need no screen and leave no state behind."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ieskit.analysis.result import Result
from ieskit.formats.files import PathLike, atomic


def save(figure: Figure, path: PathLike) -> None:
    with atomic(path) as draft:
        figure.savefig(draft, dpi=120)


def plot_bounds(results: Mapping[str, Result]) -> Figure:
    """Each run's best objective and proven bound, as distances from the best objective of all."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    objectives = [result.objective for result in results.values() if result.objective is not None]
    best = min(objectives or [result.lower_bound or 0.0 for result in results.values()])
    for number, result in enumerate(results.values()):
        trace = pd.concat([result.bounds, result.bounds.tail(1).assign(seconds=result.seconds)])
        for column, style in (("objective", "-"), ("lower_bound", "--")):
            percent = 100 * (trace[column] - best) / (abs(best) or 1)
            axes.step(
                trace.seconds,
                percent,
                style,
                where="post",
                color=f"C{number}",
                marker="o",
                markersize=4,
                markevery=[-1] if len(trace) else None,
            )
    axes.set_yscale("symlog", linthresh=0.01)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xscale="log", xlabel="Seconds", ylabel="Distance from the best objective (%)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    keys = [Line2D([], [], color=f"C{number}") for number in range(len(results))]
    keys += [Line2D([], [], color="black", linestyle=style) for style in ("-", "--")]
    labels = [label.replace("$", r"\$") for label in results]
    figure.legend(keys, [*labels, "best schedule", "proven bound"], loc="outside right upper", frameon=False)
    return figure


def draw_dispatch(axes: Axes, result: Result, scenario: str) -> None:
    """One scenario's output, stacked by kind of unit."""
    system, day = result.system, result.dispatch.sel(scenario=scenario)
    gas_fired = system.dataset("units").gas_node != ""
    wind = (system.array("wind").sel(scenario=scenario) - day["curtailment"]).sum("farm")
    layers = [day["power"].where(~gas_fired).sum("unit"), day["power"].where(gas_fired).sum("unit"), wind]
    axes.stackplot(
        system.time,
        np.array(layers),
        labels=["Coal-fired", "Gas-fired", "Wind"],
        colors=["#6b6b6b", "#e69f00", "#56b4e9"],
    )
    axes.set(xlabel="Hour", xlim=(system.time[0], system.time[-1]))


def draw_inconsistency(axes: Axes, result: Result, label: str) -> None:
    """The paper's inconsistency level of a hedging run."""
    axes.plot(result.history.iteration, result.history.inconsistency, marker="o", markersize=3, label=label)
    axes.set(xlabel="Iteration", ylabel="Inconsistency level")
    axes.grid(alpha=0.3)
