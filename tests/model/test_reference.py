"""Against the answers of an independent model."""

import pandas as pd
import pytest
from systems import TINY_ALL_ON, TINY_OPTIMUM, shared

import ieskit

CASES = ["tiny", "paper-2", "rts24-cold"]
CASES += [pytest.param(c, marks=pytest.mark.slow) for c in ("paper-1", "paper-2-given-pressures", "rts24", "ieee118")]


def test_the_bundled_tiny_case(tiny_model, tiny_result):
    assert tiny_result.objective == pytest.approx(TINY_OPTIMUM, rel=1e-6)
    assert ieskit.evaluate(tiny_model, tiny_result.commitment * 0 + 1).objective == pytest.approx(TINY_ALL_ON, rel=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_a_dispatch_matches_the_reference(case):
    expected = pd.read_csv(shared("reference/expected.csv"), index_col="case").loc[case]
    model = ieskit.Model(ieskit.read_case(shared(f"reference/{case}")))
    best = ieskit.evaluate(model, shared(f"reference/commitments/{case}.csv"))
    all_on = ieskit.evaluate(model, best.commitment * 0 + 1)
    assert (best.objective, all_on.objective) == pytest.approx(
        (expected.objective, expected.objective_all_on), rel=1e-6
    )
    assert (best.status, best.lower_bound) == ("feasible", None)
    assert ieskit.check(best).failed == ieskit.check(all_on).failed == []


@pytest.mark.parametrize(
    ("case", "strategy", "within"),
    [
        ("paper-2", "auto", 1e-4),
        pytest.param("paper-2", "mph", 1e-4, marks=pytest.mark.slow),
        pytest.param("paper-1", "gas-price", 1e-4, marks=pytest.mark.slow),
        pytest.param("rts24", "auto", 1e-4, marks=pytest.mark.slow),
    ],
)
def test_a_full_size_solve_reaches_the_optimum(case, strategy, within):
    optimum = pd.read_csv(shared("reference/expected.csv"), index_col="case").objective[case]
    result = ieskit.solve(ieskit.Model(ieskit.read_case(shared(f"reference/{case}"))), strategy, workers=2)
    assert result.objective == pytest.approx(optimum, rel=within)
    assert result.lower_bound <= optimum * (1 + 1e-8)
    assert strategy == "mph" or result.status == "optimal"
    assert ieskit.check(result).failed == []
