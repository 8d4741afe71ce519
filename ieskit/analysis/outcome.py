"""From the arrays of a dispatch to a labelled Result."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.analysis.result import Result
from ieskit.model.model import Model
from ieskit.problem.compile import Compiled
from ieskit.run.run import Dispatch
from ieskit.system.schema import NETWORKS, STORES
from ieskit.system.system import System
from ieskit.tolerances import STILL

BALANCES = [f"{carrier}_balance" for carrier in (*NETWORKS, "reserve")]
NEGATED = "The model maximises, so its objective is shown with the opposite sign, as a cost."


def labelled_result(compiled: Compiled, dispatch: Dispatch | None, **figures: Any) -> Result:
    model = compiled.statement
    result = Result(
        name=model.name,
        probability=model.probability,
        risk=None if model.risk is None else asdict(model.risk),
        first_stage=tuple(compiled.problem.decisions),
        message=NEGATED * (model.objective_sign < 0),
        **figures,
    )
    if isinstance(model, Model):
        law = {"name": type(model.pipe_law).__name__, **asdict(model.pipe_law)}
        is_open = (model.directions == 0).rename("either_way")
        directions = model.directions.where(~is_open, 1)
        result = replace(result, system=model.system, pipe_law=law, directions=directions, either_way=is_open)
    if dispatch is None:
        return result

    variables, duals, by_kind = compiled.unpack(dispatch.scenarios, BALANCES)
    costs, objective = pd.DataFrame(by_kind, model.probability.indexes["scenario"], dtype=float), dispatch.objective
    if model.risk is not None:
        cvar = model.risk.cvar(costs.sum(axis=1).to_numpy(), compiled.probability)
        objective, result = objective + model.risk.weight * (cvar - objective), replace(result, cvar=cvar)
    if isinstance(model, Model):
        nobody = xr.DataArray(
            np.zeros((0, len(model.system.time))), [pd.Index([], object, name="unit"), model.system.time]
        )
        result = replace(result, commitment=variables.get("on", nobody).round().astype(int).rename("on"))
        if is_open.any():
            flow = variables["gas_flow"]
            is_backward = (flow * model.probability).sum("scenario") < -STILL * abs(flow).max()
            result = replace(result, directions=directions.where(~(is_open & is_backward), -1))
        costs = costs.drop(columns="pressure_drop", errors="ignore")
        variables |= _netted_stores(model, variables) | _prices(model.system, duals)
    expected = pd.Series(compiled.probability @ costs.to_numpy(), list(costs.columns), dtype=float)
    return replace(result, objective=objective, dispatch=xr.Dataset(variables), costs=expected, scenario_costs=costs)


def _netted_stores(model: Model, variables: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """To a store with no losses and no cost, only charge less discharge matters, and a solver returns any such pair."""
    netted: dict[str, xr.DataArray] = {}
    for table, name in STORES.items():
        flows = [f"{name}_charge", f"{name}_discharge"]
        if flows[0] in variables and _are_only_balanced(model, name, flows):
            s = model.system.dataset(table)
            is_free = (s.charge_efficiency * s.discharge_efficiency == 1) & (s.cost == 0)
            charge, discharge = (variables[flow] - model.variables[flow].lower for flow in flows)
            both = charge.clip(0, discharge)
            netted |= {flow: variables[flow] - both * is_free for flow in flows}
    return netted


def _are_only_balanced(model: Model, store: str, flows: list[str]) -> bool:
    """Whether no constraint, cone or cost of the user's own has these variables."""
    rules: list[Any] = [rule for name, rule in model.constraints.items() if name not in (*BALANCES, f"{store}_balance")]
    rules += [part for kind, parts in model.costs.items() for part in parts[kind == store :]]
    rules += [part for parts in model.cones.values() for part in parts]
    first, last = model.variables[flows[0]].range[0], model.variables[flows[1]].range[1]  # they are made in a row
    return not any(((rule.vars >= first) & (rule.vars < last)).any() for rule in rules)


def _prices(system: System, duals: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """What one more MWh or kSm³ of load would add to a scenario's objective."""
    prices = {}
    for carrier, table in (NETWORKS | {"reserve": "reserve_zones"}).items():
        if len(getattr(system, table)) and (dual := duals.get(f"{carrier}_balance")) is not None:
            price = dual / system.step_hours
            if carrier in NETWORKS:  # More load may also be shed, so no price is above that of shedding.
                shedding = system.dataset(table).unserved_cost.fillna(getattr(system, f"unserved_{carrier}_cost") or 0)
                price = price.clip(max=shedding.where(system.array(f"{carrier}_load") >= 0, np.inf))
            prices[f"{carrier}_price"] = price
    return prices
