"""The commands that take several solves."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import ieskit
from ieskit.cli import options

SCALED = "_factor"  # ends the name of a dimension that --scale makes


@click.command()
@options.one_case
@click.argument("names", nargs=-1, metavar="[STRATEGY]...")
@click.option(
    "--strategy",
    "more",
    multiple=True,
    help="A strategy to compare. May be repeated.  [default: the paper's, and pricing]",
)
@options.workers
@options.client
@options.gap
@options.time_limit
@options.output("--out", "Save the table as a CSV file.")
@options.plot
@options.as_json
@options.quiet
def compare(
    case: options.Case,
    names: tuple[str, ...],
    more: tuple[str, ...],
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Solve a case by several strategies, and show them side by side."""
    chosen = [name for entry in (*names, *more) for name in entry.split(",")]
    comparison = ieskit.compare(options.model(case), chosen or None, progress=not quiet, **settings)
    if as_json:
        options.echo_json(comparison.table.reset_index().to_dict("records"))
    else:
        click.echo(comparison)
    if out is not None:
        comparison.to_csv(out)
    if plot is not None:
        comparison.plot(plot)
    if comparison.table.objective.isna().all():
        raise click.exceptions.Exit(1)


@click.command()
@options.output("--out", "The folder for the tables and figures.", folder=True, default="reproduction")
@click.option("--quick", is_flag=True, help="Cap each run at 30 s and not 240, and use only one number of workers.")
@options.time_limit
@options.quiet
def reproduce(out: Path, quick: bool, time_limit: float | None, quiet: bool) -> None:
    """Redo the paper's Tables 1 to 3 and Figures 1 and 2."""
    from ieskit.studies.reproduce import reproduce_paper

    click.echo(reproduce_paper(out, quick=quick, time_limit=time_limit, progress=not quiet))


@click.command()
@options.case
@click.option(
    "--vary", multiple=True, metavar="NAME=A,B,...", help="Values of a strategy option, or of what --set takes."
)
@click.option(
    "--scale", multiple=True, metavar="NAME=A,B,...", help="Factors for a column, a setting or a time series."
)
@options.strategy
@options.pairs
@click.option("--workers", type=int, help="Processes that solve points.  [default: one a core]")
@options.client
@options.gap
@click.option("--time-limit", type=float, help="In seconds, for each point.")
@options.exact
@options.output("--store", "Keep each result in this folder, and solve only what it lacks.", folder=True)
@options.output("--out", "Save the sweep as .nc, or its table as .csv or .xlsx.")
@options.plot
@options.as_json
@options.quiet
def sweep(
    case: options.Case, vary: tuple[str, ...], scale: tuple[str, ...], pairs: tuple[str, ...], **settings: Any
) -> None:
    """Solve at every point of a grid. The exit status is 1 if any point has no schedule."""
    from ieskit.engine.registry import SOLVE_ARGUMENTS, find
    from ieskit.studies.sweep_files import save_sweep, sweep_table

    out, plot, as_json, quiet = (settings.pop(name) for name in ("out", "plot", "as_json", "quiet"))
    grid = options.parse_lists(vary) | {name + SCALED: factors for name, factors in options.parse_lists(scale).items()}
    if not grid:
        raise click.UsageError("Give --vary or --scale, such as --scale wells.cost=0.8,1,1.2.")
    make_model = partial(_changed_model, system := case.read())
    for_solve = {
        *SOLVE_ARGUMENTS,
        *(o for name in grid.get("strategy", [settings["strategy"]]) for o in find(name).options),
    }
    for name in grid.keys() - for_solve:  # a misspelt name is an error, and not a grid of failures
        _changed_parts(system, {name: grid[name][0]})
    found = ieskit.sweep(make_model, grid, progress=not quiet, **settings, **options.parse_pairs(pairs))
    table = sweep_table(found)
    if as_json:
        options.echo_json(table.reset_index().to_dict("records"))
    else:
        shown = table.filter(regex="^(status|objective|(result_)?gap|unserved_energy|seconds)$")
        click.echo(shown.to_string(na_rep="-", formatters={"objective": "{:,.2f}".format, "seconds": "{:.1f}".format}))
    if out is not None:
        save_sweep(found, out)
    if plot is not None:
        ieskit.plot_sweep(found, path=plot)
    if table.objective.isna().any():
        raise click.exceptions.Exit(1)


def _changed_parts(system: "ieskit.System", point: dict[str, Any]) -> dict[str, Any]:
    from ieskit.system.changes import changed_parts

    values = {name: value for name, value in point.items() if not name.endswith(SCALED)}
    factors = {name.removesuffix(SCALED): value for name, value in point.items() if name.endswith(SCALED)}
    return changed_parts(system, values, factors)


def _changed_model(system: "ieskit.System", /, **values: Any) -> "ieskit.Model":
    return ieskit.Model(system.replace(**_changed_parts(system, values)))


@click.command()
@options.case
@click.option("--samples", type=int, help="Also price the schedule on so many fresh curves from the case's forecast.")
@options.workers
@options.client
@options.gap
@options.as_json
def worth(case: options.Case, samples: int | None, gap: float, as_json: bool, **where: Any) -> None:
    """Work out the values of the stochastic solution and of perfect information."""
    result = ieskit.solve(model := options.model(case), gap=gap, **where)
    answers: dict[str, Any] = {"worth": ieskit.worth(model, result, gap=gap, **where)}
    if samples is not None:
        answers["out_of_sample"] = ieskit.out_of_sample(case.read(), result, samples=samples, **where)
    if as_json:
        options.echo_json({name: answer.to_dict() for name, answer in answers.items()})
    else:
        click.echo("\n\n".join(map(repr, answers.values())))
