import numpy as np
import pandas as pd
import pytest
import xarray as xr
from systems import one_bus, wind

import ieskit
from ieskit.system.weymouth import pipe_table


def problems(make):
    with pytest.raises(ieskit.InputError) as caught:
        make()
    return caught.value.problems


def test_all_problems_are_reported_at_once(tiny):
    units = tiny.units.assign(bus=["B1", "B22", "B3"], p_min=[90, 70, 500])
    found = problems(lambda: tiny.replace(units=units, scenarios=tiny.scenarios / 2, gas_load=tiny.gas_load.drop(4)))
    assert found == [
        'units, row 2 (ccgt): bus "B22" is not in buses. Did you mean "B2"?',
        "units, row 3 (peaker): p_min (500) is above p_max (110).",
        "scenarios: the probability column sums to 0.5, not to 1.",
        "gas_load: there is no row for time 4.",
    ]


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("units", "p_max", "lots", 'p_max is "lots", which is not a number'),
        ("units", "marginal_cost", np.inf, "must be finite"),
        ("units", "p_min", -1, "must be at least 0"),
        ("units", "marginal_cost", None, "marginal_cost is empty"),
        ("units", "gas_per_mwh", None, "gas_node is given, but gas_per_mwh is not"),
        ("units", "initial_hours", 0, "initial_hours is 0"),
        ("lines", "reactance", 0, "reactance is 0"),
        ("lines", "to_bus", "B1", 'both ends are at "B1"'),
        ("pipes", "direction", "up", "must be forward or backward"),
        ("pipes", "flow_constant", None, "give either flow_constant"),
        ("gas_nodes", "pressure_initial", [50, None, None, None], "for all nodes or for none"),
        ("storages", "level_final", 61, "level_final (61) is above level_max (60)"),
        ("wind_farms", "cut_in", 12, "not below rated_speed"),
        ("wind", "wind", 181, "above the farm's capacity"),
        ("power_load", "B9", 1, 'column "B9" is not in buses'),
    ],
)
def test_a_bad_column_is_named(tiny, table, column, value, message):
    found = problems(lambda: tiny.replace(**{table: getattr(tiny, table).assign(**{column: value})}))
    assert any(message in problem and problem.startswith(table) for problem in found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step_hour": 2}, 'Did you mean "step_hours"'),
        ({"step_hours": 0}, "must be above 0"),
        ({"unserved_gas_cost": None}, "unserved_gas_cost is needed"),
        ({"wind": None}, "need either wind or wind_forecast"),
        ({"gas": {"densty": 1}}, 'Did you mean "density"'),
        ({"wind_forecast": {"time": range(1, 7), "wind": 8}}, "needs a [wind] recipe"),
        ({"buses": {"name": ["B1", "B2", "B3", "B1"]}}, "used twice"),
        ({"buses": "buses.csv"}, "is not a table"),
    ],
)
def test_a_bad_setting_is_named(tiny, changes, message):
    assert any(message in problem for problem in problems(lambda: tiny.replace(**changes)))


def test_a_scenario_with_a_missing_hour_is_named(tiny):
    found = problems(lambda: tiny.replace(wind=tiny.wind.drop(("s2", 3))))
    assert found == ['wind: there is no row for time 3 in scenario "s2".']


def test_tables_join_by_name_and_not_by_order(tiny):
    shuffled = tiny.replace(wind=tiny.wind[::-1], power_load=tiny.power_load.iloc[::-1, ::-1])
    for name in ("wind", "power_load"):
        xr.testing.assert_identical(shuffled.array(name), tiny.array(name))
    assert tiny.array("power_load").sel(time=1).values.tolist() == [0, 73.15, 128.82]


def test_labelled_arrays_make_a_system(tiny):
    again = tiny.replace(units=tiny.dataset("units"), wind=tiny.array("wind"))
    pd.testing.assert_frame_equal(again.units, tiny.units)
    xr.testing.assert_identical(again.array("wind"), tiny.array("wind"))


def test_a_model_validates_a_table_that_was_changed_in_place():
    system = one_bus([{}], [50], **wind(only=(1, [5])))
    system.units.loc["U1", "p_min"] = 101
    assert "above p_max" in problems(lambda: ieskit.Model(system))[0]


def test_pipe_constants_match_the_belgian_network(tiny):
    # De Wolf and Smeers: f|f| = 8.99076 (p² − q²) in (10⁶ m³/day)² for 890 mm and 4 km, at a relative density
    # of 0.616 and in cubic metres at 0 °C. The friction is Nikuradse's for a roughness of 0.05 mm.
    friction = (2 * np.log10(3.7 * 890 / 0.05)) ** -2
    pipes = tiny.pipes.assign(
        flow_constant=None, linepack_constant=None, length_km=4, diameter_m=0.89, friction=friction
    )
    air = {"gas_constant": 287.05 / 0.616, "density": 0.616 * 101325 / (287.05 * 273.15)}
    published = np.sqrt(8.99076) * 1000 / 24
    assert pipe_table(tiny.replace(pipes=pipes, gas=air)).flow_constant[0] == pytest.approx(published, rel=1e-3)

    # Liu's own formulas, with his constants, in kSm³.
    table, rtz = pipe_table(tiny.replace(pipes=pipes)), 8.31446e-5 / 16.0425e-3 * 281.15 * 0.8
    squared = 3.6**2 * 1e5 * (np.pi / 4) ** 2 * 0.89**5 / (4000 * friction * rtz * 0.7156**2)
    assert table.flow_constant[0] == pytest.approx(np.sqrt(squared), rel=1e-5)
    assert table.linepack_constant[0] == pytest.approx(np.pi / 4 * 4 * 0.89**2 / (rtz * 0.7156), rel=1e-5)
