"""No limit at all, a unit that is out, a state outside today's limits, and flows that can only run one way."""

from itertools import product

import numpy as np
import pytest
from systems import one_bus, one_pipe, wind

import ieskit

INF = np.inf
CABLE = {"name": "cable", "flow_min": -100, "flow_max": 100, "efficiency": 0.9}
DEAR = {"p_min": 0, "p_max": 500, "marginal_cost": 90}


def checked(system, *strategy, **settings):
    result = ieskit.solve(ieskit.Model(system), *strategy, workers=1, gap=1e-7, **settings)
    assert ieskit.check(result).failed == []
    return result


def two_buses(**tables):
    return ieskit.System(unserved_power_cost=1000, buses={"name": ["a", "b"]}, **tables)


def battery(**more):
    return [{"name": "cell", "bus": "B", "level_max": 10, "charge_max": 50, "discharge_max": 50} | more]


def test_infinite_capacities():
    slack, store = {"p_min": 0, "p_max": INF, "marginal_cost": 200}, battery(level_max=INF, charge_max=INF)
    assert checked(one_bus([{}, slack], [40, 130])).objective == pytest.approx(140 * 20 + 30 * 200)
    curved = slack | {"must_run": 1, "quadratic_cost": 1, "ramp_up": 500, "initial_output": 9}
    assert checked(one_bus([{}, curved], [90, 130], batteries=store)).objective == pytest.approx(
        200 * 20 + 20 * 200 + 2 * 10**2
    )
    with pytest.raises(ieskit.InputError, match='"U2" has no p_max, and what the system can take has no limit'):
        ieskit.Model(one_bus([{}, slack], [40, 130], batteries=store))
    well = one_pipe([20]).wells.assign(production_max="unlimited")
    assert checked(one_pipe([20]).replace(wells=well)).expected_cost == pytest.approx(200)


@pytest.mark.parametrize("out", [{"p_max": 0}, {"p_max": 0, "p_min": 0}, {}])
def test_a_unit_that_is_out_all_day_is_off_whatever_its_past(out):
    past = {"initial_output": 90, "initial_hours": 1, "min_up": 5, "ramp_down": 20, "must_run": 1}
    series = {} if out else {"unit_max": {"time": [1, 2], "U1": 0}}
    assert checked(one_bus([past | out, DEAR], [50, 50], **series)).objective == pytest.approx(100 * 90)


@pytest.mark.parametrize(("was", "stop_ramp"), [(125, 200), (140, 200), (140, 120), (15, 40), (5, 40), (0, 40)])
def test_an_output_from_outside_todays_limits_matches_brute_force(was, stop_ramp):
    unit = {"p_min": 40, "ramp_up": 30, "ramp_down": 30, "initial_output": was, "initial_hours": 2}
    unit |= {"start_up_ramp": 50, "shut_down_ramp": stop_ramp}

    def is_allowed(before, now):
        return abs(now - before) <= 30 if now else before <= stop_ramp

    days = [
        (first, second)
        for first, second in product([0, *range(40, 101, 5)], repeat=2)
        if is_allowed(was, first) and (is_allowed(first, second) if first else second <= 50)
    ]
    result = ieskit.solve(ieskit.Model(system := one_bus([unit, DEAR], [100, 100])), workers=1)
    assert "initial_output" in ieskit.validate(system)[0]
    if not days:
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(200 * 90 - 70 * max(map(sum, days)))
        assert ieskit.check(result).failed == []


def test_a_store_that_begins_above_its_limit_comes_down_to_it():
    system = one_bus([{"p_min": 0}], [30], batteries=battery(level_initial=25))
    assert checked(system).objective == pytest.approx(5 * 20) and "begins outside" in ieskit.validate(system)[0]


def test_a_reversible_link_loses_and_costs_either_way():
    plant = [{"name": "plant", "bus": "a", "p_min": 0, "p_max": 200, "marginal_cost": 30}]
    link = CABLE | {"from_bus": "b", "to_bus": "a", "cost": 5}
    result = checked(two_buses(units=plant, links=[link], power_load={"time": [1], "b": 60}))
    assert (result.objective, result.dispatch["link_flow"].item()) == pytest.approx((35 * 60 / 0.9, -60 / 0.9))
    pair = [CABLE | {"name": a + b, "from_bus": a, "to_bus": b} for a, b in ("ab", "ba")]
    assert checked(two_buses(links=pair, power_load={"time": [1], "b": 15})).unserved_energy == pytest.approx(15)


@pytest.mark.parametrize(("strategy", "limit"), [("auto", 100), ("mph", INF), ("benders", 100)])
def test_a_link_does_not_burn_a_surplus_by_running_both_ways(strategy, limit):
    paid = [{"name": "plant", "bus": "a", "p_min": 0, "p_max": 80, "marginal_cost": -10}]
    link = CABLE | {"from_bus": "a", "to_bus": "b", "flow_min": -limit, "flow_max": limit}
    result = checked(two_buses(units=paid, links=[link], power_load={"time": [1], "b": 9}), strategy)
    assert result.objective == pytest.approx(-10 * 9 / 0.9)
    assert ("The gap stays open" in result.message) == (strategy == "benders")


def test_the_check_fails_a_link_that_makes_energy():
    plant = [{"name": "plant", "bus": "a", "p_min": 0, "p_max": 200, "marginal_cost": 0}]
    link = CABLE | {"from_bus": "b", "to_bus": "a"}
    result = checked(two_buses(units=plant, links=[link], power_load={"time": [1], "b": 60}))
    for name, value in (("link_flow", -60), ("power", 54)):
        result.dispatch[name][:] = value
    assert "power_balance" in ieskit.check(result).failed


def test_charging_and_discharging_at_once_is_said_and_can_be_forbidden():
    days = wind(calm=(0.5, [0]), windy=(0.5, [100]))
    days["wind_farms"][0]["curtailment_cost"] = 40
    lossy = battery(level_initial=0, charge_efficiency=0.5)
    free = checked(one_bus([{"p_min": 0}], [20], batteries=lossy, **days))
    # It draws 50 MW, stores 25 and gives back 15, which takes 35 of the surplus of 80. On its own it takes 20.
    assert free.objective == pytest.approx((20 * 20 + 45 * 40) / 2) and "at once, by up to 15 MW: cell" in free.message
    model = ieskit.Model(one_bus([{"p_min": 0}], [20], batteries=[lossy[0] | {"exclusive": 1}], **days))
    result = ieskit.solve(model, workers=1)
    assert (result.status, result.message) == ("optimal", "") and ieskit.check(result).passed
    assert result.objective == pytest.approx((20 * 20 + 60 * 40) / 2)
    assert ieskit.worth(model, result, workers=1).wait_and_see == pytest.approx(result.objective)


def test_a_store_without_losses_shows_only_its_net_flow():
    result = checked(one_bus([{}, DEAR], [40, 130], batteries=battery(level_max=30, charge_max=INF, level_initial=0)))
    flows = [result.dispatch[f"battery_{way}"].values.ravel() for way in ("charge", "discharge")]
    assert np.ravel(flows) == pytest.approx([30, 0, 0, 30], abs=1e-4) and not result.message


def test_inflow_is_stored_used_or_spilt():
    dam = battery(charge_max=0, discharge_max=15, level_initial=0, spill_cost=2)
    result = checked(one_bus([{"p_min": 0}], [50, 50], batteries=dam, battery_inflow={"time": [1, 2], "cell": [40, 0]}))
    assert result.objective == pytest.approx((100 - 15 - 10) * 20 + 15 * 2)


@pytest.mark.parametrize(("reactance", "shift"), [(0.1, 0), (0.1, 0.5), (-0.1, 0)])
def test_limits_on_the_angle(reactance, shift):
    units = {"name": ["far", "near"], "bus": ["a", "b"], "p_min": 0, "p_max": 200, "marginal_cost": [10, 100]}
    line = {"name": "L", "from_bus": "a", "to_bus": "b", "reactance": reactance, "phase_shift": shift}
    system = two_buses(
        units=units, lines=[line | {"angle_min": -1, "angle_max": 2}], power_load={"time": [1], "b": 100}
    )
    flow = np.radians((2 if reactance > 0 else -1) - shift) * 100 / reactance
    result = checked(system)
    assert result.objective == pytest.approx(100 * 100 - 90 * flow) and "angle" in result.binding().limit[0]


@pytest.mark.parametrize("least", [-INF, 1e-6])
def test_limits_on_a_pipes_flow(least):
    result = checked(one_pipe([20], flow_min=least, flow_max=12, direction=""), exact=True)
    assert result.exact and result.unserved_gas == pytest.approx(8, abs=1e-3)
