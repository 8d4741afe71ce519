"""The rules that sum over components: the balances and the costs."""

from collections.abc import Iterator

import numpy as np

from ieskit.results.rules.values import Rule, Values, outside
from ieskit.tolerances import CHECK_COST


def _balance(v: Values, carrier: str, table: str, unit: str) -> Iterator[Rule]:
    load = v.series(f"{carrier}_load", table)
    unserved = v.variable(f"unserved_{carrier}", table)
    yield Rule(f"unserved_{carrier}", table, unit, outside(unserved, 0, np.maximum(load, 0)))
    yield Rule(f"{carrier}_balance", table, unit, abs(_supplied(v, carrier, table) + unserved - load))
    price = np.nan_to_num(v.table(table).unserved_cost, nan=getattr(v.system, f"unserved_{carrier}_cost") or 0)
    v.pay(f"unserved_{carrier}", price * unserved)


def buses(v: Values) -> Iterator[Rule]:
    yield from _balance(v, "power", "buses", "MW")


def gas_nodes(v: Values) -> Iterator[Rule]:
    nodes = v.table("gas_nodes")
    yield Rule(
        "pressure_limits",
        "gas_nodes",
        "bar",
        outside(v.variable("pressure", "gas_nodes"), nodes.pressure_min, nodes.pressure_max),
    )
    yield from _balance(v, "gas", "gas_nodes", "kSm³/h")


def heat_nodes(v: Values) -> Iterator[Rule]:
    yield from _balance(v, "heat", "heat_nodes", "MW")


def reserve_zones(v: Values) -> Iterator[Rule]:
    u = v.table("units")
    zones = v.table("reserve_zones")
    held = v.variable("reserve", "units")
    lacking = v.variable("reserve_shortfall", "reserve_zones")
    zone = v.table("buses").reserve_zone
    if len(lacking) == 1 and (zone == "").all():
        zone = np.full(zone.shape, v.system.reserve_zones.index[0], object)
    v.supply("reserve_zones", zone[v.rows("buses", u.bus)], held)
    short = v.series("reserve_requirement", "reserve_zones") - _supplied(v, "reserve", "reserve_zones") - lacking
    yield Rule("reserve_limits", "units", "MW", outside(held, 0, u.reserve_max))
    yield Rule(
        "reserve_shortfall",
        "reserve_zones",
        "MW",
        outside(lacking, 0, np.where(np.isnan(zones.shortfall_cost), 0, np.inf)),
    )
    yield Rule("reserve_requirement", "reserve_zones", "MW", short)
    v.pay("reserve", u.reserve_cost * held)
    v.pay("reserve_shortfall", np.nan_to_num(zones.shortfall_cost) * lacking)


def _supplied(v: Values, carrier: str, table: str) -> np.ndarray:
    """What users' own components supply is taken as the result states it."""
    name = f"added_{carrier}_supply"
    return v.supplied[table] + (v.variable(name, table) if name in v.result.dispatch else 0)


def costs(v: Values) -> Iterator[Rule]:
    """So is a kind of cost that the user added."""
    result = v.result
    expected = {kind: float(v.probability @ each) for kind, each in v.costs.items()}
    assert result.objective is not None
    tolerance = CHECK_COST * max(sum(map(abs, expected.values())), 1)
    misstated = [abs(cost - result.costs.get(kind, 0)) for kind, cost in expected.items() if kind != "pressure_drop"]
    yield Rule("expected_cost", "", "$", np.max(misstated), tolerance)
    objective = sum(expected.values()) + result.costs.drop(list(expected), errors="ignore").sum()
    if result.risk is not None:
        each = (
            sum(v.costs.values())
            + result.scenario_costs.drop(columns=list(expected), errors="ignore").sum(axis=1).to_numpy()
        )
        # The value at risk is one of the scenarios' costs, and the one that makes this least.
        cvar = min(v.probability @ (at + np.maximum(each - at, 0) / (1 - result.risk["alpha"])) for at in each)
        objective += result.risk["weight"] * (cvar - objective)
    yield Rule("objective", "", "$", abs(objective - result.objective), tolerance)
    if result.lower_bound is not None:
        yield Rule("lower_bound", "", "$", result.lower_bound - result.objective, tolerance)
