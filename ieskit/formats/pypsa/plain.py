"""A plain PyPSA network from its netCDF file, without importing PyPSA, which takes longer than solving most.

The defaults and the line types still come from the installed PyPSA's own tables. A file with anything further, such as
scenarios, piecewise costs or transformer types, is left to PyPSA.
"""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.formats.pypsa.fields import HONOURED

KINDS = (*HONOURED, "carriers", "global_constraints", "sub_networks")
WEIGHTINGS = ["objective", "stores", "generators"]
SNAPSHOTS = {"snapshots", "snapshots_snapshot", *(f"snapshots_{name}" for name in WEIGHTINGS)}
FURTHER_PORT = re.compile(r"links_(t_)?(bus|efficiency|delay|cyclic_delay)([2-9]|\d\d)")
TYPES: dict[str, Any] = {"boolean": bool, "int": int, "string": object}  # all others are numbers


class Component(NamedTuple):
    name: str
    static: pd.DataFrame
    dynamic: dict[str, pd.DataFrame]
    defaults: pd.DataFrame


class PlainNetwork:
    """As much of a `pypsa.Network` as the reader uses."""

    has_periods = has_scenarios = has_risk_preference = False

    def __init__(self, name: str, arrays: dict[str, np.ndarray], tables: Path) -> None:
        self.name = name
        self.snapshots = pd.Index(arrays["snapshots_snapshot"], name="snapshot")
        weightings = {column: arrays[f"snapshots_{column}"] for column in WEIGHTINGS}
        self.snapshot_weightings = pd.DataFrame(weightings, self.snapshots)
        self.components = {kind: self._component(kind, arrays, _defaults(tables, kind)) for kind in KINDS}
        self.line_types = pd.read_csv(tables / "standard_types" / "line_types.csv", index_col=0)

    def _component(self, kind: str, arrays: dict[str, np.ndarray], defaults: pd.DataFrame) -> Component:
        names = pd.Index(arrays.get(f"{kind}_i", []), name="name").astype(str)
        static = {}
        dynamic = {}
        for attribute, (kind_of_value, default) in defaults[["type", "default"]].drop("name").iterrows():
            if kind_of_value != "series":
                values = pd.Series(arrays.get(f"{kind}_{attribute}", default), names)
                static[attribute] = values.fillna(default).astype(TYPES.get(kind_of_value, float))
            if (series := f"{kind}_t_{attribute}") in arrays:
                dynamic[attribute] = pd.DataFrame(arrays[series], self.snapshots, arrays[f"{series}_i"].astype(str))
        return Component(kind, pd.DataFrame(static, names), dynamic, defaults)

    @property
    def is_plain(self) -> bool:
        """Whether `calculate_dependent_values` knows all that it needs."""
        transformers = self.components["transformers"].static
        has_shunts = (transformers[["b", "g"]] != 0).any(axis=None)
        has_known_lines = self.components["lines"].static.type.isin(["", *self.line_types.index]).all()
        is_unique = all(component.static.index.is_unique for component in self.components.values())
        return bool(has_known_lines and is_unique and not has_shunts and (transformers.type == "").all())

    def copy(self) -> "PlainNetwork":
        return self  # nobody else holds it

    def get_switchable_as_dense(self, kind: str, attribute: str) -> pd.DataFrame:
        """An attribute for each snapshot and component."""
        static = self.components[kind].static[attribute]
        dense = pd.DataFrame(np.tile(static.to_numpy(), (len(self.snapshots), 1)), self.snapshots, static.index)
        if (varying := self.components[kind].dynamic.get(attribute)) is None:
            return dense
        is_static = np.broadcast_to(~static.index.isin(varying.columns), dense.shape)
        return dense.where(is_static, varying.reindex(columns=static.index))

    def calculate_dependent_values(self) -> None:
        """The impedances per unit of 1 MVA, and the lines' carriers."""
        buses, lines, transformers = (self.components[kind].static for kind in ("buses", "lines", "transformers"))
        lines["carrier"] = lines.carrier.where(lines.carrier != "", lines.bus0.map(buses.carrier))
        for part in ("x", "r"):
            by_type = lines.type.map(self.line_types[f"{part}_per_length"]) * lines.length / lines.num_parallel
            ohms = lines[part].where(lines.type == "", by_type)
            lines[f"{part}_pu_eff"] = ohms / lines.bus0.map(buses.v_nom) ** 2
            transformers[f"{part}_pu_eff"] = transformers[part] / transformers.s_nom * transformers.tap_ratio


def open_plain(path: Path) -> PlainNetwork | None:
    """None if the file is for PyPSA to read, or to complain of."""
    spec = find_spec("pypsa")
    if spec is None or spec.origin is None:
        return None
    try:
        with h5py.File(path) as file:
            if not _is_plain(file):
                return None
            arrays = {name: _values(data) for name, data in file.items()}
            network = PlainNetwork(_text(file.attrs["network_name"]), arrays, Path(spec.origin).with_name("data"))
    except (OSError, LookupError, ValueError, TypeError):
        return None
    return network if network.is_plain else None


def _is_plain(file: h5py.File) -> bool:
    if not _text(file.attrs["network_pypsa_version"]).startswith("1."):
        return False
    for name, data in file.items():
        is_known = name in SNAPSHOTS or name.startswith(tuple(f"{kind}_" for kind in KINDS))
        is_packed = "scale_factor" in data.attrs or "add_offset" in data.attrs
        if not is_known or is_packed or "_pw_" in name or FURTHER_PORT.match(name) or data.ndim > 2:
            return False
    return True


def _values(data: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(data.dtype):
        return data.asstr("utf-8")[()]
    if "units" not in data.attrs:
        return data[()]
    time = xr.Variable("time", data[()], {key: _text(data.attrs[key]) for key in ("units", "calendar")})
    return xr.decode_cf(xr.Dataset({"moment": time})).moment.to_numpy()


def _text(value: Any) -> str:
    return "" if isinstance(value, h5py.Empty) else value.decode() if isinstance(value, bytes) else str(value)


def _defaults(tables: Path, kind: str) -> pd.DataFrame:
    table = pd.read_csv(tables / "component_attrs" / f"{kind}.csv", index_col=0, dtype=str, keep_default_na=False)
    table["default"] = pd.Series(list(map(_default, table.type, table.default)), table.index, object)
    return table


def _default(kind_of_value: str, text: str) -> Any:
    is_absent = text.lower() in ("", "n/a", "nan")
    if kind_of_value == "string":
        return "" if is_absent else text
    if kind_of_value == "boolean":
        return text == "True"
    return np.nan if is_absent else float(text)
