"""A PyPSA network, as the unit commitment of what is built."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ieskit.errors import InputError
from ieskit.formats.reading import Reading

BASE_MVA = 100.0
UNLIMITED = 1e6  # MW, for the rate of a store
# The attributes that would change PyPSA's optimum, and have no counterpart here.
LEFT_OUT = {
    "generators": ("p_nom_extendable", "p_set", "e_sum_min", "e_sum_max", "maintainable", "p_nom_mod"),
    "storage_units": (
        *("p_nom_extendable", "p_set", "p_dispatch_set", "p_store_set", "inflow", "state_of_charge_set"),
        *("marginal_cost_quadratic", "marginal_cost_storage"),
    ),
    "stores": (
        "e_nom_extendable",
        "p_set",
        "e_set",
        "marginal_cost",
        "marginal_cost_quadratic",
        "marginal_cost_storage",
    ),
    "links": (
        "p_nom_extendable",
        "p_set",
        "committable",
        "ramp_limit_up",
        "ramp_limit_down",
        "marginal_cost_quadratic",
        "delay",
    ),
    "lines": ("s_nom_extendable", "v_ang_min", "v_ang_max"),
    "transformers": ("s_nom_extendable", "phase_shift_min", "phase_shift_max"),
}
BY_SNAPSHOT = {"generators": ("p_min_pu", "p_max_pu", "marginal_cost"), "loads": ("p_set",)}


def open_network(path: Path) -> Any:
    try:
        import pypsa
    except ModuleNotFoundError:
        raise InputError(
            f'{path.name}: this takes PyPSA. Install ieskit with its extra: pip install ".[pypsa]"'
        ) from None
    logger = logging.getLogger("pypsa")
    level, logger.level = logger.level, logging.ERROR
    try:
        with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
            warnings.simplefilter("ignore")
            return pypsa.Network(path.resolve())
    except Exception as error:
        raise InputError(f"{path.name}: PyPSA cannot read it: {error}") from error
    finally:
        logger.setLevel(level)


def read_pypsa(network: Any) -> Reading:
    hours = np.unique(network.snapshot_weightings[["objective", "stores"]])
    if network.has_scenarios or network.has_periods or len(hours) != 1:
        raise InputError("The PyPSA network must have no scenarios or investment periods, and one snapshot weighting.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        n = network.copy() if getattr(network, "_model", None) is None else _without_model(network)
        n.calculate_dependent_values()
    reading = Reading({"name": n.name or "pypsa", "step_hours": hours[0], "base_mva": BASE_MVA})
    time = pd.RangeIndex(1, len(n.snapshots) + 1, name="time")

    def table(kind: str) -> pd.DataFrame:
        static = n.components[kind].static
        reading.note(f"Inactive {kind} are left out", static.index[~static.active])
        return static[static.active]

    def series(kind: str, attribute: str, names: pd.Index) -> pd.DataFrame:
        return n.get_switchable_as_dense(n.components[kind].name, attribute)[names].set_axis(time)

    loads = table("loads")
    drawn = series("loads", "p_set", loads.index).fillna(0) * -loads.sign
    reading.parts |= {"buses": {"name": n.buses.index}, "power_load": drawn.T.groupby(loads.bus).sum().T}
    g = table("generators")
    _add_generators(reading, g, *(series("generators", name, g.index) for name in BY_SNAPSHOT["generators"]))
    _add_branches(reading, table("lines"), table("transformers"), table("links"))
    _add_stores(reading, table("storage_units"), table("stores"))
    _note_the_rest(reading, n)
    return reading


def _without_model(network: Any) -> Any:
    """PyPSA refuses to copy a network that holds a solved model."""
    model, network._model = network._model, None
    try:
        return network.copy()
    finally:
        network._model = model


def _add_generators(
    reading: Reading, g: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame, cost: pd.DataFrame
) -> None:
    low, high, step = low * g.p_nom, high * g.p_nom, reading.parts["step_hours"]
    if (wrong := (g.sign != 1) | (low.min() < 0)).any():
        raise InputError(
            f'The PyPSA generator "{g.index[wrong][0]}" can draw power. Write it as a load and a generator.'
        )
    is_farm = ~g.committable & (cost == 0).all() & (g.marginal_cost_quadratic == 0) & (high.nunique() > 1)
    is_farm &= g.ramp_limit_up.isna() & g.ramp_limit_down.isna()
    farms, u = g.index[is_farm], g[~is_farm]
    if len(farms):
        columns = {"bus": g.bus, "capacity": np.maximum(g.p_nom, high.max()), "technology": g.carrier}
        reading.parts |= {"wind_farms": pd.DataFrame(columns).loc[farms], "wind": high[farms]}
        reading.parts["wind_min"] = low[farms].loc[:, low[farms].any()]
    low, high, cost = low[u.index], high[u.index], cost[u.index]
    was_on, free = (u.up_time_before > 0) | ~u.committable, u.committable
    # With no time on before, PyPSA takes a unit as off, and holds it to min_down only if it has some time off.
    hours = u.up_time_before.clip(lower=1).where(was_on, -u.down_time_before.where(u.down_time_before > 0, UNLIMITED))
    columns = {
        "bus": u.bus,
        "p_min": low.min(),
        "p_max": high.max(),
        "marginal_cost": cost.mean(),
        "technology": u.carrier,
    }
    columns |= {"ramp_up": u.ramp_limit_up * u.p_nom / step, "ramp_down": u.ramp_limit_down * u.p_nom / step}
    columns |= {f"{event}_ramp": u[f"ramp_limit_{event}"].fillna(1) * u.p_nom for event in ("start_up", "shut_down")}
    columns |= {name: u[name] * free for name in ("start_up_cost", "shut_down_cost")}
    columns |= {"no_load_cost": u.stand_by_cost * free, "quadratic_cost": u.marginal_cost_quadratic, "must_run": ~free}
    columns |= {"min_up": u.min_up_time * step, "min_down": u.min_down_time * step, "initial_hours": hours * step}
    reading.parts["units"] = pd.DataFrame(columns).assign(
        initial_output=u.get("p_init", np.nan * u.p_nom).where(was_on)
    )
    for name, values in (("unit_min", low), ("unit_max", high), ("unit_cost", cost)):
        if (varies := values.nunique() > 1).any():
            reading.parts[name] = values.loc[:, varies]
    # PyPSA's two ramp rows also hold in the step of the opposite event, where they act as a least output.
    jump = np.maximum(
        u.ramp_limit_start_up.fillna(1) - u.ramp_limit_up.fillna(1),
        u.ramp_limit_shut_down.fillna(1) - u.ramp_limit_down.fillna(1),
    )
    reading.note(
        "PyPSA also keeps these above a least output after a start or before a stop",
        u.index[free & (jump * u.p_nom > low.min() + 1e-9)],
    )
    reading.assume_shedding("power", cost.to_numpy().max(initial=0))


def _add_branches(reading: Reading, lines: pd.DataFrame, transformers: pd.DataFrame, links: pd.DataFrame) -> None:
    b = pd.concat(
        [
            lines.assign(phase_shift=0.0),
            transformers.rename(index=lambda n: f"{n} (transformer)" if n in lines.index else n),
        ]
    )
    reactance = b.x_pu_eff.where(b.get("carrier") != "DC", b.r_pu_eff) * BASE_MVA
    columns = {"from_bus": b.bus0, "to_bus": b.bus1, "reactance": reactance, "capacity": b.s_nom * b.s_max_pu}
    reading.parts["lines"] = pd.DataFrame(columns | {"phase_shift": b.phase_shift})
    columns = {
        "from_bus": links.bus0,
        "to_bus": links.bus1,
        "efficiency": links.efficiency,
        "cost": links.marginal_cost,
    }
    reading.parts["links"] = pd.DataFrame(
        columns | {f"flow_{end}": links.p_nom * links[f"p_{end}_pu"] for end in ("min", "max")}
    )
    further = links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("")
    reading.note("The third and further buses of these links are left out", links.index[(further != "").any(axis=1)])


def _add_stores(reading: Reading, s: pd.DataFrame, e: pd.DataFrame) -> None:
    units = {
        "bus": s.bus,
        "level_max": s.p_nom * s.max_hours,
        "standing_loss": s.standing_loss,
        "cost": s.marginal_cost,
    }
    units |= {"charge_max": -s.p_min_pu * s.p_nom, "discharge_max": s.p_max_pu * s.p_nom}
    units |= {"charge_efficiency": s.efficiency_store, "discharge_efficiency": s.efficiency_dispatch}
    units["level_initial"] = s.state_of_charge_initial.where(~s.cyclic_state_of_charge)
    stores = {
        "bus": e.bus,
        "level_min": e.e_nom * e.e_min_pu,
        "level_max": e.e_nom * e.e_max_pu,
        "standing_loss": e.standing_loss,
    }
    stores |= {"charge_max": UNLIMITED, "discharge_max": UNLIMITED, "level_initial": e.e_initial.where(~e.e_cyclic)}
    both = pd.concat(
        [pd.DataFrame(units), pd.DataFrame(stores).rename(index=lambda n: f"{n} (store)" if n in s.index else n)]
    )
    before_loss = (
        both.level_initial / (1 - both.standing_loss) ** reading.parts["step_hours"]
    )  # PyPSA's first step has none
    reading.note(
        "These lose some of their first content, which in PyPSA they do not", both.index[before_loss > both.level_max]
    )
    reading.parts["batteries"] = both.assign(level_initial=before_loss.clip(upper=both.level_max))


def _note_the_rest(reading: Reading, n: Any) -> None:
    for kind in (*LEFT_OUT, "loads"):
        component = n.components[kind]
        static, defaults = component.static, component.defaults
        for name in static.columns.intersection(LEFT_OUT.get(kind, ())):
            is_set = static[name].notna() & (static[name] != defaults.default[name])
            reading.note(f"{name} is left out, for the {kind}", static.index[is_set])
        for name, values in component.dynamic.items():
            if defaults.status.get(name, "").startswith("Input") and name not in (*BY_SNAPSHOT.get(kind, ()), "q_set"):
                reading.note(f"The time series {name} is left out, for the {kind}", values.columns)
    for kind in ("global_constraints", "shunt_impedances", "processes"):
        reading.note(f"The {kind} are left out", getattr(n, kind, pd.DataFrame()).index)
