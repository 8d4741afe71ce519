"""Small files of other people's formats, written for these tests, with what each is worth worked out beside it."""

# A seller buys whole papers at 1 and sells them at 3, up to a demand of 10 (0.7) or 30 (0.3).
# An 11th paper would earn 3·0.3 − 1, so she buys 10 and makes 20, less the rent of 5.
SMPS = {
    "news.cor": """NAME news
ROWS
 N COST
 L VAN
 L STOCK
 L DEMAND
COLUMNS
 M 'MARKER' 'INTORG'
 buy COST 1 VAN 1
 buy STOCK -1
 M 'MARKER' 'INTEND'
 sell COST -3 STOCK 1
 sell DEMAND 1
RHS
 RHS VAN 50 DEMAND 10
 RHS COST -5
BOUNDS
 UP BND buy 100
ENDATA
""",
    "news.tim": "TIME news\nPERIODS\n buy VAN ONE\n sell STOCK TWO\nENDATA\n",
    "news.sto": "STOCH news\nSCENARIOS DISCRETE\n SC a ROOT 0.7 TWO\n SC b ROOT 0.3 TWO\n RHS DEMAND 30\nENDATA\n",
}

# The rated line lets 60 MW through, and the one without a rating, of equal reactance, as much again. G1 makes
# those 120 MW for 1000 + 20·20, and G3 the other 32 MW, with the shunt's 2, for 0.1·32² + 30·32 + 7.
MATPOWER_COST = 1400 + 102.4 + 960 + 7
MATPOWER = """function mpc = three
mpc.version = '2';  % it's version two
mpc.baseMVA = 100;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
  1 3 0 0 0 0;
  2, 1, 150, 20, 2, 0
  7 4 99 0 0 0;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 200 0;
  1 0 0 0 0 1 100 0 200 0;
  2 0 0 0 0 1 100 1 ...
  80 10;
];
mpc.branch = [
  1 2 0.01 0.1 0 60 0 0 0 0 1;
  1 2 0.01 0.08 0 0 0 0 1.25 0 1;
  1 2 0.01 0.1 0 60 0 0 0 0 0;
];
mpc.gencost = [
  1 0 0 3 0 0 100 1000 200 3000;
  2 0 0 2 1 0 0 0 0 0;
  2 0 0 3 0.1 30 7 0 0 0;
];
mpc.bus_name = {'a; b'; 'c%'; 'd'};
"""


def matgas(units="si", per_unit=0, pressure=1e5, length=1e3, diameter=1.0, flow=0.8 / 3.6, price=1 / 800):
    """The same network in any units. The factors turn bar, km, m, kSm³/h and $/kSm³ into the file's."""
    return f"""function mgc = two-towns
mgc.gas_molar_mass = 0.018;
mgc.temperature = 280;
mgc.compressibility_factor = 0.9;
mgc.standard_density = 0.8;
mgc.units = '{units}';
mgc.is_per_unit = {per_unit};
mgc.base_pressure = 5e6; mgc.base_length = 2000;
mgc.base_flow = 40
mgc.energy_factor = {2.5e-8 / (40 if per_unit else 1)};
% id p_min p_max p_nominal junction_type status
mgc.junction = [
1 {40 * pressure} {60 * pressure} 0 0 1
2 {30 * pressure} {60 * pressure} 0 0 1
3 {5 * pressure} {20 * pressure} 0 0 1
4 {5 * pressure} {20 * pressure} 0 0 1
];
mgc.pipe = [
1 1 2 {0.5 * diameter} {20 * length} 0.01 0 {60 * pressure} 1
2 1 2 {0.5 * diameter} {20 * length} 0.01 0 {60 * pressure} 0
];
mgc.regulator = [5 2 3 0 1 0 {100 * flow} 1];
mgc.short_pipe = [6 3 4 1];
% id junction_id injection_min injection_max injection_nominal is_dispatchable status offer_price
mgc.receipt = [1 1 0 {90 * flow} 0 1 1 {120 * price}];
mgc.delivery = [
1 4 0 {30 * flow} {30 * flow} 0 1
2 2 0 {50 * flow} {9 * flow} 1 1
];
end
"""


LINK = """{"it": {"dep": {"delivery_gen": {"1":
{"delivery": {"id": "2"}, "gen": {"id": "3"}, "heat_rate_curve_coefficients": [0, 2e6, 0], "status": 1}}}}}"""

GASLIB = {
    "two.net": """<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="urn:gas" xmlns:framework="urn:framework"><framework:nodes>
<source id="in"><pressureMin unit="barg" value="39"/><pressureMax unit="MPa" value="6"/>
<gasTemperature unit="Celsius" value="10"/><normDensity unit="kg_per_m_cube" value="0.8"/>
<molarMass unit="kg_per_kmol" value="18"/><calorificValue unit="MJ_per_m_cube" value="36"/>
<pseudocriticalPressure unit="bar" value="46"/><pseudocriticalTemperature unit="K" value="190"/></source>
<innode id="mid"><pressureMin unit="bar" value="20"/><pressureMax unit="bar" value="60"/></innode>
<sink id="out"><pressureMin unit="bar" value="5"/><pressureMax unit="bar" value="16"/></sink>
</framework:nodes><framework:connections>
<pipe id="p" from="in" to="mid"><length unit="km" value="20"/><diameter unit="mm" value="370"/>
<roughness unit="mm" value="0.1369"/></pipe>
<controlValve id="r" from="mid" to="out"><flowMax unit="m_cube_per_s" value="25"/></controlValve>
</framework:connections></network>
""",
    "two.scn": """<boundaryValue xmlns="urn:gas"><scenario id="day">
<node type="entry" id="in"><flow bound="upper" value="50" unit="1000m_cube_per_hour"/></node>
<node type="exit" id="out"><pressure bound="lower" value="7" unit="barg"/>
<flow bound="both" value="10" unit="m_cube_per_s"/></node>
</scenario></boundaryValue>
""",
}

# The peaker has been off for 3 h, so its start in hour 2 is cold (500). Base makes 60 − 20 MW, and then 100, while
# the peaker makes 30 and holds the reserve.
PGLIB_UC_COST = (100 + 40 * 16) + (900 + 50 * 20) + (600 + 20 * 50) + 500
_PLAIN = '"ramp_up_limit": 99, "ramp_down_limit": 99, "ramp_startup_limit": 99, "ramp_shutdown_limit": 99'
PGLIB_UC = f"""{{"time_periods": 2, "demand": [60, 130], "reserves": [5, 10],
"renewable_generators": {{"sun": {{"power_output_minimum": [5, 0], "power_output_maximum": [20, 0]}}}},
"thermal_generators": {{
"base": {{"must_run": 1, "power_output_minimum": 20, "power_output_maximum": 100, {_PLAIN},
 "time_up_minimum": 1, "time_down_minimum": 1, "power_output_t0": 50, "unit_on_t0": 1, "time_up_t0": 5,
 "time_down_t0": 0, "startup": [{{"lag": 1, "cost": 0}}],
 "piecewise_production": [{{"mw": 20, "cost": 420}}, {{"mw": 50, "cost": 900}}, {{"mw": 100, "cost": 1900}}]}},
"peaker": {{"must_run": 0, "power_output_minimum": 10, "power_output_maximum": 50, {_PLAIN},
 "time_up_minimum": 1, "time_down_minimum": 1, "power_output_t0": 0, "unit_on_t0": 0, "time_up_t0": 0,
 "time_down_t0": 3, "startup": [{{"lag": 1, "cost": 200}}, {{"lag": 4, "cost": 500}}],
 "piecewise_production": [{{"mw": 10, "cost": 600}}, {{"mw": 50, "cost": 2600}}]}}}}}}
"""


def written(folder, files):
    """The path of the first file."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / next(iter(files))
