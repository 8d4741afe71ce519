import numpy as np
import pytest
from systems import GAMBLE_OFF, GAMBLE_ON, TINY_COMMITMENT, TINY_OPTIMUM, gamble, one_bus, one_pipe, random_system, wind
from textbook import textbook_optimum

import ieskit
from ieskit.testing import check_strategy

BUILT_IN = ["auto", "benders", "deterministic", "fwph", "gas-price", "lshaped", "monolithic", "mph", "pricing", "tph"]


# The slow ones run under another name too: pricing as auto, and tph as mph.
@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n in ("pricing", "tph"))) for n in BUILT_IN if n != "gas-price"],
)
def test_the_contract(name):
    check_strategy(name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in BUILT_IN if name != "deterministic"),
        ("benders", {"cuts": "single"}),
        ("benders", {"mean_scenario": False, "relaxed_iterations": 0}),
        ("benders", {"stabilisation": 0}),
        ("gas-price", {"groups": 1}),
        ("gas-price", {"keep_congested": False}),
        ("monolithic", {"solver": "scip"}),
        ("mph", {"polish": True, "kappa": 50}),
        ("mph", {"bundle_size": 2}),
        ("tph", {"fix_after": 2}),
    ],
    ids=str,
)
def test_the_optimum_of_tiny(tiny_model, name, options):
    if "solver" in options:
        pytest.importorskip("pyscipopt")
    result = ieskit.solve(tiny_model, name, workers=1, **options)
    assert result.objective == pytest.approx(TINY_OPTIMUM, rel=1e-6)
    assert result.commitment.values.tolist() == TINY_COMMITMENT
    assert result.lower_bound <= TINY_OPTIMUM * (1 + 1e-6)
    assert result.status == "optimal" or name in ("mph", "tph")
    assert result.strategy == ("pricing" if name == "auto" else name)


def test_the_contract_with_scip():
    pytest.importorskip("pyscipopt")
    check_strategy("monolithic", solver="scip")


def test_the_contract_with_gurobi():
    gurobipy = pytest.importorskip("gurobipy")
    try:
        gurobipy.Env(params={"OutputFlag": 0}).dispose()
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi has no valid licence: {error}")
    check_strategy("monolithic", solver="gurobi")


def test_deterministic_commits_for_the_mean_or_a_named_day():
    mean, calm = (ieskit.solve(gamble(), "deterministic", **options) for options in ({}, {"scenario": "calm"}))
    assert (mean.objective, mean.unserved_energy, calm.objective) == pytest.approx((GAMBLE_OFF, 5, GAMBLE_ON))
    assert calm.lower_bound is None
    with pytest.raises(ieskit.InputError, match='Did you mean "calm"'):
        ieskit.solve(gamble(), "deterministic", scenario="clam")


def test_hedging_follows_algorithm_1():
    # The penalty is 100 + 20·10 = 300. On the windy day being on costs 300 more, and in iteration k it earns
    # 30·k from the weights and pays 300·(½ − 0.1) = 120 to the proximal term: the two tie at k = 14.
    result = ieskit.solve(gamble(), "tph", kappa=1.01, workers=1)
    assert result.history.disagreeing.tolist() == [1] * 14 + [0]
    assert result.history.inconsistency.tolist() == pytest.approx([0.1 * 0.9 + 0.9 * 0.1] * 14 + [0])
    assert result.history.lower_bound[0] == pytest.approx(0.1 * 1100)
    assert result.objective == pytest.approx(GAMBLE_ON)
    assert ieskit.solve(gamble(), "mph").iterations == 1


def test_an_iteration_limit_is_reported_with_the_best_schedule(tiny_model):
    result = ieskit.solve(tiny_model, "tph", max_iterations=1, workers=1)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert ieskit.check(result).failed == []
    assert ieskit.solve(tiny_model, "benders", max_iterations=0, workers=1).status == "iteration_limit"


def test_a_cycle_is_reported_with_the_best_schedule(tiny_model):
    # A penalty that changes sign pulls the scenarios together and pushes them apart by turns.
    result = ieskit.solve(
        tiny_model, "tph", penalty=lambda problem, k: np.full(problem.size, 1e5 * (-1) ** (k + 1)), workers=1
    )
    assert result.status == "cycle"
    assert ieskit.check(result).failed == []


@pytest.mark.slow
def test_polish_mends_what_a_hasty_penalty_leaves():
    system = random_system(0)
    model, optimum = ieskit.Model(system), textbook_optimum(system)
    plain, polished = (ieskit.solve(model, "tph", kappa=100, polish=polish, workers=1) for polish in (False, True))
    assert plain.objective > optimum * 1.001
    assert polished.objective == pytest.approx(optimum, rel=1e-4)


def test_a_subproblem_adds_gas_cuts_until_its_prices_are_right():
    # The well can spare gas for 30 MW. At the first cut's price the gas unit looks cheaper, though it needs 90.
    units = [
        {"p_max": 1000, "marginal_cost": 60, "no_load_cost": 500},
        {"p_min": 90, "marginal_cost": 1, "gas_node": "B", "gas_per_mwh": 0.2},
    ]
    gas = {name: getattr(one_pipe([24]), name) for name in ("gas_nodes", "pipes", "wells", "gas_load")}
    system = one_bus(units, [95], unserved_gas_cost=900, **gas)
    result = ieskit.solve(ieskit.Model(system), "tph")
    assert result.commitment.values.tolist() == [[1], [0]]
    assert result.objective == pytest.approx(500 + 95 * 60 + 24 * 10)


def test_the_lagrangian_bound_of_hedging_closes_a_gap_that_foresight_leaves():
    result = ieskit.solve(gamble(), "mph", workers=1)
    assert result.history.lower_bound[0] < GAMBLE_ON / 3
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(GAMBLE_ON))


def test_a_long_horizon_is_bounded_window_by_window():
    rng, hours = np.random.default_rng(3), np.arange(72)
    units = [
        {
            "p_min": 50,
            "marginal_cost": cost,
            "no_load_cost": 300,
            "start_up_cost": 900,
            "min_up": 4,
            "min_down": 3,
            "ramp_up": 40,
        }
        for cost in (20, 26, 35)
    ]
    days = wind(calm=(0.5, rng.uniform(0, 20, 72)), windy=(0.5, rng.uniform(20, 70, 72)))
    system = one_bus(units, 170 + 90 * np.sin(hours / 24 * 2 * np.pi), **days)
    model, optimum, bounds = ieskit.Model(system), textbook_optimum(system), []

    @ieskit.register("windows")
    def windows(problem, run):
        master = ieskit.strategy.Master(problem.first, problem.scenarios, problem.probability, run.anchors())
        relaxed = master.relax(0)
        parts = master.windows(relaxed, problem.step // 24)
        bounds.extend([len(parts), relaxed.bound, sum(part.solve(0).bound for part in parts)])

    ieskit.solve(model, "windows", workers=1)
    count, relaxed, by_windows = bounds
    assert count == 3 and relaxed + (optimum - relaxed) / 2 < by_windows <= optimum * (1 + 5e-6)
    result = ieskit.solve(model, workers=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= 1)) for s in range(6)])
def test_merged_scenarios_are_split_until_the_gap_is_proven(seed):
    system = random_system(100 + seed)
    optimum = textbook_optimum(system)
    result = ieskit.solve(ieskit.Model(system), "gas-price", groups=1, workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert result.lower_bound <= optimum * (1 + 5e-6)


def test_many_scenarios_need_few_groups():
    speeds = np.linspace(0, 120, 60)
    days = wind(**{f"s{n}": (1 / 60, [mw]) for n, mw in enumerate(speeds)})
    model = ieskit.Model(one_bus([{"p_min": 0}, {"p_min": 0, "marginal_cost": 50, "no_load_cost": 400}], [110], **days))
    result = ieskit.solve(model, "gas-price", groups=1)
    net = np.maximum(110 - speeds, 0)
    costs = [
        fixed + np.mean(20 * net + (price - 20) * np.maximum(net - 100, 0)) for fixed, price in ((400, 50), (0, 1000))
    ]
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs), rel=1e-4))
    assert result.history.groups.max() < 20


def test_a_case_that_only_the_scenarios_together_make_infeasible():
    # Each day has a schedule of its own, but the unit must be on for one and off for the other.
    model = gamble()
    power = model.variables["power"]
    model.add_constraints(power.sel(scenario="calm") >= 20, name="needed")
    model.add_constraints(power.sel(scenario="windy") <= 5, name="unwanted")
    for strategy in ("gas-price", "benders", "lshaped", "monolithic"):
        assert ieskit.solve(model, strategy, workers=1).status == "infeasible"
    for strategy in ("mph", "fwph"):
        assert ieskit.solve(model, strategy, max_iterations=5, workers=1).objective is None


@pytest.mark.parametrize("strategy", ["gas-price", "benders", "mph"])
def test_prices_from_the_linear_relaxation_lead_to_the_same_optimum(tiny_model, strategy, monkeypatch):
    monkeypatch.setattr("ieskit.decomposition.anchor.MANY_CONES", 0)
    result = ieskit.solve(tiny_model, strategy, workers=1)
    assert result.objective == pytest.approx(TINY_OPTIMUM, rel=1e-4) and result.lower_bound <= TINY_OPTIMUM * (1 + 1e-6)
