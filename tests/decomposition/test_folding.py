import numpy as np
import pytest
from systems import one_bus
from textbook import textbook_optimum

import ieskit
from ieskit.decomposition.folding import Folding
from ieskit.solvers.highs import Highs
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.problem import extensive_form

TWIN = {"p_min": 40, "no_load_cost": 300, "start_up_cost": 500, "min_up": 2, "initial_hours": -3}


def whole_of(system):
    problem = Compiled(ieskit.Model(system)).problem
    return extensive_form(problem.first, problem.scenarios, problem.probability)


def test_identical_units_become_one_count_and_the_relaxation_stays():
    whole = whole_of(one_bus([TWIN] * 3 + [TWIN | {"no_load_cost": 301}], [150, 250, 50]))
    folded = Folding(whole).program
    assert sorted(folded.upper[folded.integer]) == [1] * 3 + [3] * 3
    assert Highs(folded).relax().objective == pytest.approx(Highs(whole).relax().objective)


def test_units_that_differ_in_anything_stay_apart():
    whole = whole_of(one_bus([TWIN, TWIN | {"ramp_up": 50}, TWIN | {"p_max": 99}], [150, 250, 50]))
    assert Folding(whole).program is whole


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= 1)) for s in range(60)])
def test_fleets_with_binding_ramps_have_scips_optimum(seed):
    """Their counts allow more than the units can do one by one."""
    rng = np.random.default_rng(seed)
    slow = TWIN | {"ramp_up": rng.uniform(10, 40), "ramp_down": rng.uniform(10, 40), "min_down": rng.integers(1, 4)}
    system = one_bus([slow] * 3 + [TWIN | {"p_min": 10, "marginal_cost": 60}] * 2, rng.uniform(50, 350, 6))
    result = ieskit.solve(ieskit.Model(system), workers=1, gap=1e-6)
    optimum = textbook_optimum(system)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))
    assert result.lower_bound <= optimum * (1 + 1e-6)
    assert ieskit.check(result).failed == []
