"""What is worked out from a solver's dispatch before it is reported: prices, and the net flows of stores."""

from typing import Any

import numpy as np
import xarray as xr

from ieskit.stochastic.linopy_internals import shared_terms
from ieskit.stochastic.statement import Statement
from ieskit.system.networks import lost_load_price
from ieskit.system.schema import NETWORKS, STORES
from ieskit.system.system import System

PRICED = NETWORKS | dict.fromkeys(("reserve", "down_reserve", "non_spinning"), "reserve_zones")
BALANCES = tuple(f"{carrier}_balance" for carrier in PRICED)
PRICES = tuple(f"{carrier}_price" for carrier in PRICED)


def prices(system: System, duals: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """What one more MWh or kSm³ of load would add to a scenario's objective."""
    found = {}
    for carrier, table in PRICED.items():
        if len(getattr(system, table)) and (dual := duals.get(f"{carrier}_balance")) is not None:
            price = dual / system.step_hours
            if carrier in NETWORKS:  # More load may also be shed, so no price is above that of shedding.
                shedding = lost_load_price(system, carrier)
                price = price.clip(max=shedding.where(system.array(f"{carrier}_load") >= 0, np.inf))
            found[f"{carrier}_price"] = price
    if "non_spinning_price" in found:  # spinning reserve counts for both requirements
        found["reserve_price"] = found["reserve_price"] + found["non_spinning_price"]
    return found


def netted_stores(model: Statement, system: System, variables: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """To a store with no losses and no cost, only charge less discharge matters, and a solver returns any such pair."""
    netted: dict[str, xr.DataArray] = {}
    for table, name in STORES.items():
        flows = [f"{name}_charge", f"{name}_discharge"]
        if flows[0] in variables and _are_only_balanced(model, name, flows):
            s = system.dataset(table)
            is_free = (s.charge_efficiency * s.discharge_efficiency == 1) & (s.cost == 0)
            charge, discharge = (variables[flow] - model.variables[flow].lower for flow in flows)
            both = charge.clip(0, discharge)
            netted |= {flow: variables[flow] - both * is_free for flow in flows}
    return netted


def _are_only_balanced(model: Statement, store: str, flows: list[str]) -> bool:
    """Whether no constraint, cone or cost of the user's own has these variables."""
    own = (f"{store}_{rule}" for rule in ("balance", "reserve_power", "down_reserve_power"))
    balances = (*BALANCES, *own, *model.redundant.names)
    rules: list[Any] = [shared_terms(rule) or rule for name, rule in model.constraints.items() if name not in balances]
    rules += [part for kind, parts in model.costs.items() for part in parts[kind == store :]]
    rules += [part for parts in model.cones.values() for part in parts]
    first, _ = model.variables[flows[0]].range
    _, last = model.variables[flows[1]].range  # the two are made in a row
    return not any(((rule.vars >= first) & (rule.vars < last)).any() for rule in rules)
