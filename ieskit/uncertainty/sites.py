"""Which of a system's series a column of outside values is for."""

from collections.abc import Iterable
from typing import NamedTuple

import xarray as xr

from ieskit.errors import InputError, did_you_mean, some
from ieskit.system.expected import expected_values
from ieskit.system.schema import SERIES
from ieskit.system.system import System

BY_NAME_ALONE = ("wind", "power_load", "gas_load", "heat_load")
AREA = "area"  # a column of the user's own in the table of buses


class Site(NamedTuple):
    """One component's series, or the load of an area's buses."""

    series: str
    members: list[str]


def sites_of(system: System, columns: Iterable[str]) -> dict[str, Site]:
    """A column is headed by a farm, a node with a load or an area, or else as "series:name" or "area:name"."""
    known = {
        f"{series}:{name}": Site(series, [name])
        for series, spec in SERIES.items()
        for name in getattr(system, spec.of).index
    }
    if AREA in system.buses:
        areas = system.buses[AREA].dropna().map(lambda area: area if isinstance(area, str) else f"{area:g}")
        known |= {f"{AREA}:{area}": Site("power_load", list(buses.index)) for area, buses in areas.groupby(areas)}
    found = {}
    for column in columns:
        meant = [column] if column in known else [f"{kind}:{column}" for kind in (*BY_NAME_ALONE, AREA)]
        meant = [name for name in meant if name in known]
        if len(meant) > 1:
            raise InputError(f'The column "{column}" could be for {" or ".join(meant)}. Head it with one of those.')
        if not meant:
            near = known if ":" in column else [name.partition(":")[2] for name in known]
            raise InputError(f'The column "{column}" is for nothing in {system.name}.{did_you_mean(column, near)}')
        found[column] = known[meant[0]]
    taken = [f"{site.series}:{name}" for site in found.values() for name in site.members]
    if len(set(taken)) < len(taken):
        raise InputError(f"Two columns are for {some(name for name in taken if taken.count(name) > 1)}.")
    return found


def totals(system: System, sites: dict[str, Site]) -> xr.DataArray:
    """The system's own expected values, by site and time."""
    expected = {series: expected_values(system, series).to_pandas() for series in _series_of(sites)}
    rows = [expected[site.series].loc[site.members].sum().to_numpy() for site in sites.values()]
    return xr.DataArray(rows, {"site": list(sites), "time": system.time}, ("site", "time"))


def shared_out(system: System, sites: dict[str, Site], values: xr.DataArray) -> dict[str, xr.DataArray]:
    """The system's series with these values for the sites. An area's buses keep their shares of its load."""
    changed = {}
    for series in _series_of(sites):
        expected = expected_values(system, series)
        dim = str(expected.dims[0])
        changed[series] = new = expected.broadcast_like(values.isel(site=0, drop=True)).transpose(dim, ...).copy()
        for name, site in sites.items():
            if site.series == series:
                own = expected.sel({dim: site.members})
                share = (own / own.sum(dim)).where(own.sum(dim) != 0, 1 / len(site.members))
                new.loc[{dim: site.members}] = share.fillna(1) * values.sel(site=name, drop=True)
    return changed


def _series_of(sites: dict[str, Site]) -> list[str]:
    return list(dict.fromkeys(site.series for site in sites.values()))
