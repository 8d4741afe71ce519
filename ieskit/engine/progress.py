"""Progress on standard error: one line an iteration, and a spinner if that is a terminal."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


def describe(row: dict[str, Any]) -> str:
    """One row of the history as a line of text."""
    formats = {"objective": ",.2f", "lower_bound": ",.2f", "gap": ".4%"}
    formats |= {f"exact_{name}": style for name, style in formats.items()}
    figures = [
        f"{name.replace('_', ' ')} {value:{formats.get(name, '.4g' if isinstance(value, float) else '')}}"
        for name, value in row.items()
        if name not in ("iteration", "seconds") and not (isinstance(value, float) and math.isnan(value))
    ]
    return f"{row['seconds']:6.1f} s  iteration {row['iteration']:<3} {', '.join(figures)}"


@contextmanager
def showing(title: str) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Give a function that shows one iteration."""
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    console.print(title)
    if not console.is_terminal:
        yield lambda row: console.print(describe(row))
        return
    columns = SpinnerColumn(), TextColumn("solving"), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as spinner:
        spinner.add_task("", total=None)
        yield lambda row: console.print(describe(row))
