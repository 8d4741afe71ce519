import numpy as np
import pytest
from systems import random_system
from textbook import textbook_optimum

import ieskit
from ieskit.decomposition import tree
from ieskit.stochastic.compile import Compiled
from ieskit.strategy import Master, solve_relaxed

GAP = 1e-4


def grown(system, deadline=np.inf):
    """A tree on the master that has all of the gas network in it, and the solution with every unit off."""
    problem = Compiled(ieskit.Model(system)).problem
    anchors = [solve_relaxed(problem.first, scenario) for scenario in problem.scenarios]
    nothing = np.zeros(len(problem.scenarios[0].cost), bool)
    master = Master(problem.first, problem.scenarios, problem.probability, anchors, nothing)
    with master.fixing(problem.nearest(np.zeros(problem.size))):
        start = master.relax(GAP, tangent_rounds=30)
    return tree.Tree(master, problem.series, lambda function, nodes: list(map(function, nodes)), GAP, deadline), start


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s != 1)) for s in range(30)])
def test_the_search_proves_scips_optimum_from_a_poor_start(seed, monkeypatch):
    monkeypatch.setattr(tree, "LEAST_RISE", 0)
    monkeypatch.setattr(tree, "TANGENT_ROUNDS", 30)
    if (optimum := textbook_optimum(system := random_system(seed))) is None:
        pytest.skip("This system has no schedule.")
    search, start = grown(system)
    found = search.search(start, wanted_bound=np.inf)
    assert (found.status, found.objective) == ("optimal", pytest.approx(optimum, rel=1.1 * GAP))
    assert optimum * (1 - 1.1 * GAP) <= found.bound <= optimum * (1 + 5e-6)
    assert search.dive(start).objective >= optimum * (1 - 5e-6)


def test_a_search_without_time_proves_nothing():
    search, start = grown(random_system(1), deadline=0)
    found = search.search(start, wanted_bound=np.inf)
    assert (found.status, found.objective, found.bound) == ("stopped", start.objective, -np.inf)
