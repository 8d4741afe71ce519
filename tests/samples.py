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

# The cheap unit makes 80 MW and then 120, which overloads the line by 20 at 5 $/MW. The dear one must be on for the
# second hour's reserve, and so makes its least 10 MW. A start in hour 2, after 4 h off, is cold (90), and one in hour 1
# would save 40 of that but cost 500 − 10·20 for the hour.
UCJL_COST = (200 + 30 * 10 + 30 * 20) + (200 + 30 * 10 + 70 * 20) + 500 + 90 + 20 * 5
UCJL = """{"Parameters": {"Version": "0.4", "Time horizon (h)": 2},
"Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": [80, 130]}},
"Generators": {
 "cheap": {"Bus": "a", "Type": "Thermal", "Production cost curve (MW)": [20, 50, 200],
  "Production cost curve ($)": [200, 500, 3500], "Initial status (h)": 5, "Initial power (MW)": 60},
 "dear": {"Bus": "b", "Type": "Thermal", "Production cost curve (MW)": [10, 60],
  "Production cost curve ($)": [500, 3000], "Startup delays (h)": [1, 4], "Startup costs ($)": [50, 90],
  "Initial status (h)": -3, "Initial power (MW)": 0, "Reserve eligibility": ["r"]}},
"Transmission lines": {"l": {"Source bus": "a", "Target bus": "b", "Susceptance (S)": 20,
 "Normal flow limit (MW)": 100, "Flow limit penalty ($/MW)": 5}},
"Reserves": {"r": {"Type": "Spinning", "Amount (MW)": [0, 15]}}}
"""

# Two areas, and a day of two periods of 12 h. On the first, bus 2 needs 150 and 180 MW, less 10 from the roofs and 20
# and 0 of wind, which leaves 120 and 170. The line and the DC branch carry 100 + 30. So gas must make 40 MW in the
# second period. It could only start at its least 10 MW, so it makes those in the first. Coal makes the rest, with 10
# for bus 1.
_COAL = [2 * (50 * 10 + 50 * 8 + (output - 100) * 9) for output in (120, 140)]  # $/h
_GAS = [4 * (10 * 14 + (output - 10) * 10) + 4 * output for output in (10, 40)]
RTS_GMLC_COST = 12 * sum(_COAL + _GAS)
RTS_GMLC = {
    "bus.csv": "Bus ID,Bus Name,MW Load,MW Shunt G,Area\n1,Ash,10,0,1\n2,Birch,100,0,2\n",
    "branch.csv": "UID,From Bus,To Bus,R,X,Cont Rating,STE Rating,Tr Ratio\nA1,1,2,0.01,0.1,100,120,0\n",
    "dc_branch.csv": "UID,From Bus,To Bus,Control Mode,MW Load\nDC1,2,1,Power,30\n",
    "gen.csv": (
        "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
        "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
        "Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,"
        "HR_avg_0,HR_incr_1,HR_incr_2,VOM,Pump Load MW,Storage Roundtrip Efficiency\n"
        "coal,1,STEAM,Coal,200,50,4,8,2,12,10,3,500,400,300,0,2,0.25,0.5,1,10000,8000,9000,0,0,0\n"
        "gas,2,CT,Gas CT,100,10,1,1,1.5,1,0.5,0.25,30,20,10,25,4,0.1,1,NA,14000,10000,NA,4,0,0\n"
        "wind,2,WIND,Wind,60,0,0,0,60,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n"
        "roofs,2,RTPV,Solar RTPV,15,0,0,0,15,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n"
    ),
    "reserves.csv": (
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Eligible Device SubCategories\n"
        'Spin_Up_R2,600,9,2,"(Gas CT,Wind)"\nReg_Up,300,4,"(1,2)","(Gas CT,Coal)"\n'
    ),
    "simulation_objects.csv": (
        "Simulation_Parameters,Description,DAY_AHEAD,REAL_TIME\nPeriod_Resolution,in seconds,43200,300\n"
        'Date_From,first,2/1/20 0:00,2/1/20 0:00\nReserve_Products,kinds,"(Spin_Up, Reg_Up)",(Spin_Up)\n'
    ),
    "timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
        "DAY_AHEAD,Area,2,MW Load,100,series.csv\nDAY_AHEAD,Generator,wind,PMax MW,60,series.csv\n"
        "DAY_AHEAD,Generator,roofs,PMax MW,15,series.csv\nDAY_AHEAD,Generator,roofs,PMin MW,15,series.csv\n"
        "DAY_AHEAD,Reserve,Spin_Up_R2,Requirement,1,spin.csv\nREAL_TIME,Area,2,MW Load,100,absent.csv\n"
    ),
    "series.csv": (
        "Year,Month,Day,Period,2,wind,roofs\n"
        "2020,2,1,1,150,20,10\n2020,2,1,2,180,0,10\n2020,2,2,1,140,55.5,12\n2020,2,2,2,160,30,0\n"
    ),
    "spin.csv": "Year,Month,Day,1,2\n2020,2,1,0,8\n2020,2,2,6,7\n",
}


def written(folder, files):
    """The path of the first file."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / next(iter(files))
