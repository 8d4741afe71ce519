"""Gas-fired units that are committed, and then cannot get the fuel for their least output. They trip.

To find them, the day is dispatched with spare wells at their nodes, which are dearer than any lost load.
"""

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.system.networks import lost_load_price
from ieskit.system.system import System
from ieskit.tolerances import CHECK_QUANTITY

SPARE = "missing fuel at "
DEARER = 10  # times the price of the load that the gas could serve


def with_spare_wells(system: System) -> System:
    """Their price falls with time, so that they give nothing before it is needed."""
    units = system.units[system.units.gas_per_mwh > 0]
    nodes = units.gas_node.unique()
    names = pd.Index([SPARE + node for node in nodes], name="name")
    of_power = lost_load_price(system, "power").max().item() / units.gas_per_mwh.min()
    of_gas = lost_load_price(system, "gas").max().item()
    prices = DEARER * max(of_power, of_gas, 1) * np.linspace(2, 1, len(system.time))
    spare = pd.DataFrame({"gas_node": nodes, "production_min": 0, "production_max": np.inf, "cost": 0}, names)
    costs = system.array("well_cost").to_pandas().T.assign(**dict.fromkeys(names, prices))
    return system.replace(wells=pd.concat([system.wells, spare]), well_cost=costs)


def starved_units(system: System, dispatch: xr.Dataset) -> xr.DataArray | None:
    """By unit and time: the one that burns most at each node that lacks gas. None if no node does."""
    production = dispatch["production"].isel(scenario=0, drop=True)
    spare = production.drop_sel(well=system.wells.index)
    if (spare <= CHECK_QUANTITY / DEARER).all():
        return None
    units = system.dataset("units")
    burnt = dispatch["power"].isel(scenario=0, drop=True) * units.gas_per_mwh.fillna(0)
    is_starved = xr.zeros_like(burnt, bool)
    for lacking in spare:
        here = burnt.where(units.gas_node == lacking.well.item().removeprefix(SPARE), 0)
        is_first = here.argmax("unit") == xr.DataArray(np.arange(len(units.unit)), [units.indexes["unit"]])
        is_starved |= is_first & (here > CHECK_QUANTITY) & (lacking.drop_vars("well") > CHECK_QUANTITY / DEARER)
    return is_starved.reset_coords(drop=True)
