"""The sizes past which input is refused at once, and not after it has filled the memory."""

import os
from numbers import Integral

from ieskit.errors import InputError, require

LIMITS = {
    "bytes in a file": 2**30,
    "bytes when unpacked": 2**31,
    "cells in a sheet": 50_000_000,
    "time steps": 20_000,
    "rows of history": 2_000_000,
    "scenarios": 100_000,
    "components × steps × scenarios": 200_000_000,
    "wind speeds drawn": 200_000_000,
}
SCALE = "IESKIT_LIMIT_SCALE"  # the environment variable that multiplies them all


def require_within(limit: str, size: float, label: object, advice: str = "") -> None:
    if size > (most := allowed(limit)):
        remedy = f"{advice}, or set" if advice else "Set"
        raise InputError(
            f"{label}: too large, with more than {most:,} {limit}. {remedy} {SCALE}=2 to double the limits."
        )


def require_draw(samples: int, seed: int, label: object) -> None:
    require(
        {
            "samples must be a whole number of at least 1.": isinstance(samples, Integral) and samples >= 1,
            "seed must be a whole number from 0 to 4294967295.": isinstance(seed, Integral) and 0 <= seed < 2**32,
        }
    )
    require_within("scenarios", samples, label)


def allowed(limit: str) -> int:
    try:
        return int(LIMITS[limit] * float(os.environ.get(SCALE, 1)))
    except (ValueError, OverflowError):
        raise InputError(f"{SCALE} must be a number.") from None
