"""The modes of compressors, regulators and valves, on two nodes with one of them between."""

from dataclasses import replace

import pytest

import ieskit

LOAD, CHEAP, DEAR = 10, 100, 300
ACROSS, AT_HOME = LOAD * CHEAP, LOAD * DEAR


def joined(table, element, source=(40, 40), town=(50, 50), backward=False):
    """The town's gas comes from a dear well of its own, or across the element from a cheap one."""
    ends = ["source", "town"][:: -1 if backward else 1]
    return ieskit.System(
        unserved_gas_cost=2000,
        gas_nodes={
            "name": ["source", "town"],
            "pressure_min": [source[0], town[0]],
            "pressure_max": [source[1], town[1]],
        },
        wells={"name": ["cheap", "dear"], "gas_node": ["source", "town"], "production_min": 0}
        | {"production_max": 50, "cost": [CHEAP, DEAR]},
        gas_load={"time": [1], "town": LOAD},
        **{table: [{"name": "E", "from_node": ends[0], "to_node": ends[1]} | element]},
    )


LEVEL, DOWNHILL = {"town": (40, 40)}, {"town": (32, 32)}
BACKWARD = {"backward": True}
WORKS = {"ratio_max": 1.3}
CASES = {
    "compresses": ("compressors", WORKS, {}, ACROSS),
    "one way only": ("compressors", WORKS, BACKWARD | LEVEL, AT_HOME),
    "compresses backward": ("compressors", WORKS | {"two_way": True}, BACKWARD, ACROSS),
    "burns at its inlet": ("compressors", WORKS | {"two_way": True, "fuel_share": 0.1}, BACKWARD, 1.1 * ACROSS),
    "backward limit": ("compressors", WORKS | {"two_way": True, "flow_min": -4}, BACKWARD, 4 * CHEAP + 6 * DEAR),
    "bypassed backward": ("compressors", WORKS | {"bypass": "backward"}, BACKWARD | LEVEL, ACROSS),
    "a bypass does not compress": ("compressors", WORKS | {"bypass": "backward"}, BACKWARD | DOWNHILL, AT_HOME),
    "a bypass burns nothing": ("compressors", WORKS | {"bypass": "both", "fuel_share": 0.1}, LEVEL, ACROSS),
    "least ratio": ("compressors", WORKS | {"ratio_min": 1.28}, {}, None),
    "least ratio, so closed": ("compressors", WORKS | {"ratio_min": 1.28, "switchable": True}, {}, AT_HOME),
    "least inlet, so closed": ("compressors", WORKS | {"inlet_min": 45, "switchable": True}, {}, AT_HOME),
    "greatest outlet, so closed": ("compressors", WORKS | {"outlet_max": 45, "switchable": True}, {}, AT_HOME),
    "least flow, so closed": ("compressors", WORKS | {"flow_min": 15, "switchable": True}, {}, AT_HOME),
    "reduces": ("regulators", {}, DOWNHILL, ACROSS),
    "reduces backward": ("regulators", {"two_way": True}, BACKWARD | DOWNHILL, ACROSS),
    "cannot raise": ("regulators", {}, {}, None),
    "cannot raise, so closed": ("regulators", {"switchable": True}, {}, AT_HOME),
    "opens": ("valves", {"open": False, "switchable": True}, LEVEL, ACROSS),
    "opens backward": ("valves", {"switchable": True}, BACKWARD | LEVEL, ACROSS),
    "closes": ("valves", {"switchable": True}, {}, AT_HOME),
    "stays open": ("valves", {}, {}, None),
}


@pytest.mark.parametrize("case", CASES)
def test_each_mode(case):
    table, element, nodes, cost = CASES[case]
    result = ieskit.solve(ieskit.Model(joined(table, element, **nodes)), exact=True, workers=1)
    if cost is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.exact, result.objective) == ("optimal", True, pytest.approx(cost, rel=1e-5))
        assert ieskit.check(result).failed == []


def test_a_relaxed_result_may_mix_modes_and_says_so():
    # Running, the compressor must move 15 of the town's 10. Two thirds of that would do.
    model = ieskit.Model(joined("compressors", WORKS | {"flow_min": 15, "switchable": True}))
    result = ieskit.solve(model)
    assert result.objective == pytest.approx(ACROSS, rel=1e-5) and ieskit.check(result).passed
    assert "not physical: they mix the modes of compressor E" in result.summary()
    assert ieskit.check(replace(result, exact=True)).failed == ["compressor_mode"]


@pytest.mark.parametrize(
    ("case", "change", "rule"),
    [
        ("compresses backward", {"ratio_max": 1.1}, "compressor_mode"),
        ("burns at its inlet", {"fuel_share": 0.2}, "compressor_mode"),
        ("compresses backward", {"flow_min": -4}, "compressor_flow"),
        ("reduces backward", {"ratio_min": 0.9}, "regulator_mode"),
        ("opens", {"flow_min": 15}, "valve_mode"),
        ("closes", {"switchable": False}, "valve_pressure"),
    ],
)
def test_the_check_finds_a_broken_mode(case, change, rule):
    table, element, nodes, _ = CASES[case]
    result = ieskit.solve(ieskit.Model(joined(table, element, **nodes)), exact=True, workers=1)
    assert rule in ieskit.check(replace(result, system=joined(table, element | change, **nodes))).failed
