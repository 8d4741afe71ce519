"""The commands that check and compare results."""

from pathlib import Path
from typing import Any

import click

import ieskit
from ieskit.cli import options


@click.command()
@click.argument("result", metavar="RESULT.nc")
@options.as_json
def check(result: str, as_json: bool) -> None:
    """Verify a saved result, rule by rule. The exit status is 1 if it fails."""
    report = ieskit.check(ieskit.read_result(result))
    if as_json:
        options.echo_json({"passed": report.passed, "rules": report.table.reset_index().to_dict("records")})
    else:
        click.echo(report)
    if not report.passed:
        raise click.exceptions.Exit(1)


@click.command()
@options.case
@click.argument("names", nargs=-1, metavar="[STRATEGY]...")
@click.option(
    "--strategy",
    "more",
    multiple=True,
    help="A strategy to compare. May be repeated.  [default: the paper's, and gas-price]",
)
@options.workers
@options.client
@options.gap
@options.time_limit
@options.output("--out", "Save the table as a CSV file.")
@options.output("--plot", "Save the bounds over time as a picture: .png, .svg or .pdf.")
@options.as_json
@options.quiet
def compare(
    case: str,
    names: tuple[str, ...],
    more: tuple[str, ...],
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Solve a case by several strategies, and show them side by side."""
    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.BadParameter("the name must end in .png, .svg or .pdf.", param_hint="--plot")
    chosen = [name for entry in (*names, *more) for name in entry.split(",")]
    comparison = ieskit.compare(ieskit.Model(ieskit.read_case(case)), chosen or None, progress=not quiet, **settings)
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
    from ieskit.cases.reproduce import reproduce_paper

    click.echo(reproduce_paper(out, quick=quick, time_limit=time_limit, progress=not quiet))
