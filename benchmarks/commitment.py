"""The parts of the benchmark that measure the deterministic days of PGLib-UC."""

import json
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from measure import WIND_DOWN, Rows, measure, ours, pglib

GAP, CAP = 1e-3, 300
EARLY = 30  # seconds, after which a schedule should be at hand
CALIFORNIA = ("Scenario400_reserves_1", "2014-09-01_reserves_3", "2015-03-01_reserves_0", "2015-06-01_reserves_5")
FERC = ("2015-01-01_lw", "2015-07-01_hw")


def egret(data: Path, scratch: Path) -> Rows:
    """The twelve days of the RTS-GMLC and four of California's, on one core. A capped run counts at its cap."""
    days = sorted(pglib("uc/rts_gmlc").glob("*.json")) + [pglib(f"uc/ca/{name}.json") for name in CALIFORNIA]
    peer = {}
    for day in days:
        peer[day] = _in_egret(day)
        yield f"{_name(day)} in Egret", peer[day]
    own = {}
    for day in days:
        own[day] = ours("solve", day, "--gap", GAP, "--workers", 1, cap=CAP)
        yield f"{_name(day)}, auto", own[day] | {"ratio": _seconds(peer[day]) / _seconds(own[day])}
    ours_mean, peers_mean = (geometric_mean(map(_seconds, rows.values())) for rows in (own, peer))
    yield "geometric mean, auto", {"seconds": ours_mean, "capped": False}
    yield "geometric mean in Egret", {"seconds": peers_mean, "capped": False, "ratio": peers_mean / ours_mean}

    for day in days:
        if own[day]["seconds"] > EARLY:
            early = ours("solve", day, "--gap", GAP, "--workers", 1, cap=EARLY - 3)  # the rest is for starting up
            best = min(row.get("objective") or float("inf") for row in (own[day], peer[day], early))
            ratio = (early["objective"] or float("inf")) / best
            yield f"{_name(day)} after {EARLY} s, over the best", early | {"ratio": ratio, "capped": False}


def ferc(data: Path, scratch: Path) -> Rows:
    """Two days with over 900 units."""
    for name in FERC:
        yield f"ferc/{name} to 1%, auto", ours("solve", pglib(f"uc/ferc/{name}.json"), "--gap", 1e-2, cap=CAP)


def _in_egret(day: Path) -> dict[str, Any]:
    script = Path(__file__).with_name("egret_peer.py")
    text, figures = measure([sys.executable, script, day, GAP, CAP], CAP + WIND_DOWN)
    found = {"status": "time_limit"} if figures["capped"] else json.loads(text.splitlines()[-1])
    return figures | found | {"capped": found["status"] != "optimal"}


def _seconds(row: dict[str, Any]) -> float:
    return CAP if row["capped"] else min(row["seconds"], CAP)


def _name(day: Path) -> str:
    return f"{day.parent.name}/{day.stem}"
