"""The parts of the benchmark that measure schedules and intervals from samples."""

import json
import sys
from pathlib import Path

from measure import Rows, measure, ours

import ieskit

OTHER_DAYS = 2000
OTHER_SEED = 99


def samples(data: Path, scratch: Path) -> Rows:
    """paper-2 for its 15 cluster means and for 1,000 draws, and then each schedule on the same other days."""
    for name, words in {"15 means": (), "1,000 draws": ("--samples", 1000, "--gap", 1e-3)}.items():
        yield f"paper-2 for {name}", ours("solve", "paper-2", *words, "--out", saved := scratch / "result.nc")
        system, result = ieskit.read_case("paper-2"), ieskit.read_result(saved)
        tested = ieskit.out_of_sample(system, result, samples=OTHER_DAYS, seed=OTHER_SEED)
        row = {"seconds": tested.result.seconds, "capped": False, "objective": tested.expected_cost}
        yield f"on other days, of which {tested.lost_load_probability:.2%} lose load", row


def intervals(data: Path, scratch: Path) -> Rows:
    """The confidence interval for the optimum of each SMPS problem that is too large to list."""
    for path in sorted((data / "smps/sampled").glob("*.cor")):
        text, figures = measure([sys.executable, "-m", "ieskit", "confidence", path, "--json", "--quiet"])
        found = json.loads(text)
        yield f"{path.stem}, from {found['optimum_lower']:,.2f} to {found['optimum_upper']:,.2f}", figures
