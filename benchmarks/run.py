"""The benchmark. Run as: nox -s benchmark -- [PART]... [--data FOLDER] [--out FOLDER]

Each row is a whole process, with start-up, reading and building. Rows are printed as they finish, and
kept in results.jsonl. Ratios are between rows of one part.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from measure import measure, mpisppy, ours

import ieskit

Rows = Iterator[tuple[str, dict[str, Any]]]
TARGET_RATIO = 205  # the extensive forms are capped at this multiple of our time
HEDGING_RATIO = 30  # and mpi-sppy's hedging at this one
SCENARIO_COUNTS = (15, 50, 150)


def core(data: Path, scratch: Path) -> Rows:
    """The 24-bus cases, also with other wind."""
    for case in ("paper-1", "paper-2", "rts24"):
        for strategy in ("auto", "mph"):
            yield f"{case}, {strategy}", ours("solve", data / "reference" / case, "--strategy", strategy)
        for seed in (1, 2):
            windy = ieskit.read_case("paper-2")
            forecast = windy.wind_forecast.set_axis(ieskit.read_case(case).wind_farms.index, axis="columns")
            system = ieskit.read_case(case).replace(
                wind=None,
                scenarios=None,
                wind_forecast=forecast,
                wind_recipe=(windy.wind_recipe or {}) | {"seed": seed},
            )
            ieskit.write_case(ieskit.wind.with_scenarios(system), scratch / "seeded")
            yield f"{case} with seed {seed}, auto", ours("solve", scratch / "seeded", cap=300)
    yield "--help", measure([Path(sys.executable).with_name("ieskit"), "--help"])[1]


def extensive(data: Path, scratch: Path) -> Rows:
    """paper-2 to 0.01% beside the extensive forms."""
    case = data / "reference/paper-2"
    yield "paper-2, auto", (fastest := ours("solve", case))
    cap, words = round(TARGET_RATIO * fastest["seconds"]), ("solve", case, "--strategy", "monolithic")
    peers: dict[str, Callable[[], dict[str, Any]]] = {
        "extensive form in HiGHS": lambda: ours(*words, cap=cap),
        "extensive form in SCIP": lambda: ours(*words, "--option", "solver=scip", cap=cap),
        "mpi-sppy's extensive form": lambda: mpisppy("extensive", case, 1e-4, cap),
    }
    for name, peer in peers.items():
        yield f"paper-2, {name}", (row := peer()) | {"ratio": row["seconds"] / fastest["seconds"]}


def hedging(data: Path, scratch: Path) -> Rows:
    """How long mpi-sppy's hedging, on two ranks, takes to match the objective of mph."""
    case = data / "reference/paper-2"
    yield "paper-2, mph", (mph := ours("solve", case, "--strategy", "mph", "--workers", 2))
    peer = mpisppy("hedging", case, 1e-4, round(HEDGING_RATIO * mph["seconds"]), ranks=2)
    matched = [seconds for seconds, objective in peer["found"] if objective <= mph["objective"]]
    peer |= {"seconds": min(matched), "capped": False} if matched else {"capped": True}
    yield "paper-2, mpi-sppy's hedging", peer | {"ratio": peer["seconds"] / mph["seconds"]}


def hard(data: Path, scratch: Path) -> Rows:
    """A large grid, a gas network that binds, and a long horizon."""
    for gap in (2e-4, 1e-4):
        yield f"ieee118 to {gap:.2%}, auto", ours("solve", data / "reference/ieee118", "--gap", gap, cap=300)
    for case in ("reference/rts24-cold", "scale/rts24-week"):
        yield f"{Path(case).name} to 0.1%, auto", ours("solve", data / case, "--gap", 1e-3, cap=300)


def workers(data: Path, scratch: Path) -> Rows:
    """Two workers against one."""
    many, plan = _first_curves(data, scratch, 300), data / "reference/commitments/paper-2.csv"
    for name, words in {
        "300 scenarios, evaluate": ("evaluate", many, "--commitment", plan),
        "ieee118, mph": ("solve", data / "reference/ieee118", "--strategy", "mph"),
    }.items():
        yield f"{name}, 2 workers", (two := ours(*words, "--workers", 2))
        yield (f"{name}, 1 worker", (one := ours(*words, "--workers", 1)) | {"ratio": one["seconds"] / two["seconds"]})


def scenarios(data: Path, scratch: Path) -> Rows:
    """More and more of the 3,000 curves."""
    for count in SCENARIO_COUNTS:
        yield (
            f"{count} scenarios to 0.01%, auto",
            ours("solve", _first_curves(data, scratch, count), cap=1200) | {"scenarios": count},
        )
    yield (
        "3000 scenarios to 0.1%, auto",
        ours("solve", data / "scale/paper-2-3000", "--gap", 1e-3, cap=1200) | {"scenarios": 3000},
    )


def _first_curves(data: Path, scratch: Path, count: int) -> Path:
    system = ieskit.read_case(data / "scale/paper-2-3000")
    kept = system.scenarios[:count].assign(probability=1 / count)
    ieskit.write_case(system.replace(scenarios=kept, wind=system.wind.loc[kept.index]), scratch / str(count))
    return scratch / str(count)


def line(name: str, row: dict[str, Any]) -> str:
    more = "more than " * row["capped"]
    cells = [name, f"{more}{row['seconds']:.1f}", f"{row['gigabytes']:.2f}"]
    cells += [
        format(row[key], style) if row.get(key) is not None else ""
        for key, style in (("objective", ",.0f"), ("gap", ".4%"))
    ]
    return f"| {' | '.join(cells)} | {more + format(row['ratio'], '.2f') if 'ratio' in row else ''} |"


def plot_scaling(rows: list[dict[str, Any]], path: Path) -> None:
    table, figure = pd.DataFrame(rows), Figure(figsize=(8, 3.2), layout="constrained")
    for axes, column, label in zip(
        figure.subplots(1, 2), ("seconds", "gigabytes"), ("Seconds", "Peak memory (GB)"), strict=True
    ):
        axes.loglog(table.scenarios, table[column], "o-")
        axes.set(xlabel="Scenarios", ylabel=label)
        axes.set_xticks(table.scenarios, map(str, table.scenarios))
        axes.set_yticks(table[column], [f"{value:.3g}" if value > 10 else f"{value:.1f}" for value in table[column]])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=120)


PARTS = {part.__name__: part for part in (core, extensive, hedging, hard, workers, scenarios)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, default=Path("../shared"), help="the folder with reference/ and scale/")
    parser.add_argument("--out", type=Path, default=Path("build/benchmark"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    if not (arguments.data / "reference").is_dir():
        parser.error(f"{arguments.data} has no folder reference")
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
