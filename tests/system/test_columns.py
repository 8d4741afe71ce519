"""Columns as other tools and people write them: their own, foreign names, infinities and rounding noise."""

import warnings

import numpy as np
import pytest
from systems import one_bus

import ieskit
from ieskit.system.changes import changed_parts


def test_a_users_column_is_kept_saved_and_usable(tmp_path):
    units = [{"p_min": 0, "marginal_cost": 10, "co2": 1}, {"p_min": 0, "marginal_cost": 50, "co2": 0.5}]
    ieskit.write_case(one_bus(units, [100]), tmp_path / "case")
    system = ieskit.read_case(tmp_path / "case")
    model = ieskit.Model(system)
    model.add_constraints((model.variables["power"] * system.units.co2).sum(["unit", "time"]) <= 80)
    ieskit.solve(model, workers=1).save(tmp_path / "result.nc")
    result = ieskit.read_result(tmp_path / "result.nc")
    assert result.objective == pytest.approx(60 * 10 + 40 * 50)  # 60 + 40 / 2 = 80
    assert result.system.dataset("units").co2.values.tolist() == [1, 0.5]


def test_a_users_column_with_an_awkward_name_does_not_reach_the_model(tiny):
    nodes, lines = tiny.gas_nodes.assign(pipeline="north", time=3), tiny.lines.assign(from_node="x")
    assert ieskit.Model(tiny.replace(gas_nodes=nodes, lines=lines)).linopy.ncons == ieskit.Model(tiny).linopy.ncons


def test_a_name_from_another_tool_is_recognised_where_it_means_the_same(tiny):
    lines = tiny.lines.rename(columns={"capacity": "s_nom", "from_bus": "bus0", "to_bus": "Bus1"})
    units = tiny.units.rename(columns={"p_max": "Pmax", "start_up_cost": "StartupCost"})
    system = tiny.replace(lines=lines, units=units)
    assert system.lines.equals(tiny.lines) and system.units.equals(tiny.units)


@pytest.mark.parametrize(
    ("table", "ours", "theirs", "message"),
    [
        ("lines", "capacity", "rateA", 'column "rateA" is ignored by the model. Did you mean "capacity", in MW'),
        ("units", "min_up", "min_up_time", 'Did you mean "min_up", in h'),
        ("units", "must_run", "in_service", "so every row is in service"),
    ],
)
def test_any_other_is_warned_of_once(tiny, table, ours, theirs, message):
    with pytest.warns(ieskit.InputWarning, match=message):
        system = tiny.replace(**{table: getattr(tiny, table).rename(columns={ours: theirs})})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert theirs in getattr(system.replace(), table)


def test_rounding_noise_is_no_error(tiny):
    noisy = {"p_min": 100 * (1 + 1e-12), "min_up": -1e-14, "must_run": 0.9999999999, "initial_output": 1e-12}
    segments = [{"unit": "U1", "from_output": 50, "marginal_cost": 20 - 1e-13}]
    system = one_bus([noisy | {"initial_hours": -3}], [100], cost_segments=segments)
    assert list(system.units.loc["U1", list(noisy)]) == [100, 0, 1, 0]
    assert ieskit.solve(ieskit.Model(system), workers=1).objective == pytest.approx(2000)
    assert tiny.replace(wind=0 * tiny.wind - 1e-14).wind.to_numpy().min() == 0
    assert tiny.replace(wind=0 * tiny.wind + np.float32(180.00001)).wind.to_numpy().max() > 180


def test_changes_are_judged_together(tiny):
    changes = changed_parts(tiny, {"units.coal.p_min": "225", "units.coal.p_max": "300"})
    assert list(tiny.replace(**changes).units.loc["coal", ["p_min", "p_max"]]) == [225, 300]


@pytest.mark.parametrize("values", [[60, 80, 100, 120, 90, 70], [0.3, 0.4, 0.6, 0.7, 0.5, 0.4]])
def test_a_forecast_that_is_not_a_speed_is_warned_of(tiny, values):
    recipe = {"alpha": 0.9, "beta": 0.1, "sigma": 0.5, "samples": 3, "scenarios": 3}
    forecast = {"time": range(1, 7), "wind": values}
    system = tiny.replace(scenarios=None, wind=None, wind_forecast=forecast, wind_recipe=recipe)
    assert "m/s" in ieskit.validate(system)[0]
    with pytest.warns(ieskit.InputWarning, match="m/s"):
        ieskit.wind.with_scenarios(system)
    assert "share of capacity" in ieskit.validate(tiny.replace(wind=tiny.wind / 180))[0]
