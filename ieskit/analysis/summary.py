"""A result in words."""

import textwrap

import xarray as xr

from ieskit.analysis.result import Result
from ieskit.tolerances import ACCEPTED_FLOW_ERROR

MOST_VALUES = 20  # of one decision
ENDINGS = {
    "optimal": "the gap is proven",
    "converged": "the method ended by its own rule",
    "feasible": "a schedule, with no claim on the gap",
    "cycle": "the method was going round in circles",
    "time_limit": "the time ran out",
    "iteration_limit": "the iterations ran out",
    "interrupted": "stopped on request",
    "no_solution": "the method found no schedule, though there may be one",
    "infeasible": "it is proven that there is no dispatch",
}


def summarise(result: Result) -> str:
    lines = [f"{result.name} by {result.strategy}: {result.status} ({ENDINGS[result.status]}), {result.seconds:.1f} s"]
    figures = []
    if result.objective is not None:
        figures.append(("Expected cost", f"{result.expected_cost:,.2f}", "$"))
        figures += [
            (f"  {str(kind).replace('_', ' ')}", f"{cost:,.2f}", "$")
            for kind, cost in result.costs.items()
            if abs(cost) >= 0.5
        ]
        if result.risk is not None:
            tail = f"$, the mean of the dearest {1 - result.risk['alpha']:.3g} of outcomes"
            figures.append(("CVaR", f"{result.cvar:,.2f}", f"{tail}, weighted {result.risk['weight']:g}"))
        figures.append(
            (
                "Objective",
                f"{result.objective:,.2f}",
                "$" + ", with the pressure-drop term" * bool(result.directions.size),
            )
        )
    if result.exact:
        figures.append(("Relaxed objective", f"{result.relaxed_objective:,.2f}", "$, before the flows were made exact"))
    if result.lower_bound is not None:
        held = (
            f", for the {result.pipe_law['name']} law and the directions in this result"
            if result.directions.size
            else ""
        )
        figures.append(("Lower bound", f"{result.lower_bound:,.2f}", f"${held}"))
    if result.gap is not None:
        figures.append(("Gap", f"{100 * result.gap:.4f}", "%"))
    if result.objective is not None and result.system is not None:
        figures.append(("Unserved energy", f"{result.unserved_energy:,.3f}", "MWh, expected"))
        figures.append(("Unserved gas", f"{result.unserved_gas:,.3f}", "kSm³, expected"))
    if figures:
        lines += ["", *(f"{name:<18}{value:>16} {unit}" for name, value, unit in figures)]
    for paragraph in (result.message, flows(result), _directions(result)):
        if paragraph:
            lines += [
                "",
                *(
                    textwrap.fill(line, 100, subsequent_indent="    " * line.startswith(" "))
                    for line in paragraph.splitlines()
                ),
            ]
    if result.commitment is not None and result.commitment.size:
        lines += ["", *_schedule(result.commitment)]
    for name, array in result.decisions.items():
        if name != "on" or result.commitment is None:
            lines += ["", *_decision(str(name), array)]
    return "\n".join(lines)


def not_exact(errors: xr.DataArray | None) -> str:
    """Why a dispatch is the relaxed one, from the Weymouth errors of the nearest attempt at an exact one."""
    assert errors is not None
    return (
        "No exact gas flow was found, so this is the relaxed dispatch. "
        f"The nearest attempt was {float(errors.max()):.2f} bar off in {_worst_place(errors)}."
    )


def _worst_place(errors: xr.DataArray) -> str:
    worst = errors.isel(errors.argmax(...))
    return f"pipe {worst.pipeline.item()}, time {worst.time.item()}, scenario {worst.scenario.item()}"


def flows(result: Result) -> str:
    errors = result.weymouth_errors
    if errors is None:
        return ""
    if (worst := float(errors.max())) <= ACCEPTED_FLOW_ERROR:
        return f"The gas flows {'are exact: they ' * result.exact}obey Weymouth to {worst:.4f} bar."
    advice = "" if result.message or result.pipe_law["name"] == "Piecewise" else " Ask for exact flows to correct that."
    return f"The gas flows are not physical: they are {worst:.2f} bar off Weymouth in {_worst_place(errors)}.{advice}"


def _directions(result: Result) -> str:
    if result.system is None:
        return ""
    found = []
    for pipe in result.system.pipes.index[result.system.pipes.direction == ""]:
        backward = result.directions.sel(pipeline=pipe) < 0
        if backward.any():
            steps = ", ".join(map(str, backward.time.values[backward.values]))
            found.append(f"{pipe} ({'all day' if backward.all() else f'time {steps}'})")
    if not (result.system.pipes.direction == "").any():
        return ""
    return f"Of the pipes without a given direction, these flow backward: {'; '.join(found) or 'none'}."


def _schedule(commitment: xr.DataArray) -> list[str]:
    names, steps = [str(unit) for unit in commitment.unit.values], commitment.time.values
    width = max(map(len, names))
    rows = ["".join(".#"[int(on)] for on in row) for row in commitment.values]
    return [
        f"Commitment (# is on), time {steps[0]} to {steps[-1]}",
        *(f"  {n:<{width}}  {row}" for n, row in zip(names, rows, strict=True)),
    ]


def _decision(name: str, array: xr.DataArray) -> list[str]:
    if not array.dims:
        return [f"{name}: {array.item():g}"]
    values = array.to_series()
    values = values[values.abs() > 1e-9]
    rows = [f"  {label}  {value:g}" for label, value in values[:MOST_VALUES].items()]
    more = [f"  and {len(values) - MOST_VALUES} more"] * (len(values) > MOST_VALUES)
    return [f"{name}, where it is not 0", *rows, *more]
