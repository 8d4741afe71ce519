from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp

from ieskit.decomposition.rounding_cuts import rounding_cuts
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import Program


def covering(weights, least, cost, upper):
    """weights·x ≥ least, where all columns but the last are whole."""
    count = len(weights)
    columns = np.array(cost, float), 0.0, np.zeros(count), np.array(upper, float), np.arange(count) < count - 1
    row = sp.csr_array([weights], dtype=float), np.array([least], float), np.array([np.inf]), np.zeros(1, int)
    return Program(*columns, np.zeros(count, bool), *row, np.zeros(1, bool))


def test_a_load_of_two_and_a_half_units_needs_three_or_half_a_unit_shed():
    program = covering([100, 1], 250, cost=[1, 1], upper=[9, 250])
    cuts = rounding_cuts(program, np.array([2.5, 0]))
    assert np.r_[cuts.matrix.toarray()[0], cuts.limits] == pytest.approx([-1, -1 / 50, -3])


def test_no_cut_removes_a_solution_and_each_removes_the_fractional_point():
    rng = np.random.default_rng(0)
    count = 0
    for _ in range(60):
        weights = np.r_[rng.uniform(10, 100, 4) * rng.choice([1, 1, 1, -1], 4), 1]
        upper = np.r_[rng.integers(1, 4, 4), 400]
        program = covering(weights, rng.uniform(20, 200), np.r_[rng.uniform(10, 100, 4), 3], upper)
        x = Highs(program).relax().x
        cuts = rounding_cuts(program, x)
        count += len(cuts.limits)
        whole = np.array(list(product(*(range(most + 1) for most in upper[:4]))))
        least = np.maximum(program.row_lower - whole @ weights[:4], 0)
        corners = np.r_[np.c_[whole, least], np.c_[whole, np.full(len(whole), 400)]][np.tile(least <= 400, 2)]
        assert (cuts.matrix @ corners.T <= cuts.limits[:, None] + 1e-9).all()
        assert (cuts.matrix @ x > cuts.limits).all()
    assert count > 30
