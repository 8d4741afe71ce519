"""A case as one netCDF file, and the groups that results share with it.

Names from users are stored as data and never as netCDF names, which cannot hold every character.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError
from ieskit.formats.reading import Reading
from ieskit.formats.settings import settings_from_toml, settings_to_toml
from ieskit.limits import require_within
from ieskit.support.files import PathLike, atomic, require_file
from ieskit.system.system import System

ENGINE: Any = "h5netcdf"

Groups = dict[str, xr.Dataset]


def write_netcdf(system: System, path: Path) -> None:
    write_groups({"/": xr.Dataset(attrs={"case": settings_to_toml(system)})} | system_groups(system), path)


def read_netcdf(path: Path) -> Reading:
    """A result file holds its case in the same way, so that opens too."""
    with opened(path, "an ieskit case") as groups:
        return Reading(settings_from_toml(groups[""].attrs["case"], "its settings") | tables_of(groups))


def attributes(path: Path) -> list[str]:
    """The names of a file's own attributes, by which its kind is known."""
    import h5py

    with _refusing(path, "a netCDF-4 file"), h5py.File(path) as file:
        return list(file.attrs)


def system_groups(system: System) -> Groups:
    return {f"system/{name}": from_frame(frame.reset_index()) for name, frame in system.tables.items()}


def tables_of(groups: Groups) -> dict[str, pd.DataFrame]:
    return {name.removeprefix("system/"): to_frame(data) for name, data in groups.items() if name.startswith("system/")}


def write_groups(groups: Mapping[str, xr.Dataset], path: PathLike) -> None:
    tree = xr.DataTree.from_dict({name: _with_plain_text(data) for name, data in groups.items()})
    with atomic(path) as draft:
        tree.to_netcdf(draft, engine=ENGINE)


@contextmanager
def opened(path: Path, what: str) -> Iterator[Groups]:
    """Every group, loaded. Whatever the caller then fails to find in them makes the file damaged."""
    require_sound(path, what)
    with _refusing(path, what):
        with xr.open_datatree(path, engine=ENGINE, decode_timedelta=False, phony_dims="access") as tree:
            groups = {name.strip("/"): data.load() for name, data in tree.to_dict().items()}
        yield {
            name: data.assign_coords(
                {d: i.astype(object) for d, i in data.indexes.items() if data[d].dtype.kind in "UO"}
            )
            for name, data in groups.items()
        }


def require_sound(path: Path, what: str) -> None:
    """Refuse a file that unpacks to too much, or that points into other files."""
    import h5py

    require_file(path)
    with _refusing(path, what), h5py.File(path) as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        if not all(isinstance(link, h5py.HardLink) for link in links.values()):
            raise ValueError
        arrays = [item for name in links if isinstance(item := file[name], h5py.Dataset)]
        if any(array.external or array.is_virtual for array in arrays):
            raise ValueError
        size = sum(array.nbytes for array in arrays)
    require_within("bytes when unpacked", size, path)


@contextmanager
def _refusing(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
    except Exception as error:  # HDF5 and the layers above it raise nearly every type for a damaged file
        raise InputError(f"{path}: this is not {what}, or it is damaged.") from error


def named_safely(data: Mapping) -> xr.Dataset:
    """A variable keeps its name if that is plain, and else carries it as an attribute."""
    arrays = {}
    for number, (name, array) in enumerate(xr.Dataset(dict(data)).items()):
        is_plain = str(name).isidentifier() and str(name).isascii()
        arrays[name if is_plain else f"variable {number}"] = array.assign_attrs(label=str(name))
    return xr.Dataset(arrays)


def named_again(data: xr.Dataset) -> xr.Dataset:
    return xr.Dataset({array.attrs["label"]: array.drop_attrs() for array in data.values()})


def from_frame(frame: pd.DataFrame) -> xr.Dataset:
    def values(column: pd.Series) -> np.ndarray:
        is_numeric = pd.api.types.is_numeric_dtype(column)
        return column.to_numpy() if is_numeric else np.array(column.fillna("").map(str), dtype=object)

    return named_safely({name: ("the row", values(column)) for name, column in frame.items()})


def to_frame(data: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame({name: array.to_numpy() for name, array in named_again(data).items()})


def _with_plain_text(data: xr.Dataset) -> xr.Dataset:
    """Text labels as numpy strings, which netCDF takes even if there are none."""
    return data.assign_coords(
        {dim: index.to_numpy().astype(str) for dim, index in data.indexes.items() if data[dim].dtype.kind not in "iufM"}
    )
