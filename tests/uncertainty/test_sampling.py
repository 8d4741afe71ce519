"""Samples of days, and what a result says of them."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from systems import one_bus, wind

import ieskit
from ieskit.cli import main
from ieskit.uncertainty.sampling import with_fewer_scenarios


@pytest.fixture(scope="module")
def forecast():
    recipe = {"alpha": 0.9, "beta": 0, "sigma": 1, "samples": 40, "scenarios": 2}
    farms = [{"name": "F", "bus": "B", "capacity": 60}]
    return one_bus([{}], [90, 90], wind_farms=farms, wind_forecast={"time": [1, 2], "F": 9}, wind_recipe=recipe)


def test_the_summary_and_the_report_say_that_reduced_scenarios_are_not_the_day(forecast, tmp_path):
    ieskit.write_case(ieskit.wind.with_scenarios(forecast), tmp_path / "reduced")
    reduced = ieskit.read_case(tmp_path / "reduced")
    result = ieskit.solve(ieskit.Model(reduced), workers=1)
    result.report(tmp_path / "page.html")
    for text in (" ".join(result.summary().split()), (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "these 2 scenarios only, which are reduced from 40" in text and "ieskit confidence" in text
    with pytest.raises(ieskit.InputError, match="reduced ones"):
        ieskit.sample(reduced, 5)
    assert reduced.replace(**wind(own=(1, [5, 5]))).curves_drawn is None


def test_solve_takes_unreduced_samples(forecast, tmp_path):
    ieskit.write_case(forecast, tmp_path / "case")
    done = CliRunner().invoke(main, ["solve", str(tmp_path / "case"), "--samples", "7", "--seed", "3", "--json"])
    speeds = 9 + ieskit.wind.sample_errors(0.9, 0, 1, samples=7, steps=2, seed=3)
    power = (60 * (speeds**3 - 27) / (12**3 - 27)).clip(0, 60)
    answer = json.loads(done.stdout)
    assert answer["objective"] == pytest.approx(20 * (180 - power.sum() / 7))
    assert "these 7 draws only" in answer["message"]


def test_outages_have_the_rate_and_the_length_that_the_mean_times_give():
    system = one_bus([{"mttf": 45, "mttr": 15}, {}], np.full(150, 50.0))
    assert "Nothing fails" in ieskit.solve(ieskit.Model(one_bus([{"mttf": 45, "mttr": 15}], [50])), workers=1).message
    drawn = ieskit.sample(system, 400)
    is_out = drawn.array("unit_availability").sel(unit="U1").to_numpy() == 0
    assert list(drawn.unit_availability.columns) == ["U1"] and drawn.units.mttf.isna().all()
    assert is_out[0].mean() < 0.05
    assert is_out[50:].mean() == pytest.approx(15 / (45 + 15), abs=0.025)
    assert is_out[1:][is_out[:-1]].mean() == pytest.approx(np.exp(-1 / 15), abs=0.01)


def test_listed_scenarios_are_drawn_and_thinned_by_their_probabilities():
    system = one_bus([{}], [50], **wind(calm=(0.1, [0]), fair=(0.6, [40]), fresh=(0.3, [44])))
    assert (ieskit.sample(system, 2000).wind.F == 0).mean() == pytest.approx(0.1, abs=0.02)
    assert with_fewer_scenarios(system, 2).scenarios.probability.to_dict() == pytest.approx({"fair": 0.9, "calm": 0.1})
    with pytest.raises(ieskit.InputError, match="nothing to draw"):
        ieskit.sample(one_bus([{}], [50]), 3)
