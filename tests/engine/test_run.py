import json
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from systems import TINY_ALL_ON, TINY_COMMITMENT, TINY_OPTIMUM, one_bus

import ieskit
from ieskit.testing import check_strategy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": "mhp"}, "There are aph, auto, benders"),
        ({"strategy": "mph", "kapa": 2}, 'Did you mean "kappa". Its options are kappa, epsilon'),
        ({"strategy": "mph", "kappa": "big"}, "kappa must be float"),
        ({"strategy": "mph", "kappa": -1}, "kappa must be above 0"),
        ({"strategy": "benders", "cuts": "double"}, "multi"),
        ({"gap": 5}, "0.01% is 1e-4"),
        ({"workers": 0}, "workers must be"),
        ({"time_limit": -1}, "time_limit must be"),
    ],
)
def test_a_bad_argument_is_an_error(tiny_model, arguments, message):
    with pytest.raises(ieskit.InputError, match=message):
        ieskit.solve(tiny_model, **arguments)


def test_the_number_of_workers_does_not_change_the_answer(tiny_model):
    one, two = (ieskit.solve(tiny_model, "tph", workers=workers) for workers in (1, 2))
    assert one.commitment.equals(two.commitment)
    assert one.history.inconsistency.equals(two.history.inconsistency)


@pytest.mark.slow
def test_a_plug_in_is_found_by_its_entry_point(tmp_path):
    (tmp_path / "plug.py").write_text(
        'def always(problem, run, *, state: int = 1):\n    "All on."\n    run.evaluate([state] * problem.size)\n'
    )
    (info := tmp_path / "plug-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plug\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ieskit.strategies]\nalways = plug:always\nbroken = nowhere:thing\n")

    def command(*words):
        return subprocess.run(
            [sys.executable, "-m", "ieskit", *words], cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    listing = command("strategies")
    assert "always: All on.\n    state=1\n" in listing and "cannot be loaded" in listing and "kappa=1.0" in listing
    assert json.loads(command("solve", "tiny", "--strategy", "always", "--json"))["objective"] == pytest.approx(
        TINY_ALL_ON, rel=1e-6
    )


@pytest.mark.parametrize("ending", [KeyboardInterrupt, ieskit.strategy.OutOfTime])
def test_a_run_that_is_cut_short_keeps_its_schedule_and_bound(tiny_model, ending):
    @ieskit.register("cut-short")
    def cut_short(problem, run):
        run.evaluate(np.ones(problem.size), np.zeros(problem.size))
        run.bound(50_000)
        run.bound(40_000)
        raise ending

    result = ieskit.solve(tiny_model, "cut-short", workers=1)
    assert result.status == ("interrupted" if ending is KeyboardInterrupt else "time_limit")
    assert (result.objective, result.gap) == pytest.approx((TINY_ALL_ON, 1 - 50_000 / TINY_ALL_ON), rel=1e-6)


@pytest.mark.parametrize("exact", [False, True])
def test_a_search_that_stops_for_time_that_is_then_not_needed_goes_on(tiny_model, exact):
    @ieskit.register("hurried")
    def hurried(problem, run):
        if not run.resumed:
            run.evaluate(np.ones(problem.size))
            run.remember(has_stopped=True)
            run.iteration()
            raise ieskit.strategy.OutOfTime
        run.evaluate(np.ravel(TINY_COMMITMENT))
        run.iteration()

    result = ieskit.solve(tiny_model, "hurried", workers=1, time_limit=600, exact=exact)
    assert result.history.objective[:2].tolist() == pytest.approx([TINY_ALL_ON, TINY_OPTIMUM], rel=1e-6)
    assert result.status != "time_limit" and result.exact == exact


def test_so_does_one_whose_commitment_would_be_dispatched_again():
    calls = []

    @ieskit.register("slow-start")
    def slow_start(problem, run):
        calls.append(run.deadline)
        if len(calls) == 1:
            raise ieskit.strategy.OutOfTime
        run.evaluate(np.ones(problem.size))

    store = {"name": "S", "bus": "B", "level_max": 20, "charge_max": 5, "discharge_max": 5, "exclusive": 1}
    model = ieskit.Model(one_bus([{}], [50], batteries=[store | {"charge_efficiency": 0.9}]))
    result = ieskit.solve(model, "slow-start", workers=1, time_limit=600)
    assert model.held_back and result.objective == pytest.approx(50 * 20) and calls[1] > calls[0]


def test_the_first_schedule_has_exact_flows_at_once(tiny_model):
    rows = []
    stop = lambda row: rows.append(row) or not np.isnan(row["objective"])  # noqa: E731
    result = ieskit.solve(tiny_model, "benders", workers=1, exact=True, callback=stop)
    assert (result.status, result.exact) == ("interrupted", True) and ieskit.check(result).passed
    assert rows[-1]["exact_objective"] == pytest.approx(result.objective) and rows[-1]["exact_gap"] > 0


def test_a_callback_sees_the_history_and_can_stop_the_run(tiny_model):
    rows = []
    result = ieskit.solve(tiny_model, "tph", workers=1, callback=lambda row: rows.append(row) or len(rows) == 2)
    assert (result.status, [row["iteration"] for row in rows]) == ("interrupted", [0, 1])
    assert result.objective is not None


def plain(problem, run):
    run.evaluate(*run.solve_scenarios().commitments)
    run.iteration()


def bound_from_one_schedule(problem, run):
    run.bound(min(run.evaluate(problem.nearest(np.zeros(problem.size)))))
    run.iteration()


def deaf(problem, run):
    for _ in range(5):
        plain(problem, run)


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda problem, run: None, "found no schedule"),
        (bound_from_one_schedule, "bound above the optimum"),
        (lambda problem, run: (plain(problem, run), run.bound(1e9)), "above a schedule's objective"),
        (lambda problem, run: plain(problem, run) or "optimal", "returned 'optimal'"),
        (deaf, "goes on after"),
    ],
)
def test_the_contract_catches_a_faulty_strategy(function, complaint):
    ieskit.register("faulty")(function)
    with pytest.raises(AssertionError, match=complaint):
        check_strategy("faulty")


@pytest.mark.slow
def test_a_script_without_a_main_guard_after_highs_ran_with_other_threads(tmp_path):
    script = """
        import highspy, ieskit
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addBinary())
        print(ieskit.solve(ieskit.Model(ieskit.read_case("tiny")), workers=2).objective)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True)
    assert (float(done.stdout), done.stderr) == (pytest.approx(TINY_OPTIMUM, rel=1e-6), "")
