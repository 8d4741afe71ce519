"""The command line. Each command imports what it needs when it runs, so that --help answers at once."""

import warnings
from typing import Any

import click

from ieskit.cli import results, solving, wind
from ieskit.errors import IeskitError, InputError, InputWarning


class _Commands(click.Group):
    """Turns ieskit's errors and warnings into plain messages."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except IeskitError as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="ieskit")
def main() -> None:
    """Day-ahead stochastic unit commitment for coupled electricity and gas systems.

    A CASE is a folder, or one of the bundled tiny, paper-1, paper-2, rts24, rts24-cold and ieee118.
    The exit status is 0 with a schedule, 1 without one, and 2 for bad input.
    """


for command in (
    solving.solve,
    solving.evaluate,
    solving.strategies,
    wind.scenarios,
    results.check,
    results.compare,
    results.reproduce,
):
    main.add_command(command)
