"""The benchmark. Run as: nox -s benchmark -- [PART]... [--data FOLDER] [--out FOLDER]

Each row is a whole process, with start-up, reading and building. Rows are printed as they finish, and
kept in results.jsonl. Ratios are between rows of one part.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import asynchrony
import commitment
import endurance
import gas
import grids
import pandas as pd
import peers
import robust
import sampling
import scale
import speed
import trees
from matplotlib.figure import Figure

PARTS = {
    part.__name__: part
    for part in (
        *(speed.core, speed.hard, speed.cold, speed.workers, speed.scenarios, speed.sweep, speed.siplib),
        *(grids.scigrid, grids.opf, grids.security, grids.windy_grid, commitment.egret, commitment.ferc),
        *(sampling.samples, sampling.intervals),
        *(scale.scale, scale.scale_exact, scale.hurried),
        *(gas.either_way, gas.networks, gas.northeast),
        *(peers.extensive, peers.hedging, peers.smps, peers.pypsa),
        *(peers.sslp, peers.duals),
        *(trees.posts, trees.trees, trees.tree_limits, robust.budgets),
        *(asynchrony.straggler, asynchrony.straggler_mph, asynchrony.straggler_cluster, asynchrony.penalties),
        *(endurance.stopping, endurance.memory),
    )
}


def line(name: str, row: dict[str, Any]) -> str:
    more = "more than " * row["capped"]
    cells = [name, f"{more}{row['seconds']:.1f}"]
    cells += [
        format(row[key], style) if row.get(key) is not None else ""
        for key, style in (("gigabytes", ".3f"), ("objective", ",.2f"), ("gap", ".4%"))
    ]
    return f"| {' | '.join(cells)} | {more + format(row['ratio'], '.4g') if 'ratio' in row else ''} |"


def plot_scaling(rows: list[dict[str, Any]], path: Path) -> None:
    table, figure = pd.DataFrame(rows), Figure(figsize=(8, 3.2), layout="constrained")
    for axes, column, label in zip(
        figure.subplots(1, 2), ("seconds", "gigabytes"), ("Seconds", "Peak memory (GB)"), strict=True
    ):
        for gap, runs in table.groupby("asked"):
            axes.loglog(runs.scenarios, runs[column], "o-", label=f"To a gap of {gap:.2%}")
        axes.set(xlabel="Scenarios", ylabel=label)
        axes.set_xticks(table.scenarios, map(str, table.scenarios))
        axes.set_yticks(table[column], [f"{value:.3g}" if value > 10 else f"{value:.1f}" for value in table[column]])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="where the public files are")
    parser.add_argument("--out", type=Path, default=Path("build/benchmark"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    print("| Run | Seconds | GB | Objective | Proven gap | Ratio |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch, (arguments.out / "results.jsonl").open("a") as log:
        for part in arguments.parts or PARTS:
            rows = []
            for name, row in PARTS[part](arguments.data.resolve(), Path(scratch)):
                print(line(name, row), flush=True)
                print(json.dumps({"run": name, **row}), file=log, flush=True)
                rows.append(row)
            if part == "scenarios":
                plot_scaling(rows, arguments.out / "scaling.png")


if __name__ == "__main__":
    main()
