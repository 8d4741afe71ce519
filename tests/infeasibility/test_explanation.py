"""Cases with no schedule each name their cause."""

import pytest
from systems import one_bus

import ieskit


def why(model, strategy="auto"):
    result = ieskit.solve(model if isinstance(model, ieskit.Model) else ieskit.Model(model), strategy, workers=1)
    assert (result.status, result.objective) == ("infeasible", None) and result.message[:20] in result.summary()
    return result.message


def test_a_wells_minimum_above_all_demand(tiny):
    message = why(tiny.replace(wells=tiny.wells.assign(production_min=400, production_max=500)), "mph")
    assert "production ≥ production_min of 400, for well W1; time 1 to 6" in message and "gas_balance" in message


def test_pressure_limits_that_no_compressor_can_bridge(tiny):
    message = why(
        tiny.replace(gas_nodes=tiny.gas_nodes.assign(pressure_max=[41, 66, 66, 66], pressure_min=[40, 60, 38, 42]))
    )
    assert (
        "pressure ≤ pressure_max of 41, for gas_node N1" in message and "pressure_min of 60, for gas_node N2" in message
    )
    assert "compression_max, for compressor C1" in message and "unit" not in message


def test_a_must_run_surplus():
    message = why(one_bus([{"must_run": 1, "p_min": 60}, {}], [80, 50, 40, 70]), "benders")
    assert "must_run, for unit U1; time 2 to 3" in message and "power_balance, for bus B; time 2 to 3" in message


def test_an_unreachable_final_storage_level(tiny):
    message = why(tiny.replace(storages=tiny.storages.assign(level_final=60, injection_max=2)))
    assert "level_final of 60, for storage S1; time 6" in message and "injection ≤ injection_max of 2" in message
    assert "pressure" not in message


def test_a_contradictory_user_constraint(tiny):
    model = ieskit.Model(tiny)
    model.add_constraints(model.variables["power"].sel(unit="coal", time=[4], scenario="s2") >= 250, name="contract")
    message = why(model, "monolithic")
    assert (
        "in scenario s2" in message
        and "contract, for time 4" in message
        and "capacity, for unit coal; time 4" in message
    )


def test_a_pipe_too_thin_for_a_must_run_unit(tiny):
    thin = tiny.replace(pipes=tiny.pipes.assign(flow_constant=[2.5, 0.1]), units=tiny.units.assign(must_run=[0, 0, 1]))
    message = why(thin)
    assert "weymouth, for pipeline P1, P2" in message and "must_run, for unit peaker" in message


def test_a_contradiction_that_only_whole_numbers_make():
    model = ieskit.Model(one_bus([{"p_min": 60}], [30]))
    model.add_constraints(model.variables["unserved_power"] <= 0, name="serve_all")
    assert "whole-number decisions" in (message := why(model)) and "power_balance, for bus B; time 1" in message


@pytest.mark.parametrize(
    ("unit", "on", "cause"),
    [
        ({"min_up": 3}, [0, 1, 0], "min_up, for unit U1; time 3"),
        ({"min_up": 3, "initial_hours": 1}, [0, 0, 0], "min_up after initial_hours"),
        ({"p_min": 60}, [1, 1, 1], "on = 1 as given, for unit U1; time 3"),
    ],
)
def test_a_commitment_without_a_dispatch(unit, on, cause):
    result = ieskit.evaluate(ieskit.Model(one_bus([unit], [70, 70, 50])), {"on": [on]})
    assert result.status == "infeasible" and cause in result.message
