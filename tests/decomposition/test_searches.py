import numpy as np
import pytest
from systems import one_bus

import ieskit
from ieskit.decomposition.descent import descend
from ieskit.stochastic.compile import Compiled
from ieskit.strategy import Master, Proximal, solve_relaxed


def test_a_dive_rounds_up_and_gives_up_past_the_gap():
    """The relaxation has the second unit half on, and so pays 150 of its 300 $ an hour."""
    system = one_bus([{"no_load_cost": 100}, {"no_load_cost": 300}], [150] * 3)
    problem = Compiled(ieskit.Model(system)).problem
    anchor = solve_relaxed(problem.first, problem.scenarios[0])
    master = Master(problem.first, problem.scenarios, [1], [anchor])
    relaxed = master.relax(0)
    plan = master.dive(relaxed, gap=0.05)
    assert (plan.bound, plan.objective) == pytest.approx((3 * (20 * 150 + 250), 3 * (20 * 150 + 400)))
    assert master.dive(relaxed, gap=0.01) is None
    assert master.relax(0).objective == pytest.approx(plan.bound)


def test_the_local_search_moves_starts_and_stops_to_where_they_pay():
    # Only the third and fourth hours are beyond the base unit, and the peaker costs 100 $ an hour and 10 MW at 50 $.
    system = one_bus([{"must_run": 1}, {"marginal_cost": 50, "no_load_cost": 100}], [60, 60, 130, 130, 60, 60])
    problem = Compiled(ieskit.Model(system)).problem
    master = Master(problem.first, problem.scenarios, [1], [solve_relaxed(problem.first, problem.scenarios[0])])
    late = master.at(np.r_[np.ones(6), 0, 0, 0, 1, 1, 1], gap=0)
    found = descend(problem, master, late, gap=1e-4, deadline=np.inf)
    assert found.x[6:12].round().tolist() == [0, 0, 1, 1, 0, 0]
    assert found.objective == pytest.approx((4 * 60 + 2 * 100) * 20 + 2 * (30 * 50 + 100))


@pytest.mark.parametrize("shape", [lambda d: d**2 / 2, np.abs, lambda d: np.maximum(d, -3 * d)])
@pytest.mark.parametrize("distance", [-8.0, -0.5, 2.0, 32.0])
def test_the_segments_of_a_proximal_term_meet_it_at_their_ends(shape, distance):
    cost, _, widths = Proximal(np.array([0]), np.array([5.0]), np.array([7.0]), np.array([2.0]), shape).pieces()
    side = 0 if distance > 0 else 1
    cost, widths = cost[1:].reshape(2, -1)[side], widths[1:].reshape(2, -1)[side]
    filled = np.diff(np.minimum(np.cumsum(widths), abs(distance)), prepend=0)
    assert cost @ filled == pytest.approx(5 * shape(distance))


def test_a_lean_master_takes_up_a_ramp_that_was_slack_at_its_anchor():
    """In the second scenario the cheap unit gets from 50 MW to 80 only, and the dear one makes the other 20."""
    cheap, dear = {"must_run": 1, "ramp_up": 30}, {"must_run": 1, "marginal_cost": 50, "p_min": 0}
    flat, rising = (
        Compiled(ieskit.Model(one_bus([cheap, dear], load), formulation=ieskit.Compact())).problem
        for load in ([50, 50], [50, 100])
    )
    anchor = solve_relaxed(flat.first, flat.scenarios[0])
    lean, full = (Master(rising.first, rising.scenarios, [1], [anchor], lean=lean) for lean in (True, False))
    assert len(lean.program.kind) < len(full.program.kind)
    assert lean.solve(0).objective == pytest.approx((50 + 80) * 20 + 20 * 50)
