"""Each shipped component against an answer that is worked out here, and users' own components."""

import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from systems import assert_same, one_bus, one_pipe, wind

import ieskit
from ieskit.components import Column, Component, Series, Table, link, register


def solved(system, cost, *spoilt, **settings):
    """The optimum is `cost` and passes the check, and each (variable, rule) in `spoilt` shows that rule failing."""
    result = ieskit.solve(ieskit.Model(system), workers=1, **{"gap": 1e-6} | settings)
    assert result.objective == pytest.approx(cost, rel=2e-6)
    assert ieskit.check(result).failed == []
    for name, rule, *by in spoilt:
        dispatch = result.dispatch.assign({name: result.dispatch[name] + (by[0] if by else 1000)})
        assert rule in ieskit.check(replace(result, dispatch=dispatch)).failed
    return result


def gas_at_one_node(load, steps=1):
    return {
        "unserved_gas_cost": 5000,
        "gas_nodes": [{"name": "N", "pressure_min": 1, "pressure_max": 2}],
        "wells": [{"name": "W", "gas_node": "N", "production_min": 0, "production_max": 100, "cost": 100}],
        "gas_load": {"time": range(1, steps + 1), "N": load},
    }


def test_a_battery_moves_cheap_power_to_the_peak():
    battery = {"name": "S", "bus": "B", "level_max": 100, "charge_max": 30, "discharge_max": 30, "cost": 1}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss": 0.1, "level_initial": 0}
    system = one_bus([{"p_min": 0}, {"p_min": 0, "marginal_cost": 80}], [50, 140], batteries=[battery])
    delivered = 30 * 0.9 * (1 - 0.1) * 0.8
    rules = [("battery_level", f"battery_{rule}") for rule in ("level", "balance")] + [
        ("battery_charge", "battery_rates")
    ]
    solved(system, 20 * (80 + 100) + 80 * (40 - delivered) + delivered, *rules, ("battery_level", "battery_final", -9))


def test_a_cyclic_battery_may_discharge_before_it_charges():
    battery = {"name": "S", "bus": "B", "level_max": 10, "charge_max": 30, "discharge_max": 30}
    system = one_bus([{"p_min": 0}, {"p_min": 0, "marginal_cost": 80}], [140, 50], batteries=[battery], step_hours=0.5)
    solved(system, 0.5 * (20 * (100 + 70) + 80 * 20))


def test_power_to_gas_takes_the_wind_that_would_be_curtailed():
    plant = {"name": "E", "bus": "B", "gas_node": "N", "p_max": 40, "gas_per_mwh": 0.06, "cost": 1}
    system = one_bus(
        [{"p_min": 0}], [50], power_to_gas=[plant], **gas_at_one_node(10), **wind(calm=(0.5, [0]), gale=(0.5, [120]))
    )
    calm, gale = 20 * 50 + 100 * 10, 40 + 100 * (10 - 0.06 * 40)  # gas from the unit's power would cost 350 $/kSm³
    solved(system, (calm + gale) / 2, ("power_to_gas", "power_to_gas_limits"))


def test_reserve_keeps_a_second_unit_spinning_or_is_paid_for():
    units = [{"reserve_cost": 1}, {"marginal_cost": 50, "reserve_max": 15}]
    system = one_bus(units, [90], reserve_zones={"name": ["all"]}, reserve_requirement={"time": [1], "all": 30})
    spoilt = (
        ("reserve", "reserve_limits"),
        ("reserve", "reserve_requirement", -1),
        ("reserve_shortfall", "reserve_shortfall"),
    )
    result = solved(system, 20 * 80 + 50 * 10 + 15, *spoilt)
    assert result.dispatch["reserve_price"].item() == pytest.approx(1, abs=1e-4)
    solved(system.replace(reserve_zones=[{"name": "all", "shortfall_cost": 5}]), 20 * 90 + 10 + 5 * 20)


def test_reserve_counts_against_the_ramp():
    units = [{"ramp_up": 20, "initial_output": 50}, {"marginal_cost": 50}]
    system = one_bus(units, [60], reserve_zones={"name": ["all"]}, reserve_requirement={"time": [1], "all": 15})
    solved(system, 20 * 50 + 50 * 10)  # alone, the first could hold only 50 + 20 − 60


def test_heat_comes_from_each_source_in_merit_order():
    system = one_bus(
        [{"marginal_cost": 2, "gas_node": "N", "gas_per_mwh": 0.2, "p_max": 200}],
        [50, 50],
        **gas_at_one_node(0, steps=2),
        unserved_heat_cost=300,
        heat_nodes={"name": ["H"]},
        heat_load={"time": [1, 2], "H": [0, 100]},
        chp=[{"unit": "U1", "heat_node": "H", "heat_per_mwh": 0.5, "heat_max": 20, "power_loss": 0.1}],
        heat_pumps=[{"name": "P", "bus": "B", "heat_node": "H", "heat_max": 30, "cop": 3}],
        boilers=[{"name": "K", "heat_node": "H", "heat_max": 25, "gas_node": "N", "gas_per_mwh": 0.11, "cost": 1}],
        heat_storages=[{"name": "T", "heat_node": "H", "level_max": 15, "charge_max": 50, "discharge_max": 50}],
    )
    power = 2 + 0.2 * 100  # $/MWh
    heat = (15 + 20) * 0.1 * power + 30 * power / 3 + 25 * (1 + 11) + 10 * 300  # the tank is filled by the unit
    spoilt = [("chp_heat", "chp_heat"), ("chp_heat", "chp_capacity", 5000), ("boiler_heat", "boiler_limits")]
    spoilt += [("heat_pump_heat", "heat_pump_limits"), ("heat_storage_level", "heat_storage_level")]
    solved(system, 100 * power + heat, *spoilt, ("unserved_heat", "heat_balance"))


def test_prices_loads_and_limits_by_scenario_and_hour():
    days = {"scenario": ["a", "a", "b", "b"], "time": [1, 2, 1, 2]}
    system = one_bus(
        [{"p_min": 0}, {"p_min": 0, "marginal_cost": 30}],
        [0, 0],
        **gas_at_one_node(1, steps=2),
        scenarios={"name": ["a", "b"], "probability": [0.25, 0.75]},
        unit_cost=days | {"U1": [20, 20, 20, 40]},
        well_cost=days | {"W": [100, 100, 100, 300]},
        unit_max={"time": [1, 2], "U1": [45, 100]},
        unit_min={"time": [1, 2], "U2": [0, 15]},
    ).replace(power_load=days | {"B": [50, 60, 70, 80]})
    a, b = 20 * 45 + 30 * 5 + 20 * 45 + 30 * 15 + 200, 20 * 45 + 30 * 25 + 30 * 80 + 400
    result = solved(system, 0.25 * a + 0.75 * b)
    assert list(result.scenario_costs.sum(axis=1)) == pytest.approx([a, b], rel=1e-6)


def test_solar_shares_the_table_of_wind_and_some_output_must_be_taken():
    farms = [
        {"name": "F", "bus": "B", "capacity": 100},
        {"name": "PV", "bus": "B", "capacity": 50, "technology": "solar"},
    ]
    recipe = {"alpha": 0.5, "beta": 0, "sigma": 1, "samples": 4, "scenarios": 4}
    forecast = one_bus(
        [{}], [50, 50], wind_farms=farms, wind_forecast={"time": [1, 2], "F": 9, "PV": [0, 40]}, wind_recipe=recipe
    )
    drawn = ieskit.wind.with_scenarios(forecast).array("wind")
    assert (drawn.sel(farm="PV").T == [0, 40]).all() and drawn.sel(farm="F", time=2).std() > 1
    taken = one_bus(
        [{"marginal_cost": -5}],
        [50],
        wind_farms=farms[1:],
        wind={"time": [1], "PV": 40},
        wind_min={"time": [1], "PV": 30},
    )
    solved(taken, -5 * 20)


def test_piecewise_and_quadratic_costs():
    bends = {"unit": "U1", "from_output": [70, 40], "marginal_cost": [60, 30]}
    system = one_bus([{}, {"marginal_cost": 45, "p_min": 0}], [30, 100], cost_segments=bends)
    solved(system, 20 * 30 + 20 * 40 + 30 * 30 + 45 * 30)
    # The marginal costs 20 + 0.2·p and 26 + 0.4·q meet at p = 70, q = 20.
    curved = one_bus([{"quadratic_cost": 0.1}, {"marginal_cost": 26, "quadratic_cost": 0.2}], [90])
    for strategy in ("auto", "benders"):
        solved(curved, 20 * 70 + 0.1 * 70**2 + 26 * 20 + 0.2 * 20**2, strategy=strategy)
    with pytest.raises(ieskit.InputError, match="row 2: marginal_cost falls to 10"):
        system.replace(cost_segments=bends | {"marginal_cost": [60, 10]})


@pytest.mark.parametrize("off_before", [1, 3])
def test_start_up_costs_by_time_off_match_brute_force(off_before):
    load, prices = [60, 0, 0, 0, 60, 0, 60], {0: 100, 2: 250, 3: 700}

    def cost(on):
        total, off = 0, off_before
        for state, mw in zip(on, load, strict=True):
            total += (150 + 20 * mw if state else 40 * mw) + 30 * (not state and not off)
            total += prices[max(hours for hours in prices if hours <= off)] * bool(state and off)
            off = 0 if state else off + 1
        return total

    unit = {"p_min": 0, "no_load_cost": 150, "start_up_cost": 100, "shut_down_cost": 30, "initial_hours": -off_before}
    colder = {"unit": "U1", "hours_off": [2, 3], "cost": [250, 700]}
    system = one_bus([unit], load, start_up_costs=colder, unserved_power_cost=40)
    solved(system, min(map(cost, product((0, 1), repeat=len(load)))))
    for on in ([0, 1, 0, 0, 1, 0, 1], [1, 0, 0, 0, 1, 1, 0]):
        result = ieskit.evaluate(ieskit.Model(system), {"on": [on]})
        assert result.objective == pytest.approx(cost(on)) and ieskit.check(result).passed


def test_a_must_run_unit_and_a_negative_load():
    result = solved(one_bus([{}, {"marginal_cost": 50, "must_run": "yes"}], [50]), 20 * 40 + 50 * 10)
    assert "must_run" in ieskit.check(replace(result, commitment=0 * result.commitment)).failed
    link = {"name": "DC", "from_bus": "C", "to_bus": "B", "flow_max": 40, "efficiency": 0.9, "cost": 1}
    system = one_bus([{}], [50]).replace(
        buses={"name": ["B", "C"]}, links=[link], power_load={"time": [1], "B": 50, "C": -20}
    )
    solved(system, 20 * (50 - 18) + 20, ("link_flow", "link_limits"))


def two_ends(**lines):
    """A cheap unit at A, and at B a dear one with the load."""
    system = one_bus([{"p_min": 0, "p_max": 300}, {"marginal_cost": 50, "no_load_cost": 100}], [150])
    count = len(lines["reactance"])
    lines = {"name": [f"L{n}" for n in range(count)], "from_bus": "A", "to_bus": "B"} | lines
    return system.replace(buses={"name": ["A", "B"]}, units=system.units.assign(bus=["A", "B"]), lines=lines)


def test_a_tap_and_a_phase_shift_steer_the_flow():
    result = solved(two_ends(reactance=[0.1, 0.1], tap=[1, 1.25], phase_shift=[0, 3]), 20 * 150)
    shift = np.radians(3) * 100
    angle = (150 + shift / 0.125) / (1 / 0.1 + 1 / 0.125)
    assert result.dispatch["line_flow"].values.ravel() == pytest.approx([angle / 0.1, (angle - shift) / 0.125])


@pytest.mark.parametrize("strategy", ["auto", "mph", "benders"])
def test_n_minus_1_limits_the_flow_to_what_the_other_lines_can_carry(strategy):
    system = two_ends(reactance=[0.1, 0.1, 0.2], capacity=70, emergency_capacity=80, may_fail=[1, 0, 0])
    # Without L0, two thirds of the transfer take L1, so 120 MW can go. With it, all 150 could.
    result = solved(system, 20 * 120 + 50 * 30 + 100, ("line_flow", "outages", 5), strategy=strategy)
    assert result.status == "optimal"


def test_n_minus_1_also_holds_for_a_given_commitment_and_skips_a_sole_line():
    model = ieskit.Model(two_ends(reactance=[0.1, 0.1], capacity=100, may_fail=1))
    assert ieskit.evaluate(model, {"on": [[1], [0]]}).objective == pytest.approx(20 * 100 + 1000 * 50)
    with pytest.warns(ieskit.InputWarning, match="fall apart: L0"):
        solved(two_ends(reactance=[0.1], may_fail=1), 20 * 150)


@pytest.mark.parametrize("ends", [("A", "B"), pytest.param(("B", "A"), marks=pytest.mark.slow)])
def test_a_line_is_overloaded_where_that_is_cheaper_than_the_dear_unit(ends):
    line = {"reactance": [0.1], "capacity": 100, "from_bus": ends[0], "to_bus": ends[1]}
    spoilt = ("line_overload", "line_capacity", -1), ("line_overload", "expected_cost", 1)
    result = solved(two_ends(**line, overload_cost=10).replace(step_hours=0.5), (20 * 150 + 10 * 50) / 2, *spoilt)
    assert "overloaded at their overload_cost, by up to 50.000 MW: L0." in result.summary()
    result = solved(two_ends(**line, overload_cost=40), 20 * 100 + 50 * 50 + 100)
    assert "overloaded" not in result.summary()


@pytest.mark.slow
def test_a_line_without_an_overload_cost_and_an_angle_stay_hard_limits():
    system = two_ends(reactance=[0.1, 0.1], capacity=[50, 60], overload_cost=[10, None])
    solved(system, 20 * 120 + 10 * 10 + 50 * 30 + 100, ("line_overload", "line_overload", 1))
    most = np.radians(6) * 100 / 0.1
    system = two_ends(reactance=[0.1], capacity=100, overload_cost=10, angle_max=6)
    solved(system, 20 * most + 10 * (most - 100) + 50 * (150 - most) + 100)


@pytest.mark.parametrize("strategy", ["auto", *(pytest.param(s, marks=pytest.mark.slow) for s in ("mph", "benders"))])
def test_one_overload_serves_the_normal_limit_and_every_outage(strategy):
    system = two_ends(reactance=[0.1] * 3, capacity=40, emergency_capacity=60, may_fail=1, overload_cost=2)
    # Each line carries 50 MW, which is 10 too many, and 75 after either of the others fails, which is 15 too many.
    solved(system, 20 * 150 + 3 * 2 * 15, ("line_overload", "outages", -1), strategy=strategy)


def test_valves_and_regulators():
    system = one_pipe([20], low=(10, 60)).replace(pipes=None)
    ends = {"name": "V", "from_node": "A", "to_node": "B"}
    result = solved(system.replace(valves=[ends | {"flow_max": 15}]), 150 + 5000, ("valve_flow", "valve_flow"))
    assert np.ptp(result.dispatch["pressure"].values) < 1e-6
    solved(system.replace(valves=[ends | {"open": "no"}]), 20 * 1000)
    spoilt = ("regulator_flow", "regulator_flow", -50), ("pressure", "regulator_ratio")
    pressure = solved(system.replace(regulators=[ends | {"ratio_max": 0.3}]), 200, *spoilt).dispatch["pressure"]
    assert pressure[1] <= 0.3 * pressure[0] + 1e-6


class Imports(Component):
    """Power from abroad, within a capacity that is booked ahead. The losses on the way grow with its square."""

    table = Table("imports", "border", [link("bus", "buses"), Column("fee", "$/MW", required=True, at_least=0)])
    series = (Series("import_price", "imports", Column("price", "$/MWh"), complete=True),)

    def build(self, m, t):
        booked, bought, square = m.first_stage("booked", t), m.variable("bought", t, 0), m.variable("square", t, 0)
        m.require("within_booking", bought - booked <= 0)
        m.cone("losses", [2 * bought, square - 100], square + 100)  # bought² ≤ 100·square
        m.supply("power", t.bus, bought)
        m.cost("imports", m.system.array("import_price") * bought + 10 * square)
        m.cost("booking", t.fee * booked)


def with_imports():
    tables = {"imports": [{"name": "north", "bus": "B", "fee": 2}], "import_price": {"time": [1], "north": 10}}
    return one_bus([{}], [90], **tables, **wind(calm=(0.5, [0]), windy=(0.5, [20])))


@pytest.mark.parametrize("strategy", ["monolithic", "benders", "gas-price", "mph"])
def test_a_users_component_with_a_first_stage_variable_and_a_cone(strategy):
    register(Imports)
    result = ieskit.solve(ieskit.Model(with_imports()), strategy, workers=1, gap=1e-5)
    # 10 + 2 + 0.2·x meets the unit's 20 $/MWh at x = 40.
    assert result.objective == pytest.approx(20 * (80 - 40) + 12 * 40 + 0.1 * 40**2, rel=1e-4)
    assert ieskit.check(result).failed == []


@pytest.mark.slow
def test_a_users_table_is_never_lost_where_its_component_is_unknown(tmp_path):
    register(Imports)
    for name in ("case", "case.xlsx", "case.nc"):
        ieskit.write_case(with_imports(), tmp_path / name)
        assert_same(ieskit.read_case(tmp_path / name), with_imports())
    ieskit.solve(ieskit.Model(with_imports())).save(tmp_path / "result.nc")
    script = """if True:
        import ieskit
        result = ieskit.read_result("result.nc")
        print(result.system.imports.fee["north"], result.system.import_price.north[1], ieskit.check(result).passed)
        for attempt in (lambda: ieskit.Model(result.system), lambda: ieskit.read_case("case")):
            try:
                attempt()
            except ieskit.InputError as error:
                print("has no component" in str(error))
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2.0", "10.0", "True", "True", "True"]


def test_a_component_that_is_wrong_is_refused():
    with pytest.raises(ieskit.InputError, match='cannot be called "units"'):
        register(type("Again", (Component,), {"table": Table("units", "again", [])}))

    @register
    class Lost(Component):
        table = Table("lost", "thing", [link("bus", "buses")])

        def build(self, m, t):
            m.supply("powr", t.bus, m.variable("x", t, 0, 1))

    with pytest.raises(ieskit.InputError, match='Did you mean "power"'):
        ieskit.Model(one_bus([{}], [50], lost=[{"name": "a", "bus": "B"}]))
    with pytest.raises(ieskit.InputError, match=r'lost, row 1 \(a\): bus "C" is not in buses'):
        one_bus([{}], [50], lost=[{"name": "a", "bus": "C"}])
