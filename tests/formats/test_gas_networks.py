"""What the gas formats say of directions, modes and fixed pressures, and other projects' networks as they are."""

import pytest
import samples
from samples import written
from systems import shared

import ieskit

pytestmark = pytest.mark.filterwarnings("ignore::ieskit.InputWarning")

KG = 3.6 / 0.8  # kSm³/h in one kg/s
MATGAS = """function mgc = modes
mgc.gas_molar_mass = 0.018;
mgc.temperature = 280;
mgc.compressibility_factor = 0.9;
mgc.standard_density = 0.8;
mgc.units = 'si';
mgc.junction = [
1 3e6 6e6 5.5e6 1 1
2 3e6 6e6 5.5e6 0 1
];
mgc.pipe = [
1 1 2 0.5 20000 0.01 0 6e6 1 1
2 1 2 0.5 20000 0.01 0 6e6 1 0
];
mgc.compressor = [
1 1 2 1.1 1.4 1e9 -20 40 0 6e6 0 6e6 1 10 0
2 1 2 1.0 1.4 1e9 -20 40 0 6e6 0 6e6 1 10 1
3 1 2 1.0 1.4 1e9 -20 40 0 6e6 0 6e6 1 10 2
4 1 2 1.0 1.4 1e9 0 40 0 6e6 0 6e6 1 10 0
];
mgc.regulator = [
1 1 2 0.5 1 -10 10 1
2 1 2 0.5 1 0 10 1
];
mgc.valve = [7 1 2 1];
mgc.short_pipe = [8 1 2 1 0];
mgc.receipt = [1 1 0 90 0 1 1];
mgc.delivery = [1 2 0 30 30 0 1];
"""
NORTHEAST = "data/coupled/northeast/"
NETWORKS = {
    "northeast": [NORTHEAST + name for name in ("case36.m", "northeast.m", "northeast-case36.json")],
    "northeast-ne": [NORTHEAST + name for name in ("case36-ne-1.0.m", "northeast-ne-1.0.m", "northeast-case36.json")],
    **{name: [f"data/gas/{name}"] for name in ("GasLib-24.zip", "GasLib-135.zip", "24-pipe-benchmark.m")},
    **{name: [f"data/gas/{name}"] for name in ("gaslib-135-F.m", "gaslib-582-G.m")},
}
QUICK = ("northeast", "GasLib-24.zip")


def test_matgas_directions_modes_and_slack_junctions(tmp_path):
    s = ieskit.read_case(written(tmp_path, {"modes.m": MATGAS}))
    assert s.gas_nodes[["pressure_min", "pressure_max"]].values.ravel() == pytest.approx([55, 55, 30, 60])
    assert list(s.pipes.direction) == ["", "forward"]
    assert list(s.compressors.two_way) == [1, 0, 0, 0] and list(s.compressors.bypass) == ["", "", "backward", ""]
    assert list(s.compressors.loc["1", ["ratio_min", "flow_min", "flow_max"]]) == pytest.approx(
        [1.1, -20 * KG, 40 * KG]
    )
    assert list(s.regulators.bypass) == ["backward", ""] and s.regulators.switchable.all()
    assert s.valves.switchable.to_dict() == {"short_pipe 8": 0, "valve 7": 1} and s.valves.flow_min["short_pipe 8"] == 0


def test_gaslib_stations_valves_and_a_height_without_a_unit(tmp_path):
    more = """<compressorStation id="c" from="in" to="mid" internalBypassRequired="0">
<pressureInMin unit="bar" value="45"/><pressureOutMax unit="bar" value="58"/></compressorStation>
<valve id="v" from="in" to="mid"/><shortPipe id="s" from="mid" to="in"/></framework:connections>"""
    net = samples.GASLIB["two.net"].replace("</framework:connections>", more)
    net = net.replace('<innode id="mid">', '<innode id="mid"><height value="7"/>')
    s = ieskit.read_case(written(tmp_path, samples.GASLIB | {"two.net": net}))
    assert list(s.compressors.loc["c", ["bypass", "switchable", "inlet_min", "outlet_max"]]) == ["", 1, 45, 58]
    assert list(s.regulators.loc["r", ["bypass", "switchable"]]) == ["both", 1]
    assert s.valves.switchable.to_dict() == {"v": 1, "s": 0} and s.gas_nodes.pressure_max["mid"] == 60


@pytest.mark.parametrize("name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in NETWORKS])
def test_a_real_network_has_exact_flows(name):
    model = ieskit.Model(ieskit.read_case(*map(shared, NETWORKS[name])))
    result = ieskit.solve(model, exact=True)
    assert result.exact and ieskit.check(result).failed == [] and result.unserved_energy < 1e-3
    if result.unserved_gas > 1e-4:  # then the relaxation must prove that there is no way round it
        assert ieskit.solve(model).unserved_gas == pytest.approx(result.unserved_gas, rel=1e-2)
