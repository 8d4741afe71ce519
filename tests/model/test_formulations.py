"""Both formulations against brute force, for one unit that sells power and reserve at given prices."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog
from systems import one_bus

import ieskit
from ieskit.decomposition.convex import solve_relaxed
from ieskit.stochastic.compile import Compiled

STEPS = 7
P_MIN, P_MAX, LOAD = 20, 100, 200
BEND, COST, COST_BEYOND = 60, 20, 30
RESERVE_PRICE = 4
FORMULATIONS = [ieskit.Compact(), ieskit.Tight()]


def drawn(seed):
    rng = np.random.default_rng(seed)
    unit = {name: rng.choice([15, 30, 80]) for name in ("ramp_up", "ramp_down")}
    unit |= {name: rng.choice([20, 45, 100]) for name in ("start_up_ramp", "shut_down_ramp")}
    unit |= {"min_up": rng.integers(1, 5), "min_down": rng.integers(1, 3), "initial_hours": -rng.integers(2, 5)}
    return unit, rng.choice([-30, 25, 70], STEPS), RESERVE_PRICE * (seed % 2)


def start_cost(hours_off):
    return 50 if hours_off < 3 else 200 if hours_off < 5 else 600


def stated(unit, prices, reserve_price):
    time = range(1, STEPS + 1)
    seller = unit | {"p_min": P_MIN, "p_max": P_MAX, "marginal_cost": COST, "start_up_cost": start_cost(1)}
    tables = {
        "unit_cost": {"time": time, "U2": prices},
        "cost_segments": [{"unit": "U1", "from_output": BEND, "marginal_cost": COST_BEYOND}],
        "start_up_costs": [{"unit": "U1", "hours_off": hours, "cost": start_cost(hours)} for hours in (3, 5)],
    }
    if reserve_price:
        tables["reserve_zones"] = [{"name": "Z", "shortfall_cost": reserve_price}]
        tables["reserve_requirement"] = {"time": time, "Z": [P_MAX] * STEPS}
    return one_bus([seller, {"p_min": 0, "p_max": LOAD, "must_run": 1, "reserve_max": 0}], [LOAD] * STEPS, **tables)


def cost_of_run(unit, prices, reserve_price, ends_early):
    """What a run adds to the cost. The columns are the output below the bend, that beyond it, and the reserve."""
    one = np.eye(len(prices))
    output = np.hstack([one, one, 0 * one])
    reach = np.hstack([one, one, one])
    rules = [
        (reach, P_MAX),
        (reach[:1], unit["start_up_ramp"]),
        (reach[1:] - output[:-1], unit["ramp_up"]),
        (output[:-1] - output[1:], unit["ramp_down"]),
        (reach[-1:], unit["shut_down_ramp"] if ends_early else P_MAX),
    ]
    cost = np.r_[COST - prices, COST_BEYOND - prices, np.full(len(prices), -reserve_price)]
    limits = np.repeat([(P_MIN, BEND), (0, P_MAX), (0, P_MAX)], len(prices), axis=0)
    sides = np.concatenate([np.full(len(rows), side) for rows, side in rules])
    return linprog(cost, np.vstack([rows for rows, _ in rules]), sides, bounds=limits).fun


def brute_force(unit, prices, reserve_price):
    costs = []
    for commitment in product([0, 1], repeat=STEPS):
        cost = LOAD * prices.sum() + reserve_price * P_MAX * STEPS
        end = unit["initial_hours"]
        hours_off = 0
        for is_on, steps in groupby([0] * -end + list(commitment)):
            length = len(list(steps))
            end += length
            if end < STEPS and length < unit["min_up" if is_on else "min_down"]:
                cost = np.inf
            elif is_on:
                cost += start_cost(hours_off)
                cost += cost_of_run(unit, prices[end - length : end], reserve_price, end < STEPS)
            hours_off = length
        costs.append(cost)
    return min(costs)


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= 1)) for s in range(80)])
def test_each_formulation_has_the_optimum_and_the_tight_one_the_higher_relaxation(seed):
    optimum = brute_force(*drawn(seed))
    relaxations = []
    for formulation in FORMULATIONS:
        model = ieskit.Model(stated(*drawn(seed)), formulation=formulation)
        result = ieskit.solve(model, workers=1, gap=1e-7)
        assert result.objective == pytest.approx(optimum, abs=1e-2)
        assert ieskit.check(result).failed == []
        problem = Compiled(model).problem
        relaxations.append(solve_relaxed(problem.first, problem.scenarios[0]).objective)
    assert relaxations[0] - 1e-4 <= relaxations[1] <= optimum + 1e-4


@pytest.mark.parametrize("change", ["load", "capacity"])
def test_the_totals_do_not_outlive_a_rule_that_they_follow_from(change):
    model = ieskit.Model(one_bus([{"no_load_cost": 100}], [150]))
    if change == "load":
        model.constraints["power_balance"].update(rhs=5)  # below the unit's minimum
    else:
        model.linopy.remove_constraints("capacity")
    assert ieskit.solve(model, workers=1).objective == pytest.approx(1000 * 5 if change == "load" else 20 * 150)
