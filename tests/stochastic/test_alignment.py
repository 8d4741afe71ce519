"""In a user's expression, every operand aligns by label or is refused."""

import copy
import pickle

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ieskit
from ieskit.components import Component, Table, at, link, register

SYSTEM = ieskit.System(
    unserved_power_cost=1000,
    buses={"name": ["town"]},
    units={"name": ["x", "y", "z"], "bus": "town", "p_min": 0, "p_max": [100, 40, 100], "marginal_cost": [10, 50, 70]}
    | {"cap": [30, 100, 100], "owner": ["us", "them", "them"], "sparse": [30, None, None]},
    power_load={"time": [1, 2], "town": [100, 100]},
)
CAPPED = 2 * (30 * 10 + 40 * 50 + 30 * 70)  # with x held to 30 MW
SERIES = pd.Series({"y": 100, "x": 30, "z": 100})
ARRAY = xr.DataArray(SERIES.rename_axis("unit"))
FRAME = pd.DataFrame({"2": SERIES, "1": SERIES})
OWNERS = pd.Series({"them": 200, "us": 30})

ALIGNED = {
    "a variable": lambda m, p: p <= m.add_variables(0, ARRAY, name="allowance"),
    "a variable from a column": lambda m, p: p <= m.add_variables(0, SYSTEM.units.cap, name="allowance"),
    "limits": lambda m, p: p <= m.add_variables(0, SERIES, [p.indexes["unit"]], name="allowance"),
    "selections": lambda m, p: p.sel(unit=["x", "y"]) <= ARRAY[:2] * m.variables["on"].sel(unit=["y", "x"]),
    "a Series": lambda m, p: p - SERIES <= 0,
    "a Series first": lambda m, p: p <= SERIES,
    "a quotient": lambda m, p: p / SERIES <= 1,
    "a DataFrame with steps as text": lambda m, p: p <= FRAME,
    "the same turned round": lambda m, p: 1 * p - FRAME.T <= 0,
    "a stacked Series": lambda m, p: p <= FRAME.stack(),
    "a column": lambda m, p: p <= SYSTEM.units.cap[::-1] * m.variables["on"],
    "a dot product": lambda m, p: p @ (SERIES == 30) <= 30,
    "a condition": lambda m, p: p.where(SERIES == 30) <= 30,
    "groups": lambda m, p: p.groupby(SYSTEM.units.owner[::-1]).sum() <= OWNERS,
    "tuples": lambda m, p: m.linopy.linexpr((1, p), (-SERIES, m.variables["on"].sel(unit=["z", "x", "y"]))) <= 0,
    "merge": lambda m, p: linopy.merge([1 * p, -ARRAY * m.variables["on"].sel(unit=["z", "x", "y"])]) <= 0,
}
REFUSED = {
    'no value for unit "z"': lambda m, p: p <= m.add_variables(0, ARRAY[:2], name="allowance"),
    'no value for unit "y"': lambda m, p: p * SERIES[1:],
    r"no value for time .*use .shift": lambda m, p: p.sel(time=[2]) - p.sel(time=[1]),
    'has unit "x" twice': lambda m, p: p * pd.Series(1, list("xxyz")),
    'no value for time "2"': lambda m, p: p * pd.Series([1, 2]),
    r"labels \['town'\] of an operand are not those of": lambda m, p: p * SYSTEM.buses.unserved_cost.fillna(1),
    'labels of "unit" under the name "generator"': lambda m, p: p * SERIES.rename_axis("generator"),
    '"sparse" is NaN at unit "y"': lambda m, p: p * SYSTEM.units["sparse"],
    'is NaN at unit "y"': lambda m, p: p - SYSTEM.dataset("units")["sparse"] <= 0,
    "An operand is NaN": lambda m, p: (1 * p) / np.nan,
    "has no variable in it": lambda m, p: m.add_constraints(p.sel(time=slice(7, 9)).sum("time") <= 5),
    'The constraint "none" has no variable': lambda m, p: m.add_constraints(p <= 5, name="none", mask=SERIES < 0),
    'The cost "tax" has no variable': lambda m, p: m.add_cost("tax", p.sel(unit=[])),
}


@pytest.fixture(scope="module")
def plain():
    return ieskit.Model(SYSTEM)


@pytest.mark.filterwarnings("ignore:.*(masked|absent)")
@pytest.mark.parametrize("name", ALIGNED)
def test_operands_meet_by_label(name, plain):
    model = copy.deepcopy(plain)
    model.add_constraints(ALIGNED[name](model, model.variables["power"]))
    assert ieskit.solve(model, workers=1).objective == pytest.approx(CAPPED)


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_aligned_is_refused(message, plain):
    for model in (copy.deepcopy(plain), pickle.loads(pickle.dumps(plain))):
        with pytest.raises(ieskit.InputError, match=message):
            REFUSED[message](model, model.variables["power"])
        assert list(model.constraints) == list(plain.constraints)


@pytest.mark.filterwarnings("ignore::linopy.config.LinopySemanticsWarning")
def test_a_right_side_of_nan_is_no_limit_and_is_said(plain):
    model = copy.deepcopy(plain)
    with pytest.warns(ieskit.InputWarning, match='left out where its right side is NaN, as at unit "y"'):
        model.add_constraints(model.variables["power"] <= SYSTEM.units["sparse"])
    assert ieskit.solve(model, workers=1).objective == pytest.approx(CAPPED)


def test_a_mask_meets_by_label(plain):
    model = copy.deepcopy(plain)
    model.linopy.add_constraints(model.variables["power"], "<=", 30, mask=SERIES == 30)
    assert ieskit.solve(model, workers=1).objective == pytest.approx(CAPPED)


def test_a_join_of_the_users_own_stands(plain):
    power = plain.variables["power"]
    change = power.sel(time=[2]).sub(power.sel(time=[1]), join="override")
    assert change.sizes["time"] == 1 and change.nterm == 2


def test_cones_costs_and_given_decisions_meet_by_label(plain):
    model = copy.deepcopy(plain)
    power, on = model.variables["power"], model.variables["on"].sel(unit=["z", "x", "y"])
    model.add_cone("cap", [power], SERIES * on)
    assert ieskit.solve(model, workers=1).objective == pytest.approx(CAPPED, rel=1e-5)
    without_x = pd.Series({"y": 1, "z": 1, "x": 0})
    assert ieskit.evaluate(plain, {"on": without_x}, workers=1).objective == pytest.approx(2 * (40 * 50 + 60 * 70))


def test_a_components_supplies_and_lookups_meet_by_label():
    @register
    class Imports(Component):
        table = Table("imports", "border", [link("bus", "buses"), link("backed_by", "units", "", "nothing")])

        def build(self, m, t):
            bought = m.variable("bought", t, 0, pd.Series({"west": 5, "east": 20}))
            m.require("backed", bought <= 5 + 100 * at(m.variables["on"], t.backed_by))
            m.supply("power", t.bus, bought.sel(border=["west", "east"]))

    borders = {"name": ["east", "west"], "bus": ["town", "port"], "backed_by": ["", "x"]}
    system = SYSTEM.replace(buses={"name": ["town", "port"]}, imports=borders)
    assert ieskit.solve(ieskit.Model(system), workers=1).dispatch["bought"].sum() == pytest.approx(2 * 5)
