"""The field's formats: small files with answers worked out by hand, and public ones with published answers."""

import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import samples
from samples import written
from systems import shared

import ieskit

pytestmark = pytest.mark.filterwarnings("ignore::ieskit.InputWarning")

# PGLib-OPF v23.07, BASELINE.md, in $/h.
DC_COSTS = {"5_pjm": 1.7480e4, "14_ieee": 2.0515e3, "24_ieee_rts": 6.1001e4, "73_ieee_rts": 1.8300e5}
DC_COSTS |= {"118_ieee": 9.3101e4, "300_ieee": 5.1785e5}


def checked(system, **settings):
    result = ieskit.solve(ieskit.Model(system), workers=1, **settings)
    assert ieskit.check(result).failed == []
    return result


def test_matpower_with_tap_0_rating_0_rows_out_of_service_and_piecewise_costs(tmp_path):
    with pytest.warns(
        ieskit.InputWarning, match=r"(?s)Isolated buses.*: 7\..*left out: L3\..*left out: G2\..*bus_name"
    ):
        system = ieskit.read_case(written(tmp_path, {"three.m": samples.MATPOWER}))
    assert list(system.lines.tap) == [1, 1.25] and list(system.lines.capacity) == [60, np.inf]
    assert checked(system).objective == pytest.approx(samples.MATPOWER_COST, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.bus_name", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.bus_name", r"row 28: .*is code, which is not run"),
        ("150,", "300/2,", "row 9: .*is code"),
        ("150,", "160 - 10,", "row 9: .*is code"),
        ("= 100;", "= 100 * 2;", "row 3: .*is code"),
        ("  7 4 99 0 0 0;", "  7 4 99 0 0;", "mpc.bus, row 10: it has 5 columns"),
        ("  1 2 0.01 0.08", "  1 3 0.01 0.08", r'mpc.branch, row 20 \(L2\): to_bus "3" is not in'),
        ("2 0 0 3 0.1", "2 0 0 9 0.1", "mpc.gencost, row 26: a cost is"),
        ("mpc.gen =", "mpc.gens =", "needs 'gen'"),
    ],
)
def test_code_or_a_fault_in_a_matpower_file_is_refused_by_its_line(old, new, message, tmp_path):
    with pytest.raises(ieskit.InputError, match=message):
        ieskit.read_case(written(tmp_path, {"three.m": samples.MATPOWER.replace(old, new)}))


def test_a_dispatchable_load_in_matpower_is_served_while_it_pays(tmp_path):
    text = samples.MATPOWER.replace("100 0 200 0;", "100 1 0 -50;").replace("2 0 0 2 1 0", "2 0 0 2 25 0")
    assert checked(ieskit.read_case(written(tmp_path, {"three.m": text}))).objective == pytest.approx(
        samples.MATPOWER_COST + 50 * (20 - 25), rel=1e-6
    )


@pytest.mark.parametrize("name", DC_COSTS)
def test_the_published_dc_costs(name):
    system = ieskit.read_case(shared(f"data/matpower/pglib_opf_case{name}.m"))
    assert ieskit.evaluate(ieskit.Model(system), {"on": 1}).objective == pytest.approx(DC_COSTS[name], rel=1e-3)


@pytest.mark.parametrize(
    "units",
    [
        {},
        {"per_unit": 1, "pressure": 1 / 50, "length": 1 / 2, "flow": 0.8 / 3.6 / 40, "price": 40 / 800},
        {
            "units": "usc",
            "pressure": 14.503774,
            "length": 0.6213712,
            "diameter": 39.37008,
            "flow": 0.847552,
            "price": 28.31685,
        },
    ],
)
def test_matgas_in_any_units_gives_the_same_limits_flows_and_prices(units, tmp_path):
    s = ieskit.read_case(written(tmp_path, {"gas.m": samples.matgas(**units)}))
    found = [*s.gas_nodes.pressure_max, *s.pipes.length_km, *s.pipes.diameter_m, *s.regulators.flow_max]
    found += [*s.wells.production_max, *s.wells.cost, *s.gas_load.loc[1, ["4", "2"]]]
    assert found == pytest.approx([60, 60, 20, 20, 20, 0.5, 100, 90, 120, 30, 9], rel=1e-6)
    assert list(s.valves.index) == ["short_pipe 6"] and s.gas["gas_constant"] == pytest.approx(8.314 / 0.018)


def test_a_grid_and_a_gas_network_are_joined_by_a_link_file_or_a_table(tmp_path):
    files = {"three.m": samples.MATPOWER, "gas.m": samples.matgas(), "link.json": samples.LINK}
    files |= {"plants.csv": "Unit;Node;Heat rate\nG3;2;7,6\n", "power_load.csv": "time,2\n1,152\n2,152\n"}
    written(tmp_path, files)
    linked = ieskit.read_case(*(tmp_path / name for name in ("link.json", "three.m", "gas.m")))
    fuel = 32 * 2e6 * 2.5e-8 * 3.6  # kSm³/h, in place of the delivery's 9
    assert checked(linked, exact=True).expected_cost == pytest.approx(
        samples.MATPOWER_COST + 120 * (30 + fuel), rel=1e-5
    )
    tabled = ieskit.read_case(*(tmp_path / name for name in ("three.m", "gas.m", "plants.csv", "power_load.csv")))
    assert list(tabled.units.loc["G3", ["gas_node", "gas_per_mwh"]]) == ["2", pytest.approx(7.6 / 38)]
    assert list(tabled.gas_load["4"]) == pytest.approx([30, 30])
    (tmp_path / "plants.csv").write_text("unit,gas_node,gas_per_mwh\nG33,2,0.2\n")
    with pytest.raises(ieskit.InputError, match=r'plants.csv, row 2: there is no unit "G33". Did you mean "G3"'):
        ieskit.read_case(*(tmp_path / name for name in ("three.m", "gas.m", "plants.csv")))


def test_gaslib_loose_and_zipped(tmp_path):
    path = written(tmp_path, samples.GASLIB)
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name, text in samples.GASLIB.items():
            archive.writestr(f"two/{name}", text)
    for s in (ieskit.read_case(path), ieskit.read_case(tmp_path / "two.zip")):
        assert [*s.gas_nodes.pressure_min, *s.gas_nodes.pressure_max] == pytest.approx(
            [40.01325, 20, 8.01325, 60, 60, 16]
        )
        assert s.pipes.friction.item() == pytest.approx(1 / (2 * 4) ** 2)  # 3.7 diameters are 10⁴ roughnesses
        assert (s.gas_load.out.item(), s.regulators.flow_max.item(), s.gas["temperature"]) == pytest.approx(
            (36, 90, 283.15)
        )
    assert checked(s, exact=True).unserved_gas < 1e-4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('unit="km"', 'unit="miles"', 'two.net, pipe "p": length is in "miles"'),
        ('to="out"', 'to="away"', 'there is no node "away"'),
        ("<network", '<!DOCTYPE n [<!ENTITY a "aaaa">]><network', "not plain, well-formed XML"),
    ],
)
def test_a_fault_in_gaslib_is_named(old, new, message, tmp_path):
    with pytest.raises(ieskit.InputError, match=message):
        ieskit.read_case(written(tmp_path, {name: text.replace(old, new) for name, text in samples.GASLIB.items()}))


def test_gaslib_40_is_one_network_in_both_formats_and_has_exact_flows():
    """The two files differ in friction and in the mass of a cubic metre, and number their nodes apart."""
    networkx = pytest.importorskip("networkx")
    systems = [ieskit.read_case(shared(f"data/gas/{name}")) for name in ("GasLib-40.zip", "gaslib-40-E.m")]
    graphs = []
    for s in systems:
        graph = networkx.MultiDiGraph()
        for name, node in s.gas_nodes.iterrows():
            share = s.gas_load.iloc[0].get(name, 0) / s.gas_load.iloc[0].sum()
            # The matgas file has a station's pressure limits hold at its nodes, whether it works or not.
            low = max([node.pressure_min, *s.compressors.inlet_min[s.compressors.from_node == name]])
            high = min([node.pressure_max, *s.compressors.outlet_max[s.compressors.to_node == name]])
            graph.add_node(name, data=(low, high, share, name in list(s.wells.gas_node)))
        for branch in (*s.pipes.itertuples(), *s.compressors.itertuples()):
            graph.add_edge(
                branch.from_node, branch.to_node, data=[getattr(branch, c, 0) for c in ("length_km", "diameter_m")]
            )
        graphs.append(graph)
        result = checked(s, exact=True)
        assert result.exact and result.unserved_gas < 1e-3

    def alike(a, b):
        return np.allclose(a["data"], b["data"], atol=1e-4)

    assert (len(graphs[0]), graphs[0].number_of_edges()) == (40, 45)
    assert networkx.is_isomorphic(*graphs, node_match=alike, edge_match=lambda a, b: alike(a[0], b[0]))


def test_the_belgian_grid_and_gas_set():
    names = ("belgian_ne.m", "case14-ne.m", "belgian-case14-ne.json")
    system = ieskit.read_case(*(shared(f"data/coupled/gaspowermodels/{name}") for name in names))
    assert list(system.units.gas_node) == ["", "4", "12", "", ""] and checked(system, exact=True).exact


def test_pglib_uc(tmp_path):
    system = ieskit.read_case(written(tmp_path, {"two.json": samples.PGLIB_UC}))
    assert checked(system).objective == pytest.approx(samples.PGLIB_UC_COST, rel=1e-6)
    with pytest.raises(ieskit.InputError, match="""the generator "base" needs 'must_run'"""):
        ieskit.read_case(written(tmp_path, {"two.json": samples.PGLIB_UC.replace("must_run", "must")}))


@pytest.mark.slow
@pytest.mark.parametrize(("day", "cost"), [("2020-01-27", 1_230_475.37), ("2020-07-06", 3_729_194.92)])
def test_rts_gmlc(day, cost):
    result = checked(ieskit.read_case(shared(f"data/pglib-uc/rts_gmlc_{day}.json")), time_limit=590, gap=4e-3)
    assert result.lower_bound <= cost <= result.objective * 1.0001 and result.objective <= 1.005 * cost


def pypsa_network(hours):
    n = pytest.importorskip("pypsa").Network(snapshots=pd.date_range("2030-01-01", periods=8, freq="h"))
    n.snapshot_weightings[:] = hours
    n.add("Bus", ["a", "b", "c", "island"], v_nom=[380, 380, 220, 220])
    n.add("Line", "ab", bus0="a", bus1="b", x=30, s_nom=120, s_max_pu=0.8)
    n.add(
        "Transformer",
        ["ac", "bc"],
        bus0=["a", "b"],
        bus1="c",
        x=0.1,
        s_nom=[90, 200],
        tap_ratio=[1.05, 1],
        phase_shift=[1, 0],
    )
    n.add("Link", "dc", bus0="c", bus1="island", p_nom=30, efficiency=0.9, marginal_cost=1)
    n.add("Load", "town", bus="c", p_set=[90, 60, 70, 150, 230, 240, 120, 80])
    n.add("Load", ["mill", "farm"], bus=["c", "island"], p_set=[20, 15])
    fired = {"committable": True, "p_min_pu": 0.3, "stand_by_cost": 80, "start_up_cost": 400, "shut_down_cost": 50}
    ramps = {"ramp_limit_up": 0.35, "ramp_limit_down": 0.4, "ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.6}
    n.add("Generator", "coal", bus="a", p_nom=200, marginal_cost=20, min_up_time=3, **fired | ramps)
    off = {"up_time_before": 0, "down_time_before": 1, "min_down_time": 2, "min_up_time": 2}
    n.add("Generator", "gas", bus="b", p_nom=100, marginal_cost=[40, 40, 10, 45, 50, 50, 40, 40], **fired | off)
    n.add("Generator", "oil", bus="c", p_nom=150, marginal_cost=120, p_max_pu=[1, 1, 1, 1, 0.6, 0.6, 1, 1])
    n.add("Generator", "wind", bus="b", p_nom=60, p_max_pu=[0.9, 1, 0.7, 0.2, 0.1, 0, 0.3, 0.8], carrier="wind")
    lossy = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.02, "state_of_charge_initial": 10}
    n.add("StorageUnit", "pump", bus="c", p_nom=20, max_hours=2, marginal_cost=1, **lossy)
    n.add("Store", "tank", bus="island", e_nom=12, e_cyclic=True)
    return n


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("hours", [1, 2])
def test_pypsas_own_objective(hours, tmp_path):
    network = pypsa_network(hours)
    path = tmp_path / ("network.nc" if hours == 1 else "network")
    (network.export_to_netcdf if hours == 1 else network.export_to_csv_folder)(path)
    assert network.optimize(solver_name="highs", mip_rel_gap=1e-7, log_to_console=False, threads=1) == ("ok", "optimal")
    for source in (network, path):
        assert checked(ieskit.read_case(source), gap=1e-7).objective == pytest.approx(network.objective, rel=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_what_pypsa_has_beyond_ours_is_listed():
    network = pypsa_network(1)
    network.generators.loc["oil", "p_nom_extendable"] = True
    network.add("StorageUnit", "dam", bus="a", p_nom=5, inflow=[1.0] * 8)
    network.add("GlobalConstraint", "co2", sense="<=", constant=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ieskit.InputWarning)
        ieskit.read_case(network)
    notes = "".join(str(warning.message) for warning in caught)
    assert "p_nom_extendable is left out, for the generators: oil" in notes and "inflow" in notes and "co2" in notes
