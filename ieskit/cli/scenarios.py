"""The command that turns a buoy's record into a case's wind."""

from pathlib import Path
from typing import Any

import click

import ieskit
from ieskit.cli import options


@click.command()
@click.argument("record")
@click.option("--case", help="The case whose farms and steps get the wind.  [default: one 100 MW farm, 24 hours]")
@options.output("--out", "Write the case with its new wind to this folder.", folder=True)
@click.option("--start", metavar="DATE", help="The first hour, in UTC.  [default: the first whole day]")
@click.option("--sensor-height", default=4.1, help="Of the buoy's anemometer, in metres.")
@click.option("--hub-height", default=100.0, help="In metres.")
@click.option("--shear", default=0.11, help="The exponent of the power law between the two.")
@click.option("--alpha", type=float, help="Of the ARMA errors.  [default: all three are fitted to the record]")
@click.option("--beta", type=float, help="Of the ARMA errors.")
@click.option("--sigma", type=float, help="Of the ARMA errors, in m/s at hub height.")
@click.option("--correlation", default=0.0, help="Between the errors of any two farms.")
@click.option("--samples", default=3000, help="Curves to draw.")
@click.option("--scenarios", default=15, help="Curves to keep.")
@click.option("--reduction", default="k-means", help="How they are chosen: k-means, forward or extremes.")
@click.option("--seed", default=0)
@click.option("--keep-forecast", is_flag=True, help="Write the forecast and its recipe, not the scenarios.")
@options.as_json
def scenarios(
    record: str,
    case: str | None,
    out: Path | None,
    start: str | None,
    sensor_height: float,
    hub_height: float,
    shear: float,
    keep_forecast: bool,
    as_json: bool,
    **recipe: Any,
) -> None:
    """Make wind scenarios from an NDBC buoy RECORD."""
    given = [recipe[name] is not None for name in ("alpha", "beta", "sigma")]
    if any(given) and not all(given):
        raise click.UsageError("Give all of --alpha, --beta and --sigma, or none to have them fitted.")
    system = _one_farm() if case is None else ieskit.read_case(case)
    if system.wind_farms.empty or system.step_hours != 1:
        raise ieskit.InputError(f"{case}: the case needs wind farms, and steps of one hour.")
    speeds = ieskit.wind.at_hub_height(ieskit.wind.hourly(ieskit.read_ndbc(record)), sensor_height, hub_height, shear)
    day = ieskit.wind.day_forecast(speeds, start, len(system.time))
    if not any(given):
        recipe |= ieskit.wind.fit_errors(speeds)
    forecast = {"time": system.time} | dict.fromkeys(system.wind_farms.index, day.to_numpy())
    system = system.replace(wind=None, scenarios=None, wind_forecast=forecast, wind_recipe=recipe)
    system = system.replace(start=f"{day.index[0]}Z") if case is None else system
    drawn = ieskit.wind.with_scenarios(system)
    if out is not None:
        ieskit.write_case(system if keep_forecast else drawn, out)

    table = drawn.scenarios.assign(mean_mw=drawn.array("wind").sum("farm").mean("time").to_series())
    if as_json:
        head = {"start": day.index[0].isoformat(), "forecast": day.tolist(), "recipe": system.wind_recipe}
        options.echo_json(head | {"scenarios": table.reset_index().to_dict("records")})
    else:
        click.echo(f"Forecast from {day.index[0]:%Y-%m-%d %H:%M} UTC, in m/s at {hub_height:g} m:")
        click.echo(" ".join(f"{speed:.1f}" for speed in day))
        click.echo("Errors: alpha {alpha:.3f}, beta {beta:.3f}, sigma {sigma:.3f} m/s\n".format(**recipe))
        click.echo(
            table.reset_index().to_string(
                index=False, formatters={"probability": "{:.4f}".format, "mean_mw": "{:.1f}".format}
            )
        )


def _one_farm() -> "ieskit.System":
    return ieskit.System(
        name="wind",
        unserved_power_cost=0,
        buses={"name": ["bus"]},
        wind_farms=[{"name": "farm", "bus": "bus", "capacity": 100}],
        wind_forecast={"time": range(1, 25), "farm": 0},
        wind_recipe={"alpha": 0, "beta": 0, "sigma": 0},
    )
