"""The farmer's problem, with the figures of Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""

import linopy
import pandas as pd
import pytest
import xarray as xr

import ieskit

CROP, YEAR = pd.Index(["wheat", "corn", "beets"], name="crop"), pd.Index([1, 2, 3], name="scenario")


def farmer(copies=False, sense="min", **acres):
    def by_crop(*values):
        return xr.DataArray(list(values), [CROP])

    m = linopy.Model()
    planted = m.add_variables(0, coords=[CROP, YEAR][: 1 + copies], name="acres", **acres)
    bought = m.add_variables(0, by_crop(1e4, 1e4, 0), [CROP, YEAR], name="bought")
    sold = m.add_variables(0, by_crop(1e4, 1e4, 6000), [CROP, YEAR], name="sold")
    dumped = m.add_variables(0, coords=[CROP, YEAR], name="dumped")
    harvest = by_crop(2.5, 3, 20) * xr.DataArray([1.2, 1, 0.8], [YEAR])
    m.add_constraints(planted.sum("crop") <= 500)
    m.add_constraints(harvest * planted + bought - sold - dumped >= by_crop(200, 240, 0))
    trade = by_crop(238, 210, 0) * bought - by_crop(170, 150, 36) * sold - by_crop(0, 0, 10) * dumped
    cost = (by_crop(150, 230, 260) * planted).sum() / (3 if copies else 1) + trade.sum() / 3
    m.add_objective(cost if sense == "min" else -cost, sense=sense)
    return m


@pytest.mark.parametrize("strategy", ["auto", "monolithic", "benders", "gas-price"])
def test_the_optimum(strategy):
    result = ieskit.solve(ieskit.TwoStage(farmer(), ["acres"]), strategy, gap=1e-7, workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-108_390, abs=0.02))
    assert result.decisions["acres"].values == pytest.approx([170, 80, 250], abs=0.01)


def test_what_planning_and_foresight_are_worth():
    worth = ieskit.worth(ieskit.TwoStage(farmer(), "acres"), gap=1e-7)
    assert worth.value_of_perfect_information == pytest.approx(7015.56, abs=0.02)
    assert worth.value_of_stochastic_solution == pytest.approx(1150, abs=0.02)
    assert worth.wait_and_see == pytest.approx(-115_405.56, abs=0.02) and worth.margin < 0.1


@pytest.mark.parametrize("integer", [False, True])
def test_hedging_on_continuous_and_general_integer_decisions(integer):
    result = ieskit.solve(ieskit.TwoStage(farmer(integer=integer), "acres"), "mph", workers=1)
    assert result.objective == pytest.approx(-108_390, rel=0.01)  # treating acres² as acres would be far off
    assert result.lower_bound <= -108_389.9 and result.history.inconsistency.dropna().iloc[-1] < 1


def test_copies_of_the_first_stage_and_a_maximum(tmp_path):
    model = ieskit.TwoStage(farmer(copies=True, sense="max"), "acres", {1: 1 / 3, 2: 1 / 3, 3: 1 / 3})
    ieskit.solve(model, gap=1e-7).save(tmp_path / "result.nc")
    result = ieskit.read_result(tmp_path / "result.nc")
    assert result.objective == pytest.approx(-108_390) and "opposite sign" in result.summary()
    assert result.decisions["acres"].dims == ("crop",) and "<b>" in model._repr_html_() + result._repr_html_()
    assert ieskit.evaluate(model, {"acres": [120, 80, 300]}).objective == pytest.approx(-107_240)
    with pytest.raises(ieskit.InputError, match="energy system"):
        ieskit.check(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["acre"], 'Did you mean "acres"'), ([[]], "name it in first_stage"), (["acres", [0.5, 0.5, 0.5]], "sum to 1")],
)
def test_a_wrong_wrapping_is_refused(arguments, message):
    with pytest.raises(ieskit.InputError, match=message):
        ieskit.TwoStage(farmer(), *arguments)


def two_days():
    days, m = pd.Index(["a", "b"], name="scenario"), linopy.Model()
    return m, m.add_variables(0, coords=[days], name="y"), lambda *values: xr.DataArray(list(values), [days])


@pytest.mark.filterwarnings("ignore::linopy.config.LinopySemanticsWarning")
def test_a_row_whose_variables_are_all_masked_is_left_out():
    m, y, by_day = two_days()
    x, z = m.add_variables(0, 10, name="x"), m.add_variables(0, coords=y.coords, name="z", mask=by_day(True, False))
    m.add_constraints(x + y >= by_day(4, 8))
    m.add_constraints(z >= 1)
    m.add_objective(x + 1.5 * y.sum() + z.sum())
    assert ieskit.solve(ieskit.TwoStage(m, "x"), workers=1).objective == pytest.approx(8 + 1)


@pytest.mark.parametrize("strategy", ["auto", "benders", "mph"])
def test_one_scenario_alone_may_be_unbounded(strategy):
    m, y, by_day = two_days()
    m.add_constraints(y <= (x := m.add_variables(1, name="x")))
    m.add_objective(2 * x - (by_day(3, 0.5) * y).sum() / 2)
    assert ieskit.solve(ieskit.TwoStage(m, "x"), strategy, workers=1).objective == pytest.approx(2 - 1.75, rel=1e-4)


@pytest.mark.parametrize("size", [0, 1e6])
def test_an_objective_near_zero_has_no_gap(size):
    m, y, by_day = two_days()
    x = m.add_variables(0, size + 5, name="x")
    m.add_constraints(x + y >= by_day(size, size))
    m.add_objective(x + y.sum() - m.add_variables(0, size, name="grant"))
    result = ieskit.solve(ieskit.TwoStage(m, ["x", "grant"]), workers=1)
    assert (result.status, result.gap, result.objective) == ("optimal", 0, pytest.approx(0, abs=0.1))
