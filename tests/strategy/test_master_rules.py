"""The rules and hooks of the two strategies that keep a master problem."""

import numpy as np
import pytest
from systems import TINY_COMMITMENT, TINY_OPTIMUM

import ieskit
from ieskit.strategy import benders, pricing


def solved(model, strategy, **options):
    return ieskit.solve(model, strategy, workers=1, **options)


def test_benders_dispatches_the_point_that_the_rule_gives(tiny_model):
    asked, dispatched = [], []

    def halfway_to_all_on(state):
        all_on = state.problem.complete(np.ones(state.problem.size))
        asked.append((state.plan.x[: len(all_on)] + all_on) / 2)
        return asked[-1]

    def look(state):
        if state.phase == "relaxed":
            dispatched.append(state.dispatch.first_stage)

    result = solved(tiny_model, "benders", stabilisation=halfway_to_all_on, relaxed_iterations=2, after=look)
    assert len(asked) == 2 and np.allclose(asked, dispatched)
    assert (result.status, result.objective) == ("optimal", pytest.approx(TINY_OPTIMUM, rel=1e-6))


@pytest.mark.parametrize("strategy", ["benders", "pricing"])
def test_a_hook_brings_in_a_known_schedule_and_a_rule_stops_there(tiny_model, strategy):
    def teach(state):
        dispatch = state.run.dispatch(state.problem.complete(np.ravel(TINY_COMMITMENT)))
        state.master.cut(dispatch) if strategy == "benders" else state.prices.learn(dispatch)

    options = {"mean_scenario": False} if strategy == "benders" else {"groups": 1}
    result = solved(tiny_model, strategy, before=teach, stopping=lambda state: "Enough.", **options)
    assert (result.status, result.message, result.iterations) == ("converged", "Enough.", 1)
    assert result.objective == pytest.approx(TINY_OPTIMUM, rel=1e-6)


def test_the_bound_of_a_rounding_rule_is_not_believed(tiny_model):
    def all_on(state):
        with state.master.fixing(np.ones(state.problem.size)):
            return state.master.solve(state.gap)

    result = solved(tiny_model, "pricing", rounding=all_on)
    assert result.history.objective[0] > TINY_OPTIMUM * 1.001
    assert result.history.lower_bound.max() <= TINY_OPTIMUM * (1 + 1e-6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(TINY_OPTIMUM, rel=1e-6))


def test_the_tuning_reaches_the_search(tiny_model):
    gaps = []
    solved(tiny_model, "gas-price", tuning=pricing.Tuning(master_share=0.25), before=lambda s: gaps.append(s.gap))
    assert gaps[0] == pytest.approx(0.25e-4)
    hasty = solved(tiny_model, "benders", mean_scenario=False, tuning=benders.Tuning(relaxed_share=1e9))
    assert (hasty.history.phase == "relaxed").sum() == 1 and hasty.status == "optimal"
