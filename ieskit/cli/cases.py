"""The commands that make, convert and validate cases."""

from pathlib import Path

import click

import ieskit
from ieskit.cli import options


@click.command()
@options.destination
@click.option("--like", default="tiny", help="The case to copy.")
def new(out: Path, like: str) -> None:
    """Write a starter case to edit. OUT is a folder, or ends in .xlsx."""
    if out.is_file() or (out.is_dir() and any(out.iterdir())):
        raise click.UsageError(f"{out} is there already. Name another place.")
    ieskit.write_case(ieskit.read_case(like).replace(name=out.resolve().stem), out)
    click.echo(f"Wrote {out}. Edit it, and then run: ieskit solve {out}")


@click.command()
@options.case
@options.destination
@options.changes
def convert(case: options.Case, out: Path, changes: tuple[str, ...]) -> None:
    """Join files of any format into one case. OUT is a folder, or ends in .xlsx or .nc, or .cor for SMPS."""
    if any(out.resolve() == Path(item).resolve() for item in case.items) or (
        out.suffix.lower() in (".m", ".json", ".gz", ".net", ".scn", ".zip", ".csv") and not out.is_dir()
    ):
        raise click.UsageError(f"The last argument is where the case is written, and {out} looks like an input.")
    if out.suffix.lower() == ".cor":
        ieskit.write_smps(options.model(case, changes), out)
    else:
        ieskit.write_case(options.system(case, changes), out)
    click.echo(f"Wrote {out}.")


@click.command()
@options.case
@options.as_json
def validate(case: options.Case, as_json: bool) -> None:
    """Check a case, and warn of what looks wrong. The exit status is 2 if it has errors."""
    doubts = ieskit.validate(system := case.read())
    if as_json:
        options.echo_json({"valid": True, "warnings": doubts})
    else:
        click.echo("\n".join([*(f"Warning: {doubt}" for doubt in doubts), f"Valid: {repr(system)[8:-1]}."]))
