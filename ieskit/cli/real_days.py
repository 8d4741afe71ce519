"""The commands that ask how a schedule does on the days that really come."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

import ieskit
from ieskit.cli import options

forecasts = click.option(
    "--forecasts", multiple=True, metavar="FILE.csv", help="Past forecasts in MW, a column a site. May be repeated."
)
outcomes = click.option("--outcomes", multiple=True, metavar="FILE.csv", help="What then came. May be repeated.")
gap = click.option("--gap", default=1e-3, help="The relative gap to prove in each solve.")
time_limit = click.option("--time-limit", type=float, help="In seconds, for each solve.")


def _errors(settings: dict[str, Any]) -> "ieskit.ForecastErrors | None":
    files = settings.pop("forecasts"), settings.pop("outcomes")
    if any(files) and not all(files):
        raise click.UsageError("--forecasts and --outcomes go together.")
    return ieskit.ForecastErrors(*files) if all(files) else None


def _show(answer: Any, as_json: bool) -> None:
    if as_json:
        options.echo_json(answer.to_dict())
    else:
        click.echo(answer)


@click.command()
@options.case
@click.option("--result", metavar="FILE.nc", help="Test the schedule of this saved result.")
@click.option("--commitment", metavar="FILE.csv", help="Test this one.  [default: one that is found for a sample]")
@click.option("--samples", default=50, help="Scenarios in each batch that is solved.")
@click.option("--batches", default=10)
@click.option("--test-samples", default=1000, help="Further scenarios, on which the schedule is priced.")
@click.option("--confidence", default=0.95)
@click.option("--seed", default=0)
@forecasts
@outcomes
@options.strategy
@gap
@time_limit
@options.workers
@options.client
@options.changes
@options.as_json
@options.quiet
def confidence(case: options.Case, result: str | None, commitment: str | None, as_json: bool, **settings: Any) -> None:
    """Estimate the true optimum, and a schedule's true gap, from samples of a case or of an SMPS problem."""
    if result and commitment:
        raise click.UsageError("Give --result or --commitment, and not both.")
    found = options.system_or_smps(case, settings.pop("changes"))
    errors = _errors(settings)
    schedule = ieskit.read_result(result) if result else commitment
    _show(ieskit.confidence(found, schedule, errors=errors, progress=not settings.pop("quiet"), **settings), as_json)


@click.command()
@options.case
@forecasts
@outcomes
@options.output("--out", "Write the case with its new scenarios to this folder.", folder=True)
@click.option("--samples", default=1000, help="Curves to draw.")
@click.option("--scenarios", "keep", type=int, help="Curves to keep.  [default: all]")
@click.option("--reduction", default="k-means", help="How they are chosen: k-means, forward or extremes.")
@click.option("--seed", default=0)
@click.option("--fan", type=click.Path(path_type=Path), callback=options.picture, help="Save a fan chart.")
@click.option(
    "--calibration",
    type=click.Path(path_type=Path),
    callback=options.picture,
    help="Test the fit on every fourth week, and save a picture of that.",
)
@options.as_json
def history(
    case: options.Case, out: Path | None, fan: Path | None, calibration: Path | None, as_json: bool, **settings: Any
) -> None:
    """Draw scenarios around a case's wind and load, from past forecasts and outcomes."""
    if (errors := _errors(settings)) is None:
        raise click.UsageError("Give --forecasts and --outcomes.")
    drawn = errors.scenarios(system := case.read(), **settings)
    figures: dict[str, Any] = {"sites": errors.sites, "steps": len(errors.forecasts), "scenarios": len(drawn.scenarios)}
    lines = [
        "{scenarios:,} scenarios, from {steps:,} steps of history at {count} sites.".format(
            count=len(errors.sites), **figures
        )
    ]
    if calibration is not None:
        ieskit.plot_calibration(tested := errors.calibration(), calibration)
        figures["calibration"] = tested.to_dict()
        lines.append(repr(tested))
    if fan is not None:
        ieskit.plot_fan(drawn, fan, forecast=system)
    if out is not None:
        ieskit.write_case(drawn, out)
        lines.append(f"Wrote {out}.")
    if as_json:
        options.echo_json(figures)
    else:
        click.echo("\n".join(lines))


@click.command()
@options.case
@click.option(
    "--actual",
    multiple=True,
    required=True,
    metavar="X",
    help="One of the case's scenarios, or a CSV file or a folder of actual values. Files may be repeated.",
)
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="[NAME:]KEY=VALUE,...",
    help="Any of strategy, scenarios, samples, reserve, wind_reserve and the strategy's options. May be repeated.",
)
@options.strategy
@click.option("--days", type=int, help="How many to simulate.  [default: the whole horizon]")
@click.option("--day-hours", default=24.0, help="The hours that are committed at a time.")
@click.option("--look-ahead", default=12.0, help="The hours beyond them that each plan sees.")
@forecasts
@outcomes
@gap
@time_limit
@click.option("--workers", type=int, help="Processes for the policies, or threads for one.  [default: one a core]")
@options.client
@options.changes
@options.output("--store", "Keep each day in this folder, and simulate only what it lacks.", folder=True)
@options.output("--out", "Save the joined days as a result. With several policies, each adds its name to the file's.")
@options.as_json
@options.quiet
def simulate(case: options.Case, actual: tuple[str, ...], policies: tuple[str, ...], **settings: Any) -> None:
    """Commit each day ahead, and dispatch it step by step as the actual values come.

    The exit status is 1 if any policy failed.
    """
    strategy, out, as_json, quiet = (settings.pop(name) for name in ("strategy", "out", "as_json", "quiet"))
    named = dict(_policy(text, strategy) for text in policies) or {strategy: ieskit.Policy(strategy)}
    if len(named) < len(policies):
        raise click.UsageError("Two policies have the same name.")
    system = options.system(case, settings.pop("changes"))
    errors = _errors(settings)
    given = actual[0] if len(actual) == 1 else actual
    simulation = ieskit.simulate(system, given, named, errors=errors, progress=not quiet, **settings)
    _show(simulation, as_json)
    for name, result in simulation.results.items() if out is not None else ():
        safe = "".join(letter if letter.isalnum() or letter in ".=" else "_" for letter in name)
        result.save(out if len(named) == 1 else out.with_name(f"{out.stem}-{safe}{out.suffix}"))
    if simulation.failures:
        raise click.exceptions.Exit(1)


def _policy(text: str, strategy: str) -> tuple[str, "ieskit.Policy"]:
    name, colon, pairs = text.rpartition(":")
    given: dict[str, Any] = {"strategy": strategy} | options.parse_pairs(
        [pair for pair in pairs.split(",") if pair.strip()]
    )
    own = {field.name for field in fields(ieskit.Policy)} - {"rule", "options"}
    policy = ieskit.Policy(**{key: given.pop(key) for key in own & given.keys()}, options=given)
    return name if colon else text, policy


@click.command("next-day")
@options.result
@options.destination
@click.option("--case", help="Tomorrow's case.  [default: today's again]")
@click.option("--scenario", help="The one that came true.  [default: the expected values]")
def next_day(result: str, out: Path, case: str | None, scenario: str | None) -> None:
    """Write the case that starts where a saved result ends. OUT is a folder, or ends in .xlsx or .nc."""
    if out.resolve() == Path(result).resolve():
        raise click.UsageError(f"The last argument is where the case is written, and {out} is the result.")
    tomorrow = None if case is None else ieskit.read_case(case)
    ieskit.write_case(ieskit.next_day(ieskit.read_result(result), tomorrow, scenario=scenario), out)
    click.echo(f"Wrote {out}.")
