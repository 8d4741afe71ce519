"""The options that several commands share."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click


def _writable(ctx: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a place that cannot be written now, and not after a long run."""
    if path is not None:
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise click.BadParameter(f"{folder} is not a folder that can be written to.")
    return path


def output(name: str, meaning: str, *, folder: bool = False, **settings: Any) -> Any:
    kind = click.Path(dir_okay=folder, file_okay=not folder, path_type=Path)
    return click.option(name, type=kind, callback=_writable, help=meaning, **settings)


case = click.argument("case")
gap = click.option("--gap", default=1e-4, help="The relative gap to prove.")
time_limit = click.option("--time-limit", type=float, help="In seconds, not counting reading and building.")
workers = click.option("--workers", type=int, help="Threads that solve scenarios.  [default: one a core]")
client = click.option("--client", metavar="ADDRESS", help="A dask scheduler to run on instead.")
exact = click.option("--exact", is_flag=True, help="Make the gas flows obey the Weymouth equation.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
quiet = click.option("--quiet", is_flag=True, help="Show no progress.")


def parse_pairs(pairs: Sequence[str]) -> dict[str, Any]:
    """NAME=VALUE pairs. A value is a number, true, false or none if it can be, and else text."""
    options: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not name:
            raise click.BadParameter(f'"{pair}" is not of the form NAME=VALUE.', param_hint="--option")
        value: Any = {"true": True, "false": False, "none": None}.get(text.lower(), text)
        for number in (float, int):
            try:
                value = number(text)
            except ValueError:
                break
        options[name.replace("-", "_")] = value
    return options


def echo_json(value: Any) -> None:
    """Print JSON in which a figure that is not known is null."""
    click.echo(json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None)))
