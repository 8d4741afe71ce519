"""Running out of memory or of time is told straight, and ieskit leaves its caller's solvers as they were."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from click.testing import CliRunner
from systems import one_bus

import ieskit
from ieskit.cli import main
from ieskit.formats.csv_table import within_limits
from ieskit.support import memory


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on the address space is Linux's")
@pytest.mark.slow
def test_under_a_cap_a_case_that_is_too_large_ends_in_one_line_and_a_small_one_solves():
    def capped(*arguments):
        command = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "sh", sys.executable, "-m", "ieskit", "solve"]
        return subprocess.run([*command, *arguments, "--quiet"], capture_output=True, text=True)

    done = capped("paper-2", "--set", "wind.samples=9000", "--set", "wind.scenarios=9000")
    [line] = done.stderr.splitlines()
    assert done.returncode == 3 and "does not fit in memory" in line and "Reduce its 9,000 scenarios" in line
    assert capped("tiny").returncode == 0


def test_memory_that_runs_out_in_a_solve(tiny_model, monkeypatch):
    monkeypatch.setattr(memory, "WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "available", lambda: 0)
    with pytest.raises(MemoryError, match="Reduce its 3 scenarios, 6 time steps or") as caught:
        ieskit.solve(tiny_model)
    assert isinstance(caught.value, ieskit.IeskitError)


def test_too_many_steps_are_refused_before_the_rest_is_read():
    rows = iter([["time", "B"], *([step, 1] for step in range(30_000))])
    with pytest.raises(ieskit.InputError, match="more than 20,000 time steps"):
        list(within_limits(rows, "power_load.csv"))
    assert len(list(rows)) > 9000
    with pytest.raises(ieskit.InputError, match="more than 20,000 time steps"):
        one_bus([{}], [1] * 20_001)


def test_the_time_limit_covers_drawing_scenarios(monkeypatch):
    released = threading.Event()
    monkeypatch.setitem(ieskit.wind.reduction.reductions, "k-means", lambda *_: released.wait(60))
    done = CliRunner().invoke(main, ["solve", "paper-2", "--time-limit", "0.5", "--json"])
    released.set()
    figures = json.loads(done.stdout)
    assert (done.exit_code, figures["status"]) == (1, "time_limit") and "No schedule was found" in figures["message"]


def test_a_time_out_without_a_schedule_says_so(tiny_model):
    result = ieskit.solve(tiny_model, time_limit=0)
    assert result.objective is None and "No schedule was found before the time ran out" in result.summary()


def test_the_callers_own_highs_may_use_other_threads_afterwards(tiny_model):
    def work():
        ieskit.solve(tiny_model, workers=1)
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.minimize(own.addVariable(0, 1))
        return own.getModelStatus()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == highspy.HighsModelStatus.kOptimal


def test_scip_uses_the_start(tiny_model, tmp_path, monkeypatch):
    scip = pytest.importorskip("ieskit.solvers.scip")
    build, models = scip._build, []

    def logged(*arguments):
        models.append(built := build(*arguments))
        built[0].setLogfile(str(tmp_path / "scip.log"))
        return built

    monkeypatch.setattr(scip, "_build", logged)
    ieskit.solve(tiny_model, "monolithic", solver="scip", workers=1)
    for model, _ in models:
        model.setLogfile(None)
    log = (tmp_path / "scip.log").read_text()
    assert "completesol" in log and "ignore partial solution" not in log
