"""What all plots share. Figures are made without pyplot, so they need no screen and leave no state behind."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ieskit.errors import require
from ieskit.support.files import PathLike, atomic
from ieskit.system.system import System
from ieskit.views.series import time_ticks, time_title

# Names are text, whatever dollar signs they hold.
STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
STYLE |= {"axes.formatter.useoffset": False, "axes.formatter.limits": (-4, 9)}


def save(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        known = Path(path).suffix.lower()[1:] in figure.canvas.get_supported_filetypes()
        require({f"{path}: the name must end in .png, .svg or .pdf.": known})
        with atomic(path) as draft:
            figure.savefig(draft, dpi=150)
    return figure


def panels(count: int = 1, height: float = 3.6) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(7.5, height * (1 + 0.6 * (count - 1))), layout="constrained")
    return figure, figure.subplots(count, sharex=True, squeeze=False)[:, 0]


def label_time(axes: Axes, system: System) -> None:
    axes.set_xlim(system.time[0] - 0.5, system.time[-1] + 0.5)
    axes.set_xlabel(time_title(system))
    if ticks := time_ticks(system):
        axes.set_xticks(list(ticks), list(ticks.values()))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
