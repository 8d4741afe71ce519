"""The commands that run one strategy."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ieskit
from ieskit.cli import options

if TYPE_CHECKING:
    from ieskit.analysis.result import Result

out = options.output("--out", "Save the result as a netCDF file.")


@click.command()
@options.case
@click.option("--strategy", default="auto", help="One of those that `ieskit strategies` lists.")
@options.workers
@options.client
@options.gap
@options.time_limit
@click.option(
    "--option", "pairs", multiple=True, metavar="NAME=VALUE", help="An option of the strategy. May be repeated."
)
@options.exact
@out
@options.as_json
@options.quiet
def solve(
    case: str, strategy: str, pairs: tuple[str, ...], out: Path | None, as_json: bool, quiet: bool, **settings: Any
) -> None:
    """Find the commitment for a case."""
    from ieskit.run.registry import find

    own = options.parse_pairs(pairs)
    find(strategy).check(own)
    model = ieskit.Model(ieskit.read_case(case))
    _report(ieskit.solve(model, strategy, progress=not quiet, **settings, **own), out, as_json)


@click.command()
@options.case
@click.option(
    "--commitment", required=True, metavar="FILE.csv", help="A unit column, and a column of 0 and 1 for each step."
)
@options.workers
@options.client
@options.exact
@out
@options.as_json
def evaluate(case: str, commitment: str, out: Path | None, as_json: bool, **settings: Any) -> None:
    """Dispatch every scenario at a given commitment."""
    _report(ieskit.evaluate(ieskit.Model(ieskit.read_case(case)), commitment, **settings), out, as_json)


@click.command()
def strategies() -> None:
    """List the strategies and their options."""
    from ieskit.run.registry import find

    for name in ieskit.strategies():
        try:
            strategy = find(name)
        except ieskit.InputError as error:
            click.echo(f"{name}: {error}")
            continue
        click.echo(f"{name}: {strategy.summary}")
        for option in strategy.options.values():
            default = getattr(option.default, "__name__", option.default)
            click.echo(f"    {option.name}" + (" (required)" if option.default is option.empty else f"={default}"))


def _report(result: "Result", out: Path | None, as_json: bool) -> None:
    if as_json:
        options.echo_json(result.to_dict())
    else:
        click.echo(result.summary())
    if out is not None:
        result.save(out)
    if result.objective is None:
        raise click.exceptions.Exit(1)
