"""Every table, column and setting of a case. The readers, the validation and the manual come from here."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal


@dataclass(frozen=True)
class Field:
    """A column of a table, or a setting in case.toml."""

    name: str
    unit: str
    meaning: str
    required: bool = False
    default: Any = None
    if_absent: str = ""  # in words, where the default is not a plain value
    kind: Literal["number", "whole", "text"] = "number"
    at_least: float = -inf
    above: float = -inf
    at_most: float = inf
    below: float = inf
    refers_to: str | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """A table with one named component a row."""

    name: str
    dim: str
    fields: tuple[Field, ...]
    ordered: tuple[tuple[str, str], ...] = ()  # pairs of columns (low, high) that must not cross
    ends: tuple[str, str] | None = None  # two columns that must differ


@dataclass(frozen=True)
class Series:
    """A table with one time step a row and one column for each component of another table."""

    name: str
    columns: str
    value: Field
    scenario: Literal["never", "optional", "always"]
    complete: bool  # whether every component needs a column


def _link(name: str, table: str, meaning: str, required: bool = True, if_absent: str = "") -> Field:
    return Field(name, "", meaning, required, if_absent=if_absent, kind="text", refers_to=table)


def _by_name(*entries: Any) -> dict[str, Any]:
    return {entry.name: entry for entry in entries}


# fmt: off
TABLES: dict[str, Table] = _by_name(
    Table("buses", "bus", (
        Field("unserved_cost", "$/MWh", "Price of load that is not served", if_absent="the case's", at_least=0),
    )),
    Table("lines", "line", (
        _link("from_bus", "buses", "Where a positive flow starts"),
        _link("to_bus", "buses", "Where a positive flow ends"),
        Field("reactance", "p.u.", "Series reactance, not zero", required=True),
        Field("capacity", "MW", "Largest flow either way", default=inf, at_least=0),
    ), ends=("from_bus", "to_bus")),
    Table("units", "unit", (
        _link("bus", "buses", "Where the unit feeds in"),
        Field("p_min", "MW", "Least output when on", required=True, at_least=0),
        Field("p_max", "MW", "Greatest output", required=True, at_least=0),
        Field("marginal_cost", "$/MWh", "Cost of output, without gas from the network", required=True),
        Field("ramp_up", "MW/h", "Fastest rise between two steps on", default=inf, at_least=0),
        Field("ramp_down", "MW/h", "Fastest fall between two steps on", default=inf, at_least=0),
        Field("start_up_ramp", "MW", "Greatest output in the step of a start",
              if_absent="max(one step's ramp_up, p_min)", at_least=0),
        Field("shut_down_ramp", "MW", "Greatest output in the step before a stop",
              if_absent="max(one step's ramp_down, p_min)", at_least=0),
        _link("gas_node", "gas_nodes", "Where the unit draws its fuel", False, "not gas-fired"),
        Field("gas_per_mwh", "kSm³/MWh", "Fuel use; goes with gas_node", if_absent="not gas-fired", at_least=0),
        Field("no_load_cost", "$/h", "Cost of being on", default=0.0),
        Field("start_up_cost", "$", "Cost of each start", default=0.0, at_least=0),
        Field("min_up", "h", "Least time on, rounded up to whole steps", default=0.0, at_least=0),
        Field("min_down", "h", "Least time off, rounded up to whole steps", default=0.0, at_least=0),
        Field("initial_hours", "h", "Time on (positive) or off (negative) before the first step",
              if_absent="no initial state, unless initial_output shows one"),
        Field("initial_output", "MW", "Output before the first step",
              if_absent="0 if off; else no ramp limit into the first step", at_least=0),
    ), ordered=(("p_min", "p_max"), ("initial_output", "p_max"))),
    Table("wind_farms", "farm", (
        _link("bus", "buses", "Where the farm feeds in"),
        Field("capacity", "MW", "Rated output", required=True, at_least=0),
        Field("curtailment_cost", "$/MWh", "Price of wind that is not used", default=0.0),
        Field("cut_in", "m/s", "Speed at which output begins", default=3.0, at_least=0),
        Field("rated_speed", "m/s", "Speed at which output reaches capacity", default=12.0, above=0),
        Field("cut_out", "m/s", "Speed above which the farm stops", default=25.0, above=0),
    ), ordered=(("rated_speed", "cut_out"),)),
    Table("gas_nodes", "gas_node", (
        Field("pressure_min", "bar", "Least pressure", required=True, at_least=0),
        Field("pressure_max", "bar", "Greatest pressure", required=True, above=0),
        Field("pressure_initial", "bar", "Pressure before the first step, for all nodes or none",
              if_absent="a cyclic day", at_least=0),
        Field("unserved_cost", "$/kSm³", "Price of load that is not served", if_absent="the case's", at_least=0),
    ), ordered=(("pressure_min", "pressure_max"),)),
    Table("pipes", "pipeline", (
        _link("from_node", "gas_nodes", "Where a positive flow starts"),
        _link("to_node", "gas_nodes", "Where a positive flow ends"),
        Field("flow_constant", "kSm³/(h·bar)", "K of the Weymouth equation", if_absent="from the geometry", above=0),
        Field("linepack_constant", "kSm³/bar", "Gas held for each bar of mean pressure",
              if_absent="from the geometry", at_least=0),
        Field("length_km", "km", "Length", if_absent="give the constants", above=0),
        Field("diameter_m", "m", "Inner diameter", if_absent="give the constants", above=0),
        Field("friction", "", "Darcy friction factor", if_absent="give the constants", above=0),
        Field("direction", "", "Which way the gas flows", if_absent="found for each step", kind="text",
              choices=("forward", "backward")),
    ), ends=("from_node", "to_node")),
    Table("compressors", "compressor", (
        _link("from_node", "gas_nodes", "Inlet"),
        _link("to_node", "gas_nodes", "Outlet"),
        Field("ratio_max", "", "Greatest outlet pressure over inlet pressure", required=True, at_least=1),
        Field("fuel_share", "", "Gas burnt at the inlet for each unit delivered", default=0.0, at_least=0, below=1),
    ), ends=("from_node", "to_node")),
    Table("wells", "well", (
        _link("gas_node", "gas_nodes", "Where the well feeds in"),
        Field("production_min", "kSm³/h", "Least production", required=True, at_least=0),
        Field("production_max", "kSm³/h", "Greatest production", required=True, at_least=0),
        Field("cost", "$/kSm³", "Price of production", required=True),
    ), ordered=(("production_min", "production_max"),)),
    Table("storages", "storage", (
        _link("gas_node", "gas_nodes", "Where the storage is connected"),
        Field("level_min", "kSm³", "Least content", required=True, at_least=0),
        Field("level_max", "kSm³", "Greatest content", required=True, at_least=0),
        Field("level_initial", "kSm³", "Content before the first step", required=True, at_least=0),
        Field("withdrawal_max", "kSm³/h", "Fastest withdrawal", required=True, at_least=0),
        Field("injection_max", "kSm³/h", "Fastest injection", required=True, at_least=0),
        Field("cost", "$/kSm³", "Price of withdrawal", required=True),
        Field("level_final", "kSm³", "Least content after the last step", if_absent="level_min", at_least=0),
    ), ordered=(("level_min", "level_max"), ("level_min", "level_initial"), ("level_initial", "level_max"),
                ("level_final", "level_max"))),
    Table("scenarios", "scenario", (
        Field("probability", "", "Probability; the column sums to 1", required=True, at_least=0, at_most=1),
    )),
)

SERIES: dict[str, Series] = _by_name(
    Series("power_load", "buses", Field("load", "MW", "Demand for power", True), "optional", False),
    Series("gas_load", "gas_nodes", Field("load", "kSm³/h", "Demand for gas, without the units' fuel", True),
           "optional", False),
    Series("wind", "wind_farms", Field("wind", "MW", "Available wind power", True, at_least=0), "always", True),
    Series("wind_forecast", "wind_farms", Field("speed", "m/s", "Forecast speed at hub height", True, at_least=0),
           "never", True),
)

SETTINGS: dict[str, Field] = _by_name(
    Field("name", "", "What the case is called", default="case", kind="text"),
    Field("unserved_power_cost", "$/MWh", "Price of power that is not served",
          if_absent="each bus must have its own", at_least=0),
    Field("unserved_gas_cost", "$/kSm³", "Price of gas that is not served",
          if_absent="each node must have its own", at_least=0),
    Field("pressure_drop_cost", "$/(bar·h)", "γ of Algorithm 2", default=0.0, at_least=0),
    Field("step_hours", "h", "Length of a time step", default=1.0, above=0),
)

GAS_CONSTANTS: dict[str, Field] = _by_name(
    Field("temperature", "K", "Temperature of the gas", default=281.15, above=0),
    Field("compressibility", "", "Mean compressibility factor", default=0.8, above=0),
    Field("gas_constant", "J/(kg·K)", "Specific gas constant", default=518.28, above=0),
    Field("density", "kg/Sm³", "Density at standard conditions", default=0.7156, above=0),
)

WIND_RECIPE: dict[str, Field] = _by_name(
    Field("alpha", "", "α of (20), for one time step", required=True, at_least=-1, at_most=1),
    Field("beta", "", "β of (20), for one time step", required=True),
    Field("sigma", "m/s", "Standard deviation of ξ in (20)", required=True, at_least=0),
    Field("correlation", "", "Correlation of ξ between any two farms", default=0.0, at_least=-1, at_most=1),
    Field("samples", "", "Curves drawn", default=3000, kind="whole", at_least=1),
    Field("scenarios", "", "Curves kept by k-means", default=15, kind="whole", at_least=1),
    Field("seed", "", "Seed of the draw and of k-means", default=0, kind="whole", at_least=0, below=2**32),
)
# fmt: on

TIME = Field("time", "", "Number of the time step", required=True, kind="whole", at_least=0, below=2**53)
NAME = Field("name", "", "What other tables call the row", required=True, kind="text")
SCENARIO = _link("scenario", "scenarios", "The scenario that the row belongs to")
