import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from systems import TINY_ALL_ON, TINY_OPTIMUM

import ieskit
from ieskit.cli import main


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def test_solve_prints_one_json_object_and_progress_apart(tmp_path):
    done = run(
        "solve",
        "tiny",
        "--strategy",
        "mph",
        "--option",
        "kappa=1.0",
        "--option",
        "polish=true",
        "--json",
        "--out",
        tmp_path / "r.nc",
    )
    figures = json.loads(done.stdout)
    assert figures.keys() >= {
        "status",
        "strategy",
        "objective",
        "expected_cost",
        "lower_bound",
        "gap",
        "iterations",
        "seconds",
        "weymouth_error",
    }
    assert (done.exit_code, figures["objective"]) == (0, pytest.approx(TINY_OPTIMUM, rel=1e-6))
    assert "disagreeing" in done.stderr
    checked = run("check", tmp_path / "r.nc")
    assert (checked.exit_code, checked.stdout.splitlines()[-1]) == (0, "Passed.")


def test_check_fails_a_wrong_result(tiny_result, tmp_path):
    replace(tiny_result, objective=1.0, lower_bound=None).save(tmp_path / "r.nc")
    done = run("check", tmp_path / "r.nc", "--json")
    assert (done.exit_code, json.loads(done.stdout)["passed"]) == (1, False)


def test_no_schedule_is_exit_status_1_and_nulls():
    done = run("solve", "tiny", "--time-limit", 0, "--json")
    figures = json.loads(done.stdout)
    assert (done.exit_code, figures["status"], figures["objective"], figures["weymouth_error"]) == (
        1,
        "time_limit",
        None,
        None,
    )


def test_evaluate_reads_a_commitment_by_name(tmp_path):
    path = tmp_path / "on.csv"
    path.write_text("unit,6,5,4,3,2,1\n" + "".join(f"{unit},1,1,1,1,1,1\n" for unit in ("peaker", "coal", "ccgt")))
    assert json.loads(run("evaluate", "tiny", "--commitment", path, "--json").stdout)["objective"] == pytest.approx(
        TINY_ALL_ON, rel=1e-6
    )
    path.write_text(path.read_text().replace("coal,1", "cole,2"))
    done = run("evaluate", "tiny", "--commitment", path)
    assert done.exit_code == 2
    for problem in ("row 3 (cole): the case has no such unit", 'no row for unit "coal"', "column 6 is 2"):
        assert problem in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve nowhere", "no such folder"),
        ("solve tiny --strategy mph --option kappa", "NAME=VALUE"),
        ("solve tiny --option gap=1", 'no option "gap"'),
        ("evaluate tiny --commitment none.csv", "cannot be read"),
        ("check none.nc", "no such file"),
        ("scenarios none.txt", "cannot be read"),
        ("scenarios none.txt --alpha 0.5", "all of --alpha"),
        ("compare tiny mph nonsense", 'no strategy "nonsense"'),
    ],
)
def test_bad_input_is_exit_status_2_with_a_message(words, message):
    done = run(*words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_from_a_record_to_a_schedule(tmp_path):
    speeds = 6 + np.cumsum(np.random.default_rng(0).normal(0, 0.2, 96))
    rows = "".join(f"2020 01 {1 + h // 24:02} {h % 24:02} 00 180 {speed:.1f}\n" for h, speed in enumerate(speeds))
    (tmp_path / "buoy.txt").write_text("#YY MM DD hh mm WDIR WSPD\n" + rows)
    words = (
        "scenarios",
        tmp_path / "buoy.txt",
        "--case",
        "tiny",
        "--start",
        "2020-01-02",
        "--samples",
        100,
        "--scenarios",
        4,
    )
    made = json.loads(run(*words, "--out", tmp_path / "drawn", "--json").stdout)
    assert made["forecast"] == pytest.approx(speeds[24:30].round(1) * (100 / 4.1) ** 0.11)
    assert "probability" in run(*words, "--out", tmp_path / "recipe", "--keep-forecast").stdout
    drawn, recipe = (ieskit.Model(ieskit.read_case(tmp_path / name)) for name in ("drawn", "recipe"))
    assert drawn.system.array("wind").equals(recipe.system.array("wind"))
    assert ieskit.solve(drawn).dispatch.sizes["scenario"] == 4


def test_compare_prints_a_table_and_draws_a_plot(tmp_path):
    done = run("compare", "tiny", "mph", "--strategy", "gas-price", "--plot", tmp_path / "bounds.png", "--quiet")
    assert [line.split()[0] for line in done.stdout.splitlines()[-2:]] == ["mph", "gas-price"]
    assert (tmp_path / "bounds.png").read_bytes().startswith(b"\x89PNG")


def test_help_imports_nothing_heavy():
    code = "import sys, ieskit.cli; print([name for name in ('numpy', 'pandas', 'rich') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.slow
def test_a_quick_reproduction_marks_capped_times(tmp_path):
    done = run("reproduce", "--quick", "--time-limit", 3, "--quiet", "--out", tmp_path)
    assert "| Case 2 | monolithic | more than" in done.stdout and "(10933)" in done.stdout
    assert {path.name for path in tmp_path.iterdir()} == {"tables.md", "figure-1.png", "figure-2.png", "bounds.png"}
