"""The parts of the benchmark in which a real grid and a real gas network come at real size.

Their cases are folders in `scale`, beside the folder of the public files. Each result must pass the independent check.
"""

from pathlib import Path
from typing import Any

from measure import Rows, ours

import ieskit

RELAXED = {"wecc-100": (1e-4, 300), "wecc-wind-1000": (2.5e-3, 300)}  # the gap and the cap
EXACT = {
    "rts-40": (1e-3, 120),
    "mpng118": (1e-3, 120),
    "rts-135": (5e-3, 180),
    "gaslib-582-hour": (2e-2, 60),
    "texas-hour": (5e-3, 60),
    "texas-day": (6e-3, 240),
    "pegase-582": (5e-3, 1800),
}
HURRIED = ("rts-40", "rts-135", "mpng118", "wecc-100")
HURRY = 30  # seconds


def scale(data: Path, scratch: Path) -> Rows:
    """With relaxed gas flows. The first row says how fast the machine is."""
    yield "paper-2", ours("solve", "paper-2")
    words = "--gap", 5e-3, "--report", scratch / "report.html"
    yield "pegase-582 to 0.50%, with its report", _checked(data, scratch, "pegase-582", *words, cap=600)
    for case, (gap, cap) in RELAXED.items():
        yield f"{case} to {gap:.2%}", _checked(data, scratch, case, "--gap", gap, cap=cap)


def scale_exact(data: Path, scratch: Path) -> Rows:
    """With exact gas flows."""
    for case, (gap, cap) in EXACT.items():
        yield f"{case} to {gap:.2%}, exact", _checked(data, scratch, case, "--exact", "--gap", gap, cap=cap)


def hurried(data: Path, scratch: Path) -> Rows:
    """What a run has when a short time limit ends it."""
    for case in HURRIED:
        yield f"{case} in {HURRY} s", _checked(data, scratch, case, cap=HURRY)


def _checked(data: Path, scratch: Path, case: str, *words: Any, cap: float) -> dict[str, Any]:
    row = ours("solve", data.parent / "scale" / case, *words, "--out", scratch / "result.nc", cap=cap)
    if row["objective"] is None:
        return row
    result = ieskit.read_result(scratch / "result.nc")
    if not ieskit.check(result).passed or result.exact != ("--exact" in words):
        raise RuntimeError(f"{case} has no dispatch of the kind asked for that passes the check.\n{result}")
    return row | {"first_schedule": float(result.bounds.dropna(subset="objective").seconds.min())}
