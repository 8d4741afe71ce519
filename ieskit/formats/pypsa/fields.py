"""Which of PyPSA's attributes are read. Any other that is set, and could change the optimum, is reported."""

from typing import Any

import numpy as np
import pandas as pd

from ieskit.formats.reading import Reading

_BRANCH = "bus0 bus1 s_nom s_max_pu x_pu_eff r_pu_eff v_ang_max"
# For each component: the attributes that are read with one value, and those that may vary by snapshot and scenario.
HONOURED = {
    "buses": ("carrier", ""),
    "loads": ("bus sign", "p_set"),
    "generators": (
        "bus carrier p_nom sign p_init committable marginal_cost_quadratic start_up_cost shut_down_cost stand_by_cost "
        "min_up_time min_down_time up_time_before down_time_before "
        "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down",
        "p_min_pu p_max_pu p_set marginal_cost",
    ),
    "lines": (f"{_BRANCH} carrier", ""),
    "transformers": (f"{_BRANCH} phase_shift", ""),
    "links": ("bus0 bus1 p_nom p_min_pu p_max_pu p_set efficiency marginal_cost", ""),
    "storage_units": (
        "bus p_nom p_min_pu p_max_pu max_hours efficiency_store efficiency_dispatch standing_loss marginal_cost "
        "spill_cost state_of_charge_initial cyclic_state_of_charge",
        "inflow",
    ),
    "stores": ("bus e_nom e_min_pu e_max_pu e_initial e_cyclic standing_loss", ""),
}
PIECEWISE = {"generators": "marginal_cost"}
# PyPSA works these into x_pu_eff, r_pu_eff, s_nom and phase_shift.
WORKED_IN = "v_nom x r g b type model length num_parallel tap_ratio tap_side tap_position"
# These describe, or are for AC power flows. v_ang_min is one that PyPSA itself ignores.
DESCRIPTIVE = (
    "name active carrier control y unit location weight q_set v_mag_pu_set v_mag_pu_min v_mag_pu_max v_ang_min"
)
# These act only along with what is reported or refused: expansion, maintenance, global constraints and periods.
DEPENDENT = (
    "p_nom_min p_nom_max p_nom_set s_nom_min s_nom_max s_nom_set s_nom_mod e_nom_min e_nom_max e_nom_set e_nom_mod "
    "capital_cost overnight_cost discount_rate fom_cost terrain_factor build_year lifetime efficiency "
    "maintenance_duration maintenance_pu maintenance_events cyclic_delay "
    "state_of_charge_initial_per_period cyclic_state_of_charge_per_period e_initial_per_period e_cyclic_per_period"
)
WITHOUT_EFFECT = {*WORKED_IN.split(), *DESCRIPTIVE.split(), *DEPENDENT.split()}
# Likewise for whole components. PyPSA's own optimisation passes over shunt impedances.
IDLE_COMPONENTS = ("carriers", "line_types", "transformer_types", "shunt_impedances", "shapes", "sub_networks")


class Components:
    """The active components of one kind. `fixed` has a row for each, and each of `series` a column.

    `days` has a network for each scenario, and `rows` labels all their snapshots.
    """

    def __init__(self, reading: Reading, kind: str, days: list[Any], rows: pd.Index) -> None:
        self._reading, self._kind, self._days = reading, kind, days
        self._first = days[0].components[kind]
        static = self._first.static
        is_active = static.active if "active" in static else np.ones(len(static), bool)
        reading.note(f"Inactive {kind} are left out", static.index[~is_active])
        self.names = static.index[is_active]
        fixed, varying = map(str.split, HONOURED[kind])
        self.fixed = pd.DataFrame({attribute: self._one_value(attribute) for attribute in fixed}, self.names)
        self.series = {attribute: self._values(attribute).set_axis(rows) for attribute in varying}
        if "active" in static:
            self._one_value("active")
        self.curves = self._curves(PIECEWISE.get(kind, ""))
        self._report_the_rest({*fixed, *varying})

    def _values(self, attribute: str, *, by_snapshot: bool = True) -> pd.DataFrame:
        """A row for each scenario and snapshot. Without `by_snapshot`, only where there are time series."""
        parts = []
        for day in self._days:
            component = day.components[self._kind]
            if by_snapshot or len(component.dynamic.get(attribute, pd.DataFrame()).columns):
                parts.append(day.get_switchable_as_dense(component.name, attribute))
            else:
                parts.append(component.static[attribute].to_frame().T)
        return pd.concat([part[self.names] for part in parts])

    def _one_value(self, attribute: str) -> pd.Series:
        values = self._values(attribute, by_snapshot=False)
        varies = self.names[values.nunique(dropna=False) > 1] if len(values) > 1 else ()
        self._reading.note(f"{attribute} varies, and is held at its first value, for the {self._kind}", varies)
        return values.iloc[0].astype(self._first.static[attribute].dtype)

    def _curves(self, attribute: str) -> dict[str, pd.DataFrame]:
        """The breakpoints of a piecewise attribute, by component."""
        table = getattr(self._first, "piecewise", {}).get(attribute, pd.DataFrame()).dropna(how="all", axis=1)
        return {name: table[name].dropna() for name in table.columns.unique(0) if name in self.names}

    def _report_the_rest(self, honoured: set[str]) -> None:
        kind, defaults = self._kind, self._first.defaults
        inputs = defaults.index[defaults.status.str.startswith("Input")].intersection(self._first.static.columns)
        for attribute in inputs.difference([*honoured, *WITHOUT_EFFECT], sort=False):
            values = self._values(attribute, by_snapshot=False)
            is_set = (values.notna() & (values != defaults.default[attribute]) & (values != "")).any()
            self._reading.note(f"{attribute} is left out, for the {kind}", self.names[is_set])
        for attribute in honoured.intersection(getattr(self._first, "piecewise", ())) - {PIECEWISE.get(kind)}:
            self._reading.note(f"The piecewise {attribute} is left out, for the {kind}", self._curves(attribute))


def report_other_components(reading: Reading, network: Any) -> None:
    for kind, component in network.components.items():
        if kind not in (*HONOURED, *IDLE_COMPONENTS):
            reading.note(f"The {kind} are left out", component.static.index.unique("name"))


def in_units_of(share: Any, nominal: pd.Series) -> Any:
    """A share of a capacity. As in PyPSA, none of an infinite one is 0."""
    return (share * nominal).mask(share == 0, 0.0)
