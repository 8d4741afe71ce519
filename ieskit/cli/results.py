"""The commands that take a saved result."""

from pathlib import Path

import click

import ieskit
from ieskit.cli import options


@click.command()
@options.result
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
@options.result
@options.output("--out", "The page to write.  [default: RESULT.html]")
def report(result: str, out: Path | None) -> None:
    """Write a saved result as one HTML page that works offline."""
    ieskit.read_result(result).report(out := out or Path(result).with_suffix(".html"))
    click.echo(f"Wrote {out}.")


@click.command()
@options.result
@click.argument("kind")
@options.output("--out", "The .png, .svg or .pdf file to write.  [default: RESULT-KIND.png]")
@click.option("--scenario", help="The scenario to show.  [default: the expected values]")
def plot(result: str, kind: str, out: Path | None, scenario: str | None) -> None:
    """Draw a saved result. KIND is commitment, dispatch, wind, convergence, pressures, prices or networks."""
    ieskit.read_result(result).plot(
        kind, out := out or Path(f"{Path(result).with_suffix('')}-{kind}.png"), scenario=scenario
    )
    click.echo(f"Wrote {out}.")


@click.command()
@options.result
@options.destination
def export(result: str, out: Path) -> None:
    """Write a saved result's tables. OUT is a workbook (.xlsx), a folder for CSV files, or .csv for the commitment."""
    ieskit.read_result(result).export(out)
    click.echo(f"Wrote {out}.")
