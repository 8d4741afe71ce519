"""UnitCommitment.jl's JSON: small instances worked out here, and public ones with published costs."""

import gzip
import json
import warnings

import numpy as np
import pytest
import samples
from click.testing import CliRunner
from systems import assert_same, shared

import ieskit
from ieskit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::ieskit.InputWarning")

CHEAP, DEAR = ("Generators", "cheap"), ("Generators", "dear")
LINE = ("Transmission lines", "l")
STORE = {"Bus": "b", "Maximum level (MWh)": 50, "Maximum charge rate (MW)": 10, "Maximum discharge rate (MW)": 10}
STORE |= {"Charge cost ($/MW)": 0, "Discharge cost ($/MW)": 0}


@pytest.fixture
def instance(tmp_path):
    """Writes the sample, with some fields changed. Each change is the keys that lead to a field, and its value."""

    def write(*changes, name="two.json"):
        data = json.loads(samples.UCJL)
        for *keys, last, value in changes:
            fields = data
            for key in keys:
                fields = fields.setdefault(key, {})
            fields[last] = value
        return samples.written(tmp_path, {name: json.dumps(data)})

    return write


def cost(*paths):
    result = ieskit.solve(ieskit.Model(ieskit.read_case(*paths)), workers=1, gap=1e-7)
    assert ieskit.check(result).failed == []
    return pytest.approx(result.objective, rel=1e-6)


def read_without_notes(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return ieskit.read_case(path)


def test_cost_curves_a_cold_start_eligibility_and_a_priced_line(instance):
    system = read_without_notes(instance())
    assert system.unserved_power_cost == 1000 and system.lines.emergency_capacity.item() == np.inf
    assert cost(instance()) == samples.UCJL_COST


def test_prices_and_ramps_are_for_a_step_and_times_are_in_hours(instance):
    halves = ("Parameters", "Time horizon (h)", 1), ("Parameters", "Time step (min)", 30)
    ramp = (*CHEAP, "Ramp up limit (MW)", 35), (*CHEAP, "Startup limit (MW)", 20)
    # After 3.5 h off the start is still hot. The ramp leaves 5 MW to the dear unit, and takes them off the line.
    assert cost(instance(*halves, *ramp)) == samples.UCJL_COST - (90 - 50) + 5 * (50 - 20 - 5)


def test_the_first_format_has_one_reserve_that_every_unit_may_hold(instance):
    first = ("Parameters", {"Time (h)": 2}), ("Reserves", {"Spinning (MW)": [0, 15]})
    first += (*DEAR, "Reserve eligibility", None), (*CHEAP, "Type", None)
    system = read_without_notes(instance(*first))
    assert list(system.units.reserve_max) == [np.inf, np.inf] and system.reserve_zones.shortfall_cost.isna().all()
    second = ("Parameters", "Reserve shortfall penalty ($/MW)", 7), (*CHEAP, "Provides spinning reserves?", False)
    system = read_without_notes(instance(*first, *second))
    assert list(system.units.reserve_max) == [0, np.inf] and system.reserve_zones.shortfall_cost.item() == 7


@pytest.mark.slow
def test_a_unit_that_is_fixed_off_leaves_the_reserve_short(instance):
    changes = (*DEAR, "Commitment status", [None, False]), ("Reserves", "r", "Shortfall penalty ($/MW)", 100)
    assert cost(instance(*changes)) == samples.UCJL_COST - 500 - 90 + 10 * (20 + 5) + 15 * 100


@pytest.mark.slow
def test_profiled_generators_storage_and_a_price_sensitive_load(instance):
    sun = {"Bus": "b", "Type": "Profiled", "Cost ($/MW)": 0, "Maximum power (MW)": [0, 3]}
    river = {"Bus": "b", "Type": "Profiled", "Cost ($/MW)": [30, 1], "Maximum power (MW)": 4, "Minimum power (MW)": 2}
    store = STORE | {"Charge efficiency": 0.95, "Loss factor": 0.02, "Discharge cost ($/MW)": 1}
    buyer = {"Bus": "b", "Demand (MW)": [6, 5], "Revenue ($/MW)": [28, 22]}
    path = instance(
        ("Generators", "sun", sun),
        ("Generators", "river", river),
        ("Storage units", "s", store),
        ("Price-sensitive loads", "p", buyer),
    )
    # Power at b is worth 20 in the first hour, and 25 with the overload in the second.
    saved = 3 * 25 + (2 * (20 - 30) + 4 * (25 - 1)) + (10 * 0.95 * 0.98 * (25 - 1) - 10 * 20) + 6 * (28 - 20)
    assert cost(path) == samples.UCJL_COST - saved


@pytest.mark.slow
def test_several_files_are_scenarios_with_one_commitment(instance):
    calm = ("Buses", "b", "Load (MW)", 80), ("Reserves", "r", "Amount (MW)", 0), ("Parameters", "Scenario weight", 3)
    paths = instance(name="peak.json"), instance(*calm, name="calm.json")
    assert ieskit.read_case(*paths).scenarios.probability.to_dict() == {"peak": 0.25, "calm": 0.75}
    assert cost(*paths) == samples.UCJL_COST - 0.75 * (50 * 20 + 20 * 5)  # the dear unit runs in both
    with pytest.raises(ieskit.InputError, match=r'peak.json, Buses: "c" is missing'):
        ieskit.read_case(paths[0], instance(("Buses", "c", "Load (MW)", 0)))


def test_limits_and_prices_that_vary(instance):
    curve = (*DEAR, "Production cost curve (MW)", [0, [60, 40]]), (*DEAR, "Production cost curve ($)", [0, [600, 800]])
    system = read_without_notes(instance(*curve, (*CHEAP, "Must run?", True)))
    assert list(system.unit_max.dear) == [60, 40] and list(system.unit_cost.dear) == pytest.approx([10, 20])
    assert list(system.units.must_run) == [1, 0]


def test_a_store_loses_its_factor_in_each_step_and_pays_for_charging_when_it_discharges(instance):
    store = STORE | {"Loss factor": 0.1, "Charge cost ($/MW)": 2, "Charge efficiency": 0.8}
    halves = ("Parameters", {"Time horizon (min)": 60, "Time step (min)": 30})
    battery = ieskit.read_case(instance(halves, ("Storage units", "s", store))).batteries.loc["s"]
    assert (battery.standing_loss, battery.cost) == pytest.approx((1 - 0.9**2, 2 / 0.8 * 2))


def test_lines_follow_their_susceptance_and_single_outages_count(instance):
    other = {"Source bus": "a", "Target bus": "b", "Susceptance (S)": 5, "Reactance (ohms)": 1}
    outages = {"c1": {"Affected lines": ["l"]}, "c2": {"Affected lines": ["l", "m"]}}
    path = instance((LINE[0], "m", other | {"Emergency flow limit (MW)": 70}), ("Contingencies", outages))
    with pytest.warns(ieskit.InputWarning, match="several lines are left out: c2"):
        lines = ieskit.read_case(path).lines
    assert lines.reactance.m / lines.reactance.l == 4 and list(lines.may_fail) == [1, 0]
    assert list(lines.overload_cost) == [5, 5000] and list(lines.emergency_capacity) == [np.inf, 70]


def test_reserves_of_units_at_other_buses_are_zones_and_those_of_the_same_units_add_up(instance):
    more = [("Reserves", name, {"Type": "spinning", "Amount (MW)": 4}) for name in ("twin", "west")]
    eligible = (*DEAR, "Reserve eligibility", ["r", "twin"]), (*CHEAP, "Reserve eligibility", ["west"])
    system = ieskit.read_case(instance(*more, *eligible))
    assert system.reserve_requirement.to_dict("list") == {"r": [4, 19], "west": [4, 4]}
    assert list(system.buses.reserve_zone) == ["west", "r"]


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ((*DEAR, "Maximum daily starts", 0), '"Maximum daily starts" is left out, for the generators: dear'),
        (("Interfaces", {"i": {}}), '"Interfaces" is left out, for the file'),
        (("Parameters", "Version", "0.5"), "Version 0.5 is read as 0.4"),
        ((*DEAR, "Commitment status", [True, None]), "true in only some steps.*: dear"),
        ((*DEAR, "Startup limit (MW)", 5), "is raised to the least output.*: dear"),
        ((*DEAR, "Startup costs ($)", [50, 40]), "that fall are raised.*: dear"),
        ((*DEAR, "Ramp up limit (MW)", 5), "may pass the ramp limit.*: dear"),
        ((*CHEAP, "Production cost curve ($)", [200, 2000, 3500]), "convex hull.*: cheap"),
        ((*CHEAP, "Production cost curve ($)", [[200, 300], 500, 3500]), "varies in its shape.*: cheap"),
        ((*LINE, "Normal flow limit (MW)", [90, 100]), "varies, and its mean is taken, for the lines: l"),
        ((LINE[0], None), "There are no transmission lines"),
        (("Reserves", "r", "Type", "flexiramp"), r"not spinning are left out: r \(flexiramp\)"),
        (("Contingencies", "c", "Affected generators", ["dear"]), '"Affected generators" is left out'),
        (("Storage units", "s", STORE | {"Minimum charge rate (MW)": 1}), "Minimum charge rate.* is left out"),
    ],
)
def test_what_is_not_honoured_is_named(change, note, instance):
    with pytest.warns(ieskit.InputWarning, match=note):
        ieskit.read_case(instance(change))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("Parameters", {}), r'two.json, Parameters: "Time horizon \(h\)" is missing'),
        (("Parameters", "Time step (min)", 50), "whole number of steps of 50 minutes"),
        (("Parameters", "Time horizon (h)", 1e9), "too large"),
        (("Buses", "b", "Load (MW)", [1, 2, 3]), r'Buses, b: "Load \(MW\)" has 3 values, but there are 2 time steps'),
        ((*DEAR, "Bus", "B"), 'Generators, dear: "Bus" names "B", which is not in Buses. Did you mean "b"'),
        ((*DEAR, "Minimum uptime (h)", "two"), 'dear: "Minimum uptime .* is "two", which is not a number'),
        ((*DEAR, "Minimum uptime (h)", -1), r'\(dear\): min_up is -1.*comes from "Minimum uptime'),
        ((*DEAR, "Production cost curve ($)", [1]), "dear: .* needs a finite cost for each point"),
        ((*DEAR, "Reserve eligibility", ["x"]), 'names "x", which is not in Reserves'),
        ((*DEAR, 7), "Generators, dear: expected fields in braces, not 7"),
    ],
)
def test_a_fault_is_refused_by_its_component_and_field(change, message, instance):
    with pytest.raises(ieskit.InputError, match=message):
        ieskit.read_case(instance(change))


def test_a_gzipped_file_is_read_unless_it_is_damaged_or_unpacks_to_too_much(instance, tmp_path, monkeypatch):
    packed = gzip.compress(samples.UCJL.encode())
    (path := tmp_path / "two.json.gz").write_bytes(packed)
    assert_same(ieskit.read_case(path), ieskit.read_case(instance()))
    assert "Valid: 'two'" in CliRunner().invoke(main, ["validate", str(path)]).output
    path.write_bytes(packed[:-20])
    with pytest.raises(ieskit.InputError, match=r"two\.json\.gz: this gzip file is damaged"):
        ieskit.read_case(path)
    path.write_bytes(gzip.compress(b" " * 3_000_000) + packed)  # the size at its end is of the last member only
    monkeypatch.setenv("IESKIT_LIMIT_SCALE", "0.001")
    with pytest.raises(ieskit.InputError, match="bytes when unpacked"):
        ieskit.read_case(path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case14", "case14-profiled", "case14-storage", "case14-sub-hourly"])
def test_the_packages_own_fixtures_have_schedules_that_pass_the_check(name):
    result = ieskit.solve(ieskit.Model(ieskit.read_case(shared(f"data/ucjl/{name}.json.gz"))), workers=1)
    assert result.status == "optimal" and ieskit.check(result).failed == []


# The best cost and the lower bound in UnitCommitment.jl's benchmark/tables/reference.csv at commit 88621cd.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "best", "bound"), [("case118", 5_766_283.50, 5_765_741.47), ("case300", 19_779_491.78, 19_779_491.78)]
)
def test_the_published_costs(name, best, bound):
    system = read_without_notes(shared(f"data/ucjl/{name}-2017-02-01.json.gz"))
    result = ieskit.solve(ieskit.Model(system), workers=1, gap=1e-3, time_limit=120)
    assert ieskit.check(result).failed == []
    assert result.lower_bound <= best + 1 and bound - 1 <= result.objective <= 1.001 * best
