"""A sweep as a table, and on disk."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ieskit.formats.csv_table import write_csv
from ieskit.formats.netcdf import write_groups
from ieskit.formats.workbook import write_sheets
from ieskit.support.files import atomic


def sweep_table(sweep: xr.Dataset) -> pd.DataFrame:
    """One row a point, with the figures that are single values."""
    dims = sweep["error"].dims
    return sweep[[name for name, array in sweep.items() if array.dims == dims]].to_dataframe(dims)


def save_sweep(sweep: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        write_sheets({"sweep": sweep_table(sweep)}, path)
    elif path.suffix.lower() == ".csv":
        with atomic(path) as draft:
            write_csv(sweep_table(sweep), draft)
    else:
        write_groups(
            {"/": sweep.rename({dim: str(dim).replace("/", "_") for dim in sweep.dims if "/" in str(dim)})}, path
        )
