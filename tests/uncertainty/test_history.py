"""Scenarios from past forecasts and outcomes: on a history whose truth is known, and on the RTS-GMLC's."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter
from systems import rts_gmlc

import ieskit
from ieskit.cli import main
from ieskit.formats.history import read_history
from ieskit.uncertainty.calibration import energy_score

STAMPS = pd.date_range("2031-01-01", periods=12 * 168, freq="h", name="time")


@pytest.fixture(scope="module")
def history():
    """Errors are a fifth of a farm's forecast and 3 MW of the load, correlated 0.8 by hour and 0.6 by site."""
    rng = np.random.default_rng(0)
    shocks = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], len(STAMPS))
    scores = lfilter([0.6], [1, -0.8], shocks, axis=0)
    forecasts = pd.DataFrame(
        {"F": rng.uniform(0, 100, len(STAMPS)), "north": rng.uniform(80, 120, len(STAMPS))}, STAMPS
    )
    outcomes = forecasts + scores * np.c_[0.2 * forecasts.F, np.full(len(STAMPS), 3)]
    return forecasts, outcomes.assign(F=outcomes.F.clip(0, 100))


@pytest.fixture(scope="module")
def errors(history):
    return ieskit.ForecastErrors(*history)


@pytest.fixture(scope="module")
def system():
    return ieskit.System(
        unserved_power_cost=1000,
        buses={"name": ["A", "B", "C"], "area": ["north", "north", "south"]},
        wind_farms=[{"name": "F", "bus": "A", "capacity": 100}],
        wind={"time": range(1, 5), "F": [10, 50, 50, 98]},
        power_load={"time": range(1, 5), "A": 25, "B": 75, "C": 9},
    )


def test_errors_grow_with_the_level_keep_their_correlations_and_stay_within_capacity(errors, system):
    drawn = errors.scenarios(system, 3000)
    wind, load = drawn.array("wind")[0].to_numpy(), drawn.array("power_load")
    north = load.sel(bus=["A", "B"]).sum("bus").to_numpy()
    assert wind[:2].std(axis=1) == pytest.approx([2, 10], rel=0.2) and north.std() == pytest.approx(3, rel=0.1)
    assert wind.min() >= 0 and wind.max() == 100
    assert np.corrcoef(wind[1], wind[2])[0, 1] == pytest.approx(0.8, abs=0.06)
    assert np.corrcoef(wind[1], north[1])[0, 1] == pytest.approx(0.6, abs=0.08)
    np.testing.assert_allclose(load.sel(bus="A"), north / 4)
    assert (load.sel(bus="C") == 9).all()


def test_weeks_that_are_left_out_are_covered_as_claimed(errors, tmp_path):
    tested = errors.calibration()
    assert tested.days == 21 and tested.coverage.mean(axis=1).to_numpy() == pytest.approx(
        tested.coverage.index, abs=0.07
    )
    assert tested.energy_score < tested.independent_energy_score
    # Draws at 0 and 10 are on average 5 from an outcome of 4, and 10 apart.
    assert energy_score(np.array([[0.0], [10.0]]), np.array([4.0])) == pytest.approx(5 - 10 / 2)


def test_files_as_people_keep_them_give_the_same_history(history, errors, tmp_path):
    """The outcomes are by the half hour, in two files, with the days first and decimal commas."""
    forecasts, outcomes = history
    days = {"Year": STAMPS.year, "Month": STAMPS.month, "Day": STAMPS.day, "Period": STAMPS.hour + 1}
    pd.DataFrame(days, STAMPS).join(forecasts).to_csv(tmp_path / "forecasts.csv", index=False)
    halves = pd.concat([outcomes - 1, (outcomes + 1).shift(freq="30min")])
    for site in halves:
        halves[[site]].assign(remarks="checked").to_csv(
            tmp_path / f"{site}.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
        )
    again = ieskit.ForecastErrors(tmp_path / "forecasts.csv", [tmp_path / "F.csv", tmp_path / "north.csv"])
    pd.testing.assert_frame_equal(again.outcomes, errors.outcomes)
    pd.testing.assert_frame_equal(again.forecasts, errors.forecasts)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,F\n2031-01-01 00:00,1\n2031-01-01 01:00,high\n", r'past.csv, row 3: column F is "high"'),
        ("time,F\n2031-01-01 00:00,1\n2031-01-01 01:00,2\n2031-01-01 01:00,2\n", "row 4: this time comes twice"),
        ("Year,Month,Day,Period,F\n2031,2,30,1,5\n", "row 2: Year, Month and Day are not a date"),
        ("scenario,time,F\na,1,5\nb,1,6\n", "several scenarios"),
        ("hour,F\n1,5\n", 'no header row with a column "time"'),
    ],
)
def test_a_wrong_file_is_named_with_its_row(text, words, tmp_path):
    (tmp_path / "past.csv").write_text(text)
    with pytest.raises(ieskit.InputError, match=words):
        read_history(tmp_path / "past.csv", "forecasts")


def test_a_history_that_does_not_suit_is_refused(history, errors, system):
    forecasts, outcomes = history
    for came, words in (
        (outcomes.shift(freq="400D"), "cover the same time"),
        (outcomes[["F"]], "not in both"),
        (outcomes.tz_localize("UTC"), "cannot be set beside"),
    ):
        with pytest.raises(ieskit.InputError, match=words):
            ieskit.ForecastErrors(forecasts, came)
    for changes, words in (({"step_hours": 0.5}, "steps of 1 h"), ({"buses": {"name": list("ABC")}}, "is for nothing")):
        with pytest.raises(ieskit.InputError, match=words):
            errors.scenarios(system.replace(**changes))


def test_the_command_writes_a_case_and_both_pictures(history, system, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ieskit.write_case(system, "case")
    for name, frame in zip(("said.csv", "came.csv"), history, strict=True):
        frame[:700].to_csv(name)
    words = "history case --forecasts said.csv --outcomes came.csv --samples 60 --scenarios 4 --out new --json"
    done = CliRunner().invoke(main, [*words.split(), "--fan", "fan.png", "--calibration", "test.png"])
    assert json.loads(done.stdout)["calibration"]["days"] == 7
    written = ieskit.read_case("new")
    assert (len(written.scenarios), written.curves_drawn) == (4, 60)
    assert (tmp_path / "fan.png").exists() and (tmp_path / "test.png").exists()


def test_a_sample_from_history_has_outages_too(errors, system):
    """The unit is out for mttr / (mttf + mttr) of the time, a quarter, once the sound first steps are past."""
    unit = {"name": "U", "bus": "A", "p_min": 0, "p_max": 200, "marginal_cost": 1, "mttf": 0.3, "mttr": 0.1}
    drawn = ieskit.sample(system.replace(units=[unit]), 400, errors=errors)
    assert drawn.array("wind")[0, 1].std() == pytest.approx(10, rel=0.2)
    assert drawn.array("unit_availability")[0, -1].mean() == pytest.approx(0.75, abs=0.07)


@pytest.mark.slow
def test_an_interval_from_history_keeps_the_pipe_law_of_the_result(history, tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    law = ieskit.Cone(linepack=False)
    ieskit.solve(ieskit.Model(tiny_model.system, pipe_law=law), workers=1).save("result.nc")
    for name, frame in zip(("said.csv", "came.csv"), history, strict=True):
        frame[["F"]][:700].rename(columns={"F": "wind"}).to_csv(name)
    laws, build = [], ieskit.Model.__init__
    monkeypatch.setattr(ieskit.Model, "__init__", lambda *a, **k: (laws.append(k.get("pipe_law")), build(*a, **k))[1])
    words = "confidence tiny --result result.nc --forecasts said.csv --outcomes came.csv"
    done = CliRunner().invoke(main, f"{words} --samples 2 --batches 2 --test-samples 2 --workers 1".split())
    assert done.exit_code == 0 and set(laws) == {law}


@pytest.mark.slow
def test_the_rts_gmlcs_wind_and_load_are_calibrated_on_weeks_that_are_left_out():
    folder = rts_gmlc() / "timeseries_data_files"
    files = (
        [folder / f"WIND/{k}_wind.csv", folder / f"Load/{k}_regional_Load.csv"] for k in ("DAY_AHEAD", "REAL_TIME")
    )
    tested = ieskit.ForecastErrors(*files).calibration()
    assert tested.coverage.loc[0.9].between(0.85, 0.95).all()
    assert tested.energy_score < tested.independent_energy_score
