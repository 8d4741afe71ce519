"""The parts of the benchmark that measure ieskit alone."""

import json
import sys
from pathlib import Path

from measure import Rows, measure, ours

import ieskit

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


def sweep(data: Path, scratch: Path) -> Rows:
    """Twelve points of paper-2, on two workers and on one. The objective is the sum over the points."""
    grid = "--scale", "wells.cost=0.8,1,1.2,1.4", "--scale", "power_load=0.9,0.95,1"
    rows = {}
    for count in (2, 1):
        words = "sweep", data / "reference/paper-2", *grid, "--workers", count, "--json"
        text, rows[count] = measure([sys.executable, "-m", "ieskit", *words])
        rows[count] |= {"objective": sum(point["objective"] for point in json.loads(text))}
        yield (
            f"12 points of paper-2, {count} at a time",
            rows[count] | {"ratio": rows[count]["seconds"] / rows[2]["seconds"]},
        )


def pglib(data: Path, scratch: Path) -> Rows:
    """The RTS-GMLC days of PGLib-UC, and building California's."""
    for path in sorted((data / "data/pglib-uc").glob("rts_gmlc*.json")):
        yield f"{path.stem} to 0.5%, auto", ours("solve", path, "--gap", 5e-3, cap=600)
    build = "import ieskit, sys; ieskit.solve(ieskit.Model(ieskit.read_case(sys.argv[1])), time_limit=0)"
    for path in (*(data / "data/pglib-uc").glob("ca_*.json"), data / "reference/ieee118"):
        yield f"{path.stem}, built and compiled", measure([sys.executable, "-c", build, path])[1]


def siplib(data: Path, scratch: Path) -> Rows:
    """Hedging with polish on each standard instance."""
    for path in sorted((data / "data/smps").glob("*.cor")):
        yield (
            f"{path.stem}, mph with polish",
            ours("solve", path, "--strategy", "mph", "--option", "polish=true", cap=300),
        )


def _first_curves(data: Path, scratch: Path, count: int) -> Path:
    system = ieskit.read_case(data / "scale/paper-2-3000")
    kept = system.scenarios[:count].assign(probability=1 / count)
    ieskit.write_case(system.replace(scenarios=kept, wind=system.wind.loc[kept.index]), scratch / str(count))
    return scratch / str(count)
