"""The methods for a large grid on a large gas network, with their thresholds lowered so that SCIP can check them."""

import numpy as np
import pytest
from systems import TWO_WELLS_OPTIMUM, one_bus, random_network, random_system, two_wells, wind
from textbook import textbook_optimum

import ieskit
from ieskit.decomposition import anchor, condensing, working_set
from ieskit.decomposition.cuts import cut_row
from ieskit.engine.workers import tasks
from ieskit.solvers.clarabel import solve_cone
from ieskit.stochastic import compile as compiling
from ieskit.strategy.pricing import Tuning, prices
from ieskit.support import patches


@pytest.fixture
def all_is_large(monkeypatch):
    for module, name, value in (
        (working_set, "LARGE_REST", 0),
        (working_set, "LARGE_PROGRAM", 0),
        (working_set, "MOST_NEW_ROWS", 1),
        (anchor, "MANY_CONES", 0),
        (prices, "LARGE_MASTER", 0),
        (patches, "LONG", 0),
        (compiling, "LARGE_NETWORK", 0),
        (condensing, "LEAST_PART", 2),
    ):
        monkeypatch.setattr(module, name, value)


def solved(model, *strategy, **settings):
    result = ieskit.solve(model, *strategy, **{"workers": 1} | settings)
    assert result.objective is None or ieskit.check(result).failed == []
    return result


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("seed", range(16))
def test_the_strategies_bracket_scips_optimum(all_is_large, seed):
    system = random_system(seed)
    model, optimum = ieskit.Model(system), textbook_optimum(system)
    for strategy, options in (("pricing", {"groups": 1}), ("benders", {}), ("mph", {"max_iterations": 3})):
        result = solved(model, strategy, **options)
        if optimum is None:
            assert result.objective is None
        elif strategy == "mph":
            assert result.lower_bound <= optimum * (1 + 5e-6) and (result.objective or np.inf) >= optimum * (1 - 5e-6)
        else:
            assert result.objective == pytest.approx(optimum, rel=1e-4) and result.lower_bound <= optimum * (1 + 5e-6)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("seed", [1, 7, 11, 14])
def test_exact_flows_have_scips_global_optimum(all_is_large, seed):
    system = random_network(seed)
    optimum = textbook_optimum(system, exact=True, gap=2e-5)
    result = solved(ieskit.Model(system), exact=True)
    assert result.exact and result.objective == pytest.approx(optimum, rel=1e-3)
    assert result.lower_bound <= optimum * (1 + 2e-6)


def test_the_prices_of_a_working_set_are_slopes_of_scips_cost(all_is_large):
    system = random_system(0)
    result = solved(ieskit.Model(system))
    before = textbook_optimum(system, commitment=result.commitment, gap=1e-8)
    for table, price, place in (("power_load", "power_price", "bus"), ("gas_load", "gas_price", "gas_node")):
        load = system.tables[table].copy()
        load.iloc[1, 0] += 0.5
        after = textbook_optimum(system.replace(**{table: load}), commitment=result.commitment, gap=1e-8)
        there = result.dispatch[price].sel({place: load.columns[0], "time": 2})
        assert float(there @ result.probability) * system.step_hours == pytest.approx((after - before) / 0.5, rel=1e-2)


@pytest.mark.parametrize(("flow_constant", "has_law"), [(2, False), (0.05, True)], ids=["wide", "thin"])
def test_the_first_prices_are_linear_unless_a_pipe_is_full(all_is_large, flow_constant, has_law):
    # On the mean day the plant makes 180 MW from 36 kSm³/h, so the cheap well has 4 to spare for the town. From 70 to
    # 40 bar the thin pipe carries only 0.05·√3300 = 2.9, and then the pressure-drop term counts.
    system = two_wells().replace(pressure_drop_cost=1)
    problem = compiling.Compiled(ieskit.Model(system.replace(pipes=system.pipes.assign(flow_constant=flow_constant))))
    mean = problem.problem.mean()
    found = anchor.find_anchor(problem.problem, mean)
    carried = min(4, flow_constant * 3300**0.5)
    cost = 2 * (180 * 4 + (36 + carried) * 100 + (50 - carried) * 180 + 30 * has_law)
    assert found.objective == pytest.approx(cost, rel=1e-6)
    assert found.duals[mean.kind != 0].any() == has_law


def test_scenarios_start_from_the_prices_of_those_before_them(all_is_large, monkeypatch, tiny_model, tiny_result):
    guesses, dispatch = [], tasks.dispatch
    monkeypatch.setattr(tasks, "dispatch", lambda *a, prices: guesses.append(prices) or dispatch(*a, prices=prices))
    result = ieskit.evaluate(tiny_model, tiny_result.commitment, workers=1)
    assert [guess is None for guess in guesses] == [True, True, False]
    assert result.objective == pytest.approx(textbook_optimum(result.system, commitment=result.commitment), rel=1e-5)


@pytest.mark.parametrize(("load", "wells"), [(30, 1), (300, 0.01)], ids=["too much output", "too little fuel"])
def test_a_working_set_proves_that_a_commitment_has_no_dispatch(all_is_large, load, wells):
    # On the calm day the plant's least output, 50 MW, needs a load as large and 10 kSm³/h.
    system = two_wells()
    lines = {"name": ["L1", "L2"], "from_bus": ["P", "Q"], "to_bus": ["Q", "B"], "reactance": 0.1, "capacity": 400}
    system = system.replace(
        buses={"name": ["B", "P", "Q"]},
        lines=lines,
        units=system.units.assign(bus="P"),
        wells=system.wells.assign(production_max=wells * system.wells.production_max),
        power_load={"time": [1, 2], "B": load},
    )
    problem = compiling.Compiled(ieskit.Model(system)).problem
    calm, on, off = problem.scenarios[1], problem.complete(np.ones(2)), problem.complete(np.zeros(2))
    found = working_set._WorkingSet(calm.fixing(on), [], np.inf).solve(lambda part, _: solve_cone(part), None)
    *slopes, constant, is_feasibility_cut = cut_row(calm, found, len(on))
    assert is_feasibility_cut and slopes @ on + constant > 1e-6 > slopes @ off + constant


def secure_two_wells():
    """The plant reaches its load over two lines. Either could fail, so together they carry only 250 of the 300 MW."""
    system = two_wells()
    line = {"from_bus": "P", "to_bus": "B", "reactance": 0.1, "capacity": 250, "may_fail": True}
    lines = [line | {"name": name} for name in ("L1", "L2")]
    return system.replace(buses={"name": ["B", "P"]}, lines=lines, units=system.units.assign(bus="P", must_run=1))


@pytest.mark.parametrize("exact", [False, True])
def test_n_minus_1_needs_only_one_dispatch(all_is_large, monkeypatch, exact):
    calls, dispatch = [], tasks.dispatch
    monkeypatch.setattr(tasks, "dispatch", lambda *a, **k: calls.append(a) or dispatch(*a, **k))
    result = solved(ieskit.Model(secure_two_wells()), exact=exact)
    shed_for_two_hours = 2 * 50 * (1000 - 4 - 0.2 * 180)
    assert result.objective == pytest.approx(TWO_WELLS_OPTIMUM + 0.4 * shed_for_two_hours, rel=1e-6)
    assert (result.status, result.exact, len(calls)) == ("optimal", exact, 2)


def test_the_answer_does_not_depend_on_the_workers(all_is_large):
    model = ieskit.Model(random_network(7))
    one, two = (solved(model, exact=True, workers=count) for count in (1, 2))
    assert one.objective == two.objective and one.dispatch["pressure"].equals(two.dispatch["pressure"])


def test_a_large_master_has_a_schedule_before_it_branches(all_is_large):
    # 110 MW take a tenth of the second large unit. Rounding that up costs 1,000 $, and the small unit only 500.
    large, small = {"no_load_cost": 1000}, {"no_load_cost": 500, "p_min": 0, "p_max": 10, "marginal_cost": 30}
    system = one_bus([large, large, small], [110], **wind(calm=(0.5, [0]), still=(0.5, [0])))
    history = solved(ieskit.Model(system), "pricing", tuning=Tuning(rounding_cuts=False)).history.objective.dropna()
    assert (history.iloc[0], history.iloc[-1]) == pytest.approx((2000 + 110 * 20, 1500 + 100 * 20 + 10 * 30))


def test_a_bound_comes_from_a_coarse_master_before_the_first_schedule(all_is_large, tiny_model):
    history = solved(tiny_model).history
    assert history.groups[0] == 1 and np.isnan(history.objective[0])
    assert history.lower_bound[0] <= textbook_optimum(tiny_model.system)
