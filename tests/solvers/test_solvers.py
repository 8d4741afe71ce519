import time

import numpy as np
import pytest
import scipy.sparse as sp

import ieskit
from ieskit.decomposition.cuts import Cut
from ieskit.solvers.clarabel import solve_cone
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import HEAD, LINEAR, TAIL, Program
from ieskit.stochastic.compile import Compiled


def program(cost, rows, lower=0.0, upper=np.inf, integer=False):
    """Each row is (coefficients, lower, upper, kind)."""
    size, (matrix, low, high, kind) = len(cost), map(np.array, zip(*rows, strict=True))
    columns = (
        np.broadcast_to(value, size).astype(kind)
        for value, kind in ((lower, float), (upper, float), (integer, bool), (0, bool))
    )
    return Program(
        np.array(cost, float), 0.0, *columns, sp.csr_array(matrix * 1.0), low * 1.0, high * 1.0, kind, kind < 0
    )


def hypotenuse(most=np.inf):
    """The least z with ‖(x, 4)‖ ≤ z, where the single-column row 2x ≥ 6 holds x up."""
    rows = [([2, 0], 6, np.inf, LINEAR), ([0, 1], 0, 0, HEAD), ([1, 0], 0, 0, TAIL), ([0, 0], -4, -4, TAIL)]
    return program([0, 1], rows, upper=[np.inf, most])


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
def test_a_cone_and_its_duals(scale):
    solution = solve_cone(hypotenuse().but(cost=np.array([0, scale])))
    np.testing.assert_allclose(solution.x, [3, 5], rtol=1e-6)
    np.testing.assert_allclose(solution.duals / scale, [0.3, 1, -0.6, -0.8], rtol=1e-3)


def test_a_cut_is_the_tangent_and_a_ray_cuts_off_what_is_infeasible():
    inner, rows = np.array([False, True]), np.array([False, True, True, True])
    cut = Cut(hypotenuse(), solve_cone(hypotenuse()), inner, rows)
    assert (cut.slope[0], cut.constant(hypotenuse())) == pytest.approx((0.6, 3.2), rel=1e-3)
    short = hypotenuse(most=4.5)
    cut = Cut(short, solve_cone(short), inner, rows)
    assert cut.is_feasibility
    assert cut.constant(short) + cut.slope[0] * np.sqrt(4.5**2 - 4**2) <= 1e-7 < cut.constant(short) + cut.slope[0] * 3


def test_a_failure_is_an_error_and_no_time_is_no_point():
    with pytest.raises(ieskit.SolverError, match="no lower limit"):
        solve_cone(hypotenuse().but(cost=np.array([0, -1.0])))
    assert solve_cone(hypotenuse(), deadline=time.time()).x is None


def test_highs_is_changed_in_place_between_relaxed_and_integer_solves():
    solver = Highs(program([-5, -4], [([6, 4], -np.inf, 24, LINEAR), ([1, 2], -np.inf, 6, LINEAR)], integer=True))
    assert (solver.relax().objective, solver.solve(0).objective, solver.relax().objective) == pytest.approx(
        (-21, -20, -21)
    )
    solver.set_limits(np.zeros(1), np.array([3.0]))
    assert solver.solve(0).objective == pytest.approx(-19)
    solver.add_rows(sp.csr_array([[0.0, 1.0]]), np.array([4.0]), np.array([np.inf]))
    assert (solver.solve(0).status, solver.relax().bound) == ("infeasible", np.inf)


def test_threads_cannot_change_the_problem_that_they_share(tiny_model):
    scenarios = Compiled(tiny_model).problem.scenarios
    assert all(scenario.matrix is scenarios[0].matrix for scenario in scenarios)
    assert scenarios[0].matrix.has_canonical_format
    with pytest.raises(ValueError, match="read-only"):
        scenarios[0].matrix.data[0] = 0


def test_a_search_ends_once_its_bound_is_as_high_as_wanted():
    # An even sum cannot be odd, so the optimum is 1, which branching would take very long to prove.
    weights = 2 * np.random.default_rng(0).integers(10**5, 10**6, 40)
    odd = weights.sum() // 4 * 2 + 1
    parity = program([0] * 40 + [1, 1], [([*weights, 1, -1], odd, odd, LINEAR)], upper=[1] * 40 + [odd] * 2)
    found = Highs(parity.but(integer=np.arange(42) < 40)).solve(0, wanted_bound=-1e-3, nodes=10**5)
    assert found.status == "stopped" and -1e-3 <= found.bound < 1 < found.objective
