import numpy as np
import pytest
from scipy import stats
from systems import one_bus, wind

import ieskit
from ieskit.wind.reduction import reduce_curves, reductions

UNITS = [{"p_min": 0}, {"p_min": 0, "marginal_cost": 50, "no_load_cost": 300}]


def test_the_values_of_planning_and_of_foresight():
    worth = ieskit.worth(ieskit.Model(one_bus(UNITS, [130], **wind(calm=(0.25, [0]), windy=(0.75, [60])))))
    calm, windy = 20 * 100 + 50 * 30, 20 * 70
    assert worth.stochastic == pytest.approx(300 + 0.25 * calm + 0.75 * windy)
    assert worth.value_of_perfect_information == pytest.approx(0.75 * 300)
    assert worth.value_of_stochastic_solution == pytest.approx(0.25 * 30 * (1000 - 50) - 300)  # the mean needs one unit


def test_out_of_sample_on_fresh_curves():
    farm, recipe = [{"name": "F", "bus": "B", "capacity": 100}], {"alpha": 0.9, "beta": 0, "sigma": 1.5, "scenarios": 3}
    system = one_bus(UNITS, [130, 130], wind_farms=farm, wind_forecast={"time": [1, 2], "F": 9.5}, wind_recipe=recipe)
    found = ieskit.out_of_sample(system, {"on": [[1, 1], [0, 0]]}, samples=40, seed=5, confidence=0.9)
    speeds = 9.5 + ieskit.wind.sample_errors(alpha=0.9, beta=0, sigma=1.5, samples=40, steps=2, seed=5)[:, 0]
    net = 130 - 100 * np.clip((speeds**3 - 3**3) / (12**3 - 3**3), 0, 1)
    costs, short = (20 * np.minimum(net, 100) + 1000 * np.maximum(net - 100, 0)).sum(axis=1), (net > 100).any(axis=1)
    assert found.cost_interval == pytest.approx(stats.t.interval(0.9, 39, costs.mean(), stats.sem(costs)), rel=1e-6)
    assert 0 < found.lost_load_interval[0] < found.lost_load_probability == pytest.approx(short.mean())
    with pytest.raises(ieskit.InputError, match="would not be fresh"):
        ieskit.out_of_sample(system, {"on": 1}, seed=0)


def test_the_days_that_a_schedule_was_made_for_are_not_out_of_sample(tiny, tiny_result):
    with pytest.raises(ieskit.InputError, match="made for"):
        ieskit.out_of_sample(tiny, tiny_result)
    calmer = ieskit.out_of_sample(tiny.replace(wind=0.9 * tiny.wind), tiny_result)
    assert calmer.expected_cost > tiny_result.expected_cost and "confidence" in repr(calmer)


def test_forward_selection_and_the_extremes():
    curves = np.array([0.0, 5, 6, 7, 20, 21, 22, 23.5, 24])[:, None, None]
    # 20 has the least sum of distances. Then 5 and 6 each save 48, and the first is taken.
    kept, probability = reduce_curves(curves, 2, 0, "forward", curves)
    assert kept.ravel().tolist() == [20, 5] and probability == pytest.approx([5 / 9, 4 / 9])
    kept, probability = reduce_curves(curves, 3, 0, "extremes", curves)
    assert kept.ravel() == pytest.approx([22.1, 6, 0]) and probability == pytest.approx([5 / 9, 3 / 9, 1 / 9])


def test_a_reduction_of_ones_own(monkeypatch):
    monkeypatch.setitem(reductions, "first", None)
    ieskit.wind.register_reduction("first")(lambda speeds, power, count, seed: (speeds[:count], [1 / count] * count))
    system = ieskit.read_case("paper-2")
    drawn = ieskit.wind.with_scenarios(
        system.replace(wind_recipe=system.wind_recipe | {"reduction": "first", "scenarios": 4})
    )
    assert list(drawn.scenarios.probability) == [0.25] * 4
    with pytest.raises(ieskit.InputError, match='Did you mean "forward"'):
        ieskit.Model(system.replace(wind_recipe=system.wind_recipe | {"reduction": "forwards"}))
