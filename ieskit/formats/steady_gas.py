"""What the two gas formats have in common: resistors, limits on a pipe's flow, and one nomination."""

from typing import Any

import numpy as np
import pandas as pd

from ieskit.formats.reading import Reading

UNBALANCED = 1e-3  # relative: entries and exits that differ by less are taken as meant to be equal
ROUNDING_ERROR = 1e-12  # relative, of a sum
RESISTORS_AS_PIPES = "Resistors are short pipes with the same drag, at the gas's mean density in them"


def as_pipe(drag: Any, diameter: Any) -> dict[str, Any]:
    """A pipe's drag factor is friction·length/diameter. The diameter is in metres."""
    return {"length_km": diameter / 1000, "diameter_m": diameter, "friction": drag}


def pipe_limits(flow_min: Any, flow_max: Any) -> dict[str, Any]:
    """A limit that rules out one way is a direction."""
    return {
        "direction": np.select([np.asarray(flow_min >= 0), np.asarray(flow_max <= 0)], ["forward", "backward"], "")[()],
        "flow_min": np.where(flow_min == 0, -np.inf, flow_min)[()],
        "flow_max": np.where((flow_max == 0) & (flow_min < 0), np.inf, flow_max)[()],
    }


def balance_nomination(reading: Reading, load: float) -> None:
    """A steady state needs entries that equal the exits. Rounded figures miss that, and then have no solution."""
    wells = pd.DataFrame(reading.parts["wells"])
    for column, sign, bound in (("production_min", 1, "at least"), ("production_max", -1, "at most")):
        total = float(np.sum(wells.get(column, 0)))
        if sign * (total - load) > ROUNDING_ERROR * abs(load):
            share = abs(total - load) / max(abs(total), abs(load))
            text = f"The entries and exits do not balance, and differ by {100 * share:.2g}%: "
            text += f"the entries are {bound} {total:.8g} kSm³/h, and the exits {load:.8g}"
            if share <= UNBALANCED:
                reading.parts["wells"] = wells.assign(**{column: wells[column] * load / total})
                text += ". Each entry may give way by that share"
            reading.note(text)
