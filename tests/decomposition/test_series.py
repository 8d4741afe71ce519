"""Linear programs that are solved in a row, beside scipy's answer for each on its own."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp

from ieskit.decomposition.cuts import Cut
from ieskit.decomposition.series import solve_series
from ieskit.solvers.program import Program, Solution


def program(matrix, **fields):
    rows, columns = np.shape(matrix)
    none = {"integer": np.zeros(columns, bool), "priced": np.zeros(columns, bool), "lazy": np.zeros(rows, bool)}
    return Program(offset=0.0, matrix=sp.csr_array(matrix), kind=np.zeros(rows, int), **none | fields)


def random_series(rng):
    """Four rows hold one column each, and two of those differ. Some columns are fixed, some programs infeasible."""
    matrix = np.r_[rng.integers(-2, 4, (6, 6)), np.diag(rng.choice([-2, 1, 3], 6))[:4]].astype(float)
    like = program(matrix, cost=rng.normal(size=6), lower=None, upper=None, row_lower=None, row_upper=None)
    like = like.but(lazy=np.arange(10) < 3)
    for _ in range(12):
        row_upper = np.r_[rng.uniform(1, 12, 6), 2, 3, rng.uniform(1, 4, 2)]
        row_lower = np.r_[np.full(5, -np.inf), row_upper[5] - 1, np.full(4, -3)]
        upper = rng.choice([0, 0.5, 2, 5], 6)
        yield like.but(lower=np.zeros(6), upper=upper, row_lower=row_lower, row_upper=row_upper)


def test_each_has_its_own_optimum_and_duals_that_prove_it():
    infeasible = 0
    for seed in range(15):
        programs = list(random_series(np.random.default_rng(seed)))
        for p, found in zip(programs, solve_series(programs, np.inf), strict=True):
            rows = LinearConstraint(p.matrix, p.row_lower, p.row_upper)
            expected = milp(p.cost, constraints=rows, bounds=(p.lower, p.upper)).fun
            if expected is None:
                infeasible += 1
                assert found.status == "infeasible"
                continue
            reduced = p.cost - p.matrix.T @ found.duals
            limits = np.where(found.duals > 1e-9, p.row_lower, p.row_upper)
            dual_objective = found.duals @ limits + reduced @ np.where(reduced > 0, p.lower, p.upper)
            assert [found.objective, dual_objective] == pytest.approx([expected] * 2, abs=1e-6)
    assert 10 < infeasible < 120


def test_a_cut_says_nothing_of_a_scenario_that_lacks_the_limit_on_which_it_rests():
    """Minimising x with x ≥ 3 costs 3, with a dual of 1."""
    limits = {"lower": np.r_[-np.inf], "upper": np.r_[np.inf], "row_lower": np.r_[3.0], "row_upper": np.r_[np.inf]}
    one = program([[1.0]], cost=np.ones(1), **limits)
    cut = Cut(one, Solution("optimal", np.r_[3.0], duals=np.ones(1)), np.r_[True])
    assert [cut.constant(one.but(row_lower=np.r_[least])) for least in (3, 5, -np.inf)] == [3, 5, -np.inf]
