"""What ieskit relies on inside linopy. If a new release of linopy breaks it, these tests say where."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ieskit
from ieskit.stochastic.alignment import labelled_model
from ieskit.stochastic.linopy_internals import (
    TERM,
    add_constraints,
    add_variables,
    expression_of,
    quick_variable,
    shared_terms,
    sum_by_group,
    taken,
    wrap,
)
from ieskit.stochastic.linopy_internals.arithmetic import QuickConstraint, QuickExpression
from ieskit.stochastic.linopy_internals.passages import PASSAGES

ITEMS = pd.Index(["a", "b", "c"], name="item")
STEPS = pd.Index([1, 2], name="time")
NUMBERS = xr.DataArray([1.0, 2.0, 3.0], [ITEMS])
ADVICE = f"with linopy {linopy.__version__}. Adapt ieskit/stochastic/linopy_internals."
# For each function that is wrapped, a public operation that must go through it.
OPERATIONS = {
    "to_linexpr": lambda x: x * NUMBERS,
    "_add_constant": lambda x: 1 * x + NUMBERS,
    "_multiply_by_constant": lambda x: 1 * x * NUMBERS,
    "_divide_by_constant": lambda x: 1 * x / NUMBERS,
    "_broadcast_rhs": lambda x: x <= NUMBERS,
    "to_constraint": lambda x: x <= NUMBERS,
    "__matmul__": lambda x: x @ NUMBERS,
    "merge": lambda x: (x + 2 * x, linopy.merge([1 * x, 2 * x])),
    "update": lambda x: (x.update(lower=NUMBERS), x.model.add_constraints(x >= 0).update(rhs=NUMBERS)),
    "fix": lambda x: x.fix(NUMBERS),
    "where": lambda x: (x.where(NUMBERS > 1), (1 * x).where(NUMBERS > 1)),
    "groupby": lambda x: (x.groupby(NUMBERS.rename("group")), (1 * x).groupby(NUMBERS.rename("group"))),
    "sel": lambda x: (x.sel(time=1), (1 * x).sel(time=1)),
    "add_variables": lambda x: x.model.add_variables(),
    "add_constraints": lambda x: x.model.add_constraints(x >= 0),
}


@pytest.fixture
def x():
    return linopy.Model().add_variables(coords=[ITEMS, STEPS], name="x")


@pytest.mark.parametrize(
    ("owner", "name"), [p for kind in PASSAGES.values() for p in kind], ids=lambda part: getattr(part, "__name__", part)
)
def test_linopys_operations_go_through_the_functions_that_are_wrapped(x, owner, name, monkeypatch):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **kwargs: calls.append(name) or function(*args, **kwargs))
    OPERATIONS[name](x)
    assert calls, f"Labels are no longer checked in {owner.__name__}.{name} {ADVICE}"


def test_a_function_that_has_gone_is_named(monkeypatch):
    monkeypatch.setitem(PASSAGES, "sums", [(linopy.Variable, "_gone")])
    with pytest.raises(ieskit.IeskitError, match=r"cannot work with linopy .*: Variable\._gone has gone"):
        wrap("sums", lambda function: function)


def values(expression):
    """At a point where each variable is 10 to the power of its label, so that every coefficient shows."""
    terms = expression.coeffs * (10.0**expression.vars).where(expression.vars >= 0, 0)
    return (terms.sum(TERM) + expression.const).transpose(*sorted(expression.const.dims))


def test_quick_arithmetic_gives_what_linopys_own_does(x):
    def formula(v):
        return 2 * v - NUMBERS * v + NUMBERS

    quick = formula(quick_variable(x))
    assert type(quick) is QuickExpression, f"The quick arithmetic is passed over {ADVICE}"
    assert values(quick).equals(values(formula(x))), f"The quick arithmetic is wrong {ADVICE}"
    ours, theirs = quick <= 4, formula(x) <= 4
    is_same = values(ours.lhs).equals(values(theirs.lhs)) and ((ours.rhs == theirs.rhs) & (ours.sign == "<=")).all()
    assert is_same, f"The quick constraints are wrong {ADVICE}"


def test_expressions_from_arrays_give_what_linopys_own_do(x):
    group = xr.DataArray(["left", "right", "left"], [ITEMS], name="side")
    ours = sum_by_group(x + NUMBERS, group, pd.Index(["left", "right"], name="side"))
    theirs = (x + NUMBERS).groupby(group).sum()
    assert np.array_equal(values(ours), values(theirs)), f"sum_by_group is wrong {ADVICE}"
    rolled = taken(x + NUMBERS, "time", xr.DataArray([1, 0], [STEPS]))
    assert values(rolled).equals(values((x + NUMBERS).roll(time=1))), f"taken is wrong {ADVICE}"
    made = expression_of(x.model, *(array.drop_vars("item").rename(item=TERM) for array in (NUMBERS, x.labels)))
    assert np.array_equal(values(made), values((NUMBERS * x).sum("item"))), f"expression_of is wrong {ADVICE}"


@pytest.mark.parametrize("dims", ["item", ["time", "item"]])
def test_a_quick_sum_gives_what_linopys_own_does(x, dims):
    ours, theirs = ((NUMBERS * v + 2 * v + NUMBERS).sum(dims) for v in (quick_variable(x), x))
    assert ours.held is not None, f"The quick sum is passed over {ADVICE}"
    assert ours.data.equals(theirs.data), f"The quick sum is wrong {ADVICE}"


def test_a_quick_expression_that_linopy_has_changed_keeps_the_change(x):
    quick = 1 * quick_variable(x)
    quick.const = quick.const + 5
    assert values(2 * quick).equals(values(2 * x + 10))


@pytest.mark.parametrize("limit", [4, NUMBERS, NUMBERS[::-1]], ids=["a number", "in order", "in another order"])
def test_quick_additions_are_what_linopys_own_would_be(limit):
    ours, theirs = labelled_model(), labelled_model()
    where = limit > NUMBERS.mean()
    for name in ("x", "y"):  # the labels of the second follow those of the first
        x = add_variables(ours, -np.inf, limit, [STEPS, ITEMS], name)
        rule = NUMBERS * quick_variable(x) >= 1
        assert type(rule) is QuickConstraint, f"The quick constraints are passed over {ADVICE}"
        row = add_constraints(ours, rule, name, where)
        their_x = theirs.add_variables(-np.inf, limit, [STEPS, ITEMS], name)
        their_row = theirs.add_constraints(NUMBERS * their_x >= 1, name=name, mask=where)
        assert x.data.identical(their_x.data), f"add_variables is wrong {ADVICE}"
        assert row.data.identical(their_row.data), f"add_constraints is wrong {ADVICE}"
    assert (list(ours.variables), list(ours.constraints)) == (["x", "y"], ["x", "y"])


def test_a_quick_binary_is_what_linopys_own_would_be():
    ours = add_variables(labelled_model(), 0, 1.0 * (NUMBERS > 1), [ITEMS], "x", binary=True)
    theirs = labelled_model().add_variables(0, 1.0 * (NUMBERS > 1), [ITEMS], "x", binary=True)
    assert ours.data.identical(theirs.data), f"add_variables is wrong {ADVICE}"


def test_a_rule_that_scenarios_share_is_held_once_and_is_linopys_own_when_asked_for():
    axes = [ITEMS, STEPS, pd.Index(["calm", "fair", "windy"], name="scenario")]
    ours, theirs = labelled_model(), labelled_model()
    x, first = (quick_variable(add_variables(ours, 0, 9, axes[:n], name)) for n, name in ((3, "x"), (2, "first")))
    their_x, their_first = (theirs.add_variables(0, 9, axes[:n], name) for n, name in ((3, "x"), (2, "first")))
    row = add_constraints(ours, (NUMBERS * x - first).sum("item") >= 1, "rule", None)
    their_row = theirs.add_constraints((NUMBERS * their_x - their_first).sum("item") >= 1, name="rule")
    assert shared_terms(row) is not None, f"The compact form is passed over {ADVICE}"
    assert row.data.equals(their_row.data), f"The compact form is wrong {ADVICE}"

    coeffs = row.coeffs * xr.DataArray([1, 2, 3], axes[2:])
    row.update(coeffs=coeffs)
    assert shared_terms(row) is None and row.coeffs.equals(coeffs), f"A change is lost {ADVICE}"
