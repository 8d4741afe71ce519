"""Each rule of the check fails on a result that is spoilt in that respect."""

import ast
from dataclasses import replace
from pathlib import Path

import pytest

import ieskit


@pytest.fixture(scope="module")
def result(tiny):
    nodes = tiny.gas_nodes.assign(pressure_initial=[55, 62, 56, 50])
    return ieskit.solve(ieskit.Model(tiny.replace(gas_nodes=nodes), pipe_law=ieskit.Envelope()), workers=1, exact=True)


def nudged(name, by, time=4):
    def spoil(result):
        array = result.dispatch[name].copy()
        array[0].loc[{"time": time, "scenario": "s2"}] += by
        return replace(result, dispatch=result.dispatch.assign({name: array}))

    return spoil


def stricter(table, **columns):
    return lambda result: replace(
        result, system=result.system.replace(**{table: getattr(result.system, table).assign(**columns)})
    )


SPOILERS = {
    "commitment": lambda result: replace(result, commitment=result.commitment * 0.9),
    "unit_limits": nudged("power", 1, time=1),
    "ramps": stricter("units", ramp_up=1),
    "start_up_ramp": stricter("units", start_up_ramp=1),
    "shut_down_ramp": stricter("units", shut_down_ramp=1),
    "min_up": stricter("units", min_up=4),
    "min_down": stricter("units", min_down=9, initial_hours=-1),
    "curtailment": nudged("curtailment", 500),
    "dc_flow": nudged("angle", 1),
    "line_capacity": stricter("lines", capacity=1),
    "well_limits": nudged("production", 200),
    "storage_level": nudged("storage_level", 100),
    "storage_rates": nudged("injection", 9),
    "storage_balance": nudged("storage_level", 0.01),
    "storage_final": stricter("storages", level_final=59),
    "compressor_flow": nudged("compressor_flow", -500),
    "compressor_ratio": stricter("compressors", ratio_max=1),
    "linepack": stricter("pipes", linepack_constant=5),
    "linepack_balance": nudged("inflow", 1),
    "mean_flow": nudged("gas_flow", 0.01),
    "linepack_at_end": nudged("linepack", 1, time=6),
    "direction": lambda result: replace(result, directions=-result.directions),
    "cone": nudged("gas_flow", 5),
    "chord": stricter("pipes", flow_constant=1000),
    "envelope": stricter("pipes", flow_constant=6),
    "piecewise": lambda result: replace(result, pipe_law=result.pipe_law | {"name": "Piecewise", "segments": 2}),
    "weymouth": nudged("gas_flow", -1),
    "unserved_power": nudged("unserved_power", 1),
    "power_balance": nudged("line_flow", 0.01),
    "pressure_limits": nudged("pressure", 30),
    "unserved_gas": nudged("unserved_gas", 1),
    "gas_balance": nudged("production", 0.01),
    "expected_cost": lambda result: replace(result, costs=result.costs * 1.0001),
    "objective": lambda result: replace(result, objective=result.objective + 1),
    "lower_bound": lambda result: replace(result, lower_bound=result.objective + 1),
}


def test_the_unspoilt_result_passes_and_every_rule_has_a_spoiler(result):
    report = ieskit.check(result)
    assert report.passed and result.exact
    assert {*report.table.index, "piecewise"} == set(SPOILERS)


@pytest.mark.parametrize("rule", SPOILERS)
def test_a_spoilt_result_fails(result, rule):
    assert rule in ieskit.check(SPOILERS[rule](result)).failed


def test_the_worst_violation_is_located(result):
    row = ieskit.check(nudged("production", 2)(result)).table.loc["gas_balance"]
    assert (row.violation, row["where"]) == (pytest.approx(2, abs=1e-4), "N1, time 4, scenario s2")
    assert "power_balance" in ieskit.check(nudged("power", float("nan"))(result)).failed


def test_weymouth_fails_only_a_result_that_claims_to_be_exact(result):
    loose = replace(stricter("pipes", flow_constant=result.system.pipes.flow_constant * 1.05)(result), exact=False)
    report = ieskit.check(loose)
    assert report.passed and report.table.violation["weymouth"] == pytest.approx(loose.weymouth_error)
    assert ieskit.check(replace(loose, exact=True)).failed == ["weymouth"]
    assert "not physical" in loose.summary()


def test_the_check_imports_nothing_of_the_model():
    from ieskit.results import rules

    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in Path(rules.__file__).parent.glob("*.py")]
    imports = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {module for module in imports if "ieskit" in module and "results.rules" not in module}
    assert ours == {"ieskit.results.record", "ieskit.errors", "ieskit.system.schema", "ieskit.tolerances"}
