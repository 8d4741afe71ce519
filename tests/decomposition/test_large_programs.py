"""The methods for large grids and many units, with their thresholds lowered so that SCIP can check them."""

import numpy as np
import pytest
from systems import one_bus, random_system
from textbook import textbook_optimum

import ieskit
from ieskit.decomposition import condensing, sifting
from ieskit.solvers.highs import Highs
from ieskit.stochastic import compile as compiling
from ieskit.stochastic.problem import extensive_form
from ieskit.strategy import milp


@pytest.fixture
def every_grid_is_large(monkeypatch):
    monkeypatch.setattr(compiling, "LARGE_NETWORK", 0)
    monkeypatch.setattr(condensing, "LEAST_PART", 2)


def mesh(seed, buses=8, **units):
    """A ring with chords, in which several lines bind."""
    rng = np.random.default_rng(seed)
    names = np.array([f"B{n}" for n in range(buses)])
    start = np.r_[:buses, 0:buses:2]
    end = (start + np.where(np.arange(len(start)) < buses, 1, 3)) % buses
    lines = {"name": [f"L{n}" for n in range(len(start))], "from_bus": names[start], "to_bus": names[end]}
    places = {"name": names[::2], "bus": names[::2], "marginal_cost": rng.uniform(10, 80, buses // 2)}
    return ieskit.System(
        unserved_power_cost=1000,
        buses={"name": names},
        lines=lines | {"reactance": rng.uniform(0.05, 0.3, len(start)), "capacity": rng.uniform(20, 70, len(start))},
        units=places | {"p_min": 0, "p_max": 200} | units,
        power_load={"time": [1, 2, 3]} | {name: rng.uniform(10, 70, 3) for name in names},
    )


@pytest.mark.parametrize(
    ("lost_load", "dearest"), [(1000, 80), (9000, 80), (9000, 20_000)], ids=["cheap", "a penalty", "one that pays"]
)
def test_a_condensed_grid_has_scips_cost_and_prices_that_are_its_slopes(every_grid_is_large, lost_load, dearest):
    system = mesh(0, must_run=1).replace(unserved_power_cost=lost_load)
    system.units.loc["B0", "marginal_cost"] = dearest
    model = ieskit.Model(system)
    assert condensing.Condensed(compiling.Compiled(model).problem.scenarios[0]).gone.sum() == 3 * 7
    result = ieskit.solve(model, workers=1)
    optimum = textbook_optimum(system)
    assert result.objective == pytest.approx(optimum)
    assert ieskit.check(result).failed == []
    prices = result.dispatch["power_price"].sel(time=2).squeeze()
    assert len(np.unique(prices.round(3))) > 2
    for bus in ("B1", "B5"):
        load = system.power_load.copy()
        load.loc[2, bus] += 0.1
        slope = (textbook_optimum(system.replace(power_load=load)) - optimum) / 0.1
        assert prices.sel(bus=bus) == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= 1)) for s in range(24)])
def test_commitment_over_a_condensed_grid_has_scips_optimum(every_grid_is_large, seed):
    system = random_system(seed) if seed % 2 else mesh(seed, p_min=30, no_load_cost=500)
    model = ieskit.Model(system)
    optimum = textbook_optimum(system)
    for strategy in ("pricing", "monolithic", "benders"):
        result = ieskit.solve(model, strategy, workers=1)
        assert result.objective == (optimum and pytest.approx(optimum, rel=1e-4))
        assert optimum is None or (result.lower_bound <= optimum * (1 + 5e-6) and ieskit.check(result).failed == [])


def test_sifting_brackets_the_relaxation_and_leads_to_scips_optimum(monkeypatch):
    monkeypatch.setattr(sifting, "LONG_ROW", 20)
    monkeypatch.setattr(milp, "HUGE", 0)
    rng = np.random.default_rng(0)
    units = [{"marginal_cost": cost, "no_load_cost": 200, "min_up": 2} for cost in rng.uniform(10, 60, 20)]
    system = one_bus(units, rng.uniform(400, 1600, 5))
    problem = compiling.Compiled(ieskit.Model(system)).problem
    whole = extensive_form(problem.first, problem.scenarios, problem.probability)
    relaxation = Highs(whole).relax().objective
    found = sifting.sifted(whole, 1e-3, np.inf)
    assert 0.99 * relaxation < found.bound <= relaxation * (1 + 1e-9)
    assert relaxation * (1 - 1e-9) <= found.objective < 1.01 * relaxation
    assert ieskit.solve(ieskit.Model(system), workers=1).objective == pytest.approx(textbook_optimum(system), rel=1e-4)
