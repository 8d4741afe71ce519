"""A result as one netCDF file.

Names from users are stored as data and never as netCDF names, which cannot hold every character.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.analysis.result import Result
from ieskit.errors import InputError
from ieskit.formats.files import PathLike, atomic
from ieskit.formats.folder import settings_from_toml, settings_to_toml
from ieskit.system.schema import SERIES, TABLES
from ieskit.system.system import System

FORMAT = 1
ENGINE: Any = "h5netcdf"
SCALARS = (
    "status",
    "strategy",
    "objective",
    "lower_bound",
    "seconds",
    "exact",
    "relaxed_objective",
    "message",
    "pipe_law",
)


def write_result(result: Result, path: PathLike) -> None:
    system = result.system
    head = {
        "ieskit_result_format": FORMAT,
        "figures": json.dumps({name: getattr(result, name) for name in SCALARS}),
        "case": settings_to_toml(system),
    }
    groups = {
        "/": xr.Dataset(attrs=head),
        "dispatch": _named_safely(result.dispatch),
        "directions": result.directions.to_dataset(name="direction"),
        "costs": _named_safely(xr.Dataset(result.costs.to_dict())),
        "timings": _named_safely(xr.Dataset(result.timings.to_dict())),
        "history": _from_frame(result.history),
        "bounds": _from_frame(result.bounds),
    }
    if result.commitment is not None:
        groups["commitment"] = result.commitment.to_dataset(name="on")
    for name in (*TABLES, *SERIES):
        if len((frame := getattr(system, name)).index):
            groups[f"system/{name}"] = _from_frame(frame.reset_index())
    with atomic(path) as draft:
        xr.DataTree.from_dict({name: _with_plain_text(data) for name, data in groups.items()}).to_netcdf(
            draft, engine=ENGINE
        )


def read_result(path: PathLike) -> Result:
    """Open a file that `Result.save` wrote."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with xr.open_datatree(path, engine=ENGINE, decode_timedelta=False) as tree:
            groups = {name.strip("/"): data.load() for name, data in tree.to_dict().items()}
        version = groups[""].attrs["ieskit_result_format"]
        if version == FORMAT:
            return _result(groups)
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        raise InputError(f"{path}: this is not an ieskit result, or it is damaged.") from None
    raise InputError(f"{path}: its format is {version}, and this version of ieskit reads {FORMAT}. Upgrade ieskit.")


def _result(groups: dict[str, xr.Dataset]) -> Result:
    groups = {
        name: data.assign_coords({d: i.astype(object) for d, i in data.indexes.items() if data[d].dtype.kind in "UO"})
        for name, data in groups.items()
    }
    head = groups[""].attrs
    tables = {
        name.removeprefix("system/"): _to_frame(data) for name, data in groups.items() if name.startswith("system/")
    }
    series = {
        name: pd.Series({kind: float(value) for kind, value in _named_again(groups[name]).items()}, dtype=float)
        for name in ("costs", "timings")
    }
    return Result(
        **json.loads(head["figures"]),
        **series,
        system=System(**settings_from_toml(head["case"]), **tables),
        directions=groups["directions"]["direction"],
        commitment=groups["commitment"]["on"] if "commitment" in groups else None,
        dispatch=_named_again(groups["dispatch"]),
        history=_to_frame(groups["history"]),
        bounds=_to_frame(groups["bounds"]),
    )


def _named_safely(data: xr.Dataset) -> xr.Dataset:
    """A variable keeps its name if that is plain, and else carries it as an attribute."""
    return xr.Dataset(
        {
            name if str(name).isidentifier() and str(name).isascii() else f"variable {number}": array.assign_attrs(
                label=str(name)
            )
            for number, (name, array) in enumerate(data.items())
        }
    )


def _named_again(data: xr.Dataset) -> xr.Dataset:
    return xr.Dataset({array.attrs["label"]: array.drop_attrs() for array in data.values()})


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    columns = {}
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        columns[name] = (
            "the row",
            column.to_numpy() if numeric else np.array(column.fillna("").map(str), dtype=object),
        )
    return _named_safely(xr.Dataset(columns))


def _to_frame(data: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame({name: array.to_numpy() for name, array in _named_again(data).items()})


def _with_plain_text(data: xr.Dataset) -> xr.Dataset:
    """Text labels as numpy strings, which netCDF takes even if there are none."""
    return data.assign_coords(
        {dim: index.to_numpy().astype(str) for dim, index in data.indexes.items() if data[dim].dtype.kind not in "iufM"}
    )
