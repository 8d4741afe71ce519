"""A result in words."""

import textwrap

import pandas as pd
import xarray as xr

from ieskit.analysis.result import Result
from ieskit.analysis.rules.switches import broken_modes
from ieskit.analysis.rules.values import Values
from ieskit.errors import some
from ieskit.system.schema import STORES
from ieskit.system.timestamps import as_text
from ieskit.tolerances import ACCEPTED_FLOW_ERROR, ACCEPTED_STEP_ERROR, CHECK_QUANTITY, STILL

MOST_VALUES = 20  # of one decision
MOST_PIPES = 12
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
# How a result's message begins, if exact flows were sought in vain.
IMPOSSIBLE = "It is proven that no exact gas flow exists"
NOT_FOUND = "No exact gas flow was found"
CUT_SHORT = "The run ended before the gas flows were exact."
WITHOUT_SCHEDULE = {
    "time_limit": "No schedule was found before the time ran out. Allow more time, or take fewer scenarios.",
    "iteration_limit": "No schedule was found before the iterations ran out.",
    "interrupted": "No schedule had been found when the run was stopped.",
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
        figures.append(("Lower bound", f"{result.lower_bound:,.2f}", f"${bound_holds_for(result)}"))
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
        lines += ["", *_schedule(result.commitment, result.energy_system().timestamps)]
    for name, array in result.decisions.items():
        if name != "on" or result.commitment is None:
            lines += ["", *_decision(str(name), array)]
    return "\n".join(lines)


def not_exact(errors: xr.DataArray | None, is_impossible: bool) -> str:
    """Why a dispatch is the relaxed one, from the Weymouth errors of the nearest attempt at an exact one."""
    why = IMPOSSIBLE if is_impossible else NOT_FOUND
    if errors is None or errors.max() <= ACCEPTED_STEP_ERROR:
        miss = "broke the rules of a compressor, a regulator or a valve"
    else:
        miss = f"was {float(errors.max()):.3g} bar off in {_worst_place(errors)}"
    return f"{why}, so this is the relaxed dispatch. The nearest attempt {miss}."


def remarks(result: Result) -> list[str]:
    """What the reader of a result must be told, whatever the search has said."""
    if result.objective is None:
        return [WITHOUT_SCHEDULE[result.status]] if result.status in WITHOUT_SCHEDULE else []
    found = []
    for table, name in STORES.items():
        if result.system is not None and len(getattr(result.system, table)):
            both = result.dispatch[f"{name}_charge"].clip(max=result.dispatch[f"{name}_discharge"])
            if (does := (both > CHECK_QUANTITY).any(["time", "scenario"])).any():
                found.append(
                    f"These {table.replace('_', ' ')} charge and discharge at once, by up to {both.max().item():.3g} "
                    f"MW: {some(does[name].values[does])}. To forbid that, set their column exclusive to 1."
                )
    return found


def _was_exact_in_vain(result: Result) -> bool:
    return result.message.startswith((IMPOSSIBLE, NOT_FOUND, CUT_SHORT))


def _worst_place(errors: xr.DataArray) -> str:
    worst = errors.isel(errors.argmax(...))
    return f"pipe {worst.pipeline.item()}, time {worst.time.item()}, scenario {worst.scenario.item()}"


def bound_holds_for(result: Result) -> str:
    """The law of the pipes, and any directions beyond those of their table, as words to follow the bound."""
    if result.system is None or not result.directions.size:
        return ""
    # Where exact flows were sought in vain, the bound may be above the relaxation's optimum.
    law = "Weymouth itself" if result.exact or _was_exact_in_vain(result) else f"the {result.pipe_law['name']} law"
    is_fixed = True if result.either_way is None else ~result.either_way
    is_restricted = ((result.system.dataset("pipes").direction == "") & is_fixed).any()
    return f", for {law}" + " and the directions in this result" * bool(is_restricted)


def is_physical(result: Result) -> bool:
    """Whether the gas flows obey Weymouth, and all else that moves gas is in one of its modes."""
    return (result.weymouth_error or 0) <= ACCEPTED_FLOW_ERROR and not _mixed_modes(result)


def _mixed_modes(result: Result) -> list[str]:
    return broken_modes(Values(result)) if "pressure" in result.dispatch and result.system is not None else []


def flows(result: Result) -> str:
    errors, mixed = result.weymouth_errors, _mixed_modes(result)
    worst, faults = 0.0 if errors is None else float(errors.max()), []
    if errors is not None and worst > ACCEPTED_FLOW_ERROR:
        faults.append(f"they are {worst:.2f} bar off Weymouth in {_worst_place(errors)}")
    if mixed:
        faults.append(f"they mix the modes of {some(mixed)}")
    if not faults:
        obeyed = f"The gas flows {'are exact: they ' * result.exact}obey Weymouth to {worst:.4f} bar."
        return "" if errors is None else obeyed
    can_correct = not _was_exact_in_vain(result) and result.pipe_law["name"] != "Piecewise"
    advice = " Ask for exact flows to correct that." * can_correct
    return f"The gas flows are not physical: {', and '.join(faults)}.{advice}"


def _directions(result: Result) -> str:
    """Where the gas flows against the way that a pipe is listed, of those whose table leaves that open."""
    if result.system is None or "gas_flow" not in result.dispatch:
        return ""
    flow = result.dispatch["gas_flow"].sel(pipeline=(result.system.pipes.direction == "").to_numpy())
    if not flow.size:
        return ""
    still = STILL * abs(flow).max()
    forward, backward = ((sign * flow > still).any(["time", "scenario"]) for sign in (1, -1))
    kinds = {"flow backward": backward & ~forward, "flow both ways, by step or scenario": backward & forward}
    found = [
        f"these {kind}: {some(flow.pipeline.values[is_so], MOST_PIPES)}" for kind, is_so in kinds.items() if is_so.any()
    ]
    return f"Of the pipes without a given direction, {'; and '.join(found) or 'none flows backward'}."


def _schedule(commitment: xr.DataArray, stamps: pd.Series | None) -> list[str]:
    names, steps = [str(unit) for unit in commitment.unit.values], commitment.time.values
    width = max(map(len, names))
    rows = ["".join(".#"[int(on)] for on in row) for row in commitment.values]
    when = "" if stamps is None else " ({} to {})".format(*as_text(stamps.iloc[[0, -1]]))
    return [
        f"Commitment (# is on), time {steps[0]} to {steps[-1]}{when}",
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
