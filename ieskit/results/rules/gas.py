"""The rules of what feeds in, stores and draws gas."""

from collections.abc import Iterator

import numpy as np

from ieskit.results.rules.values import Rule, Values, available, before, outside


def wells(v: Values) -> Iterator[Rule]:
    well = v.table("wells")
    production = v.variable("production", "wells")
    most = available(well.production_max, v.series("well_availability", "wells"))
    yield Rule("well_limits", "wells", "kSm³/h", outside(production, np.minimum(well.production_min, most), most))
    v.supply("gas_nodes", well.gas_node, production)
    v.pay("gas_production", v.series("well_cost", "wells") * production)


def storages(v: Values) -> Iterator[Rule]:
    s = v.table("storages")
    level, put, taken = (v.variable(name, "storages") for name in ("storage_level", "injection", "withdrawal"))
    yield Rule("storage_level", "storages", "kSm³", outside(level, s.level_min, s.level_max))
    yield Rule(
        "storage_rates",
        "storages",
        "kSm³/h",
        np.maximum(outside(put, 0, s.injection_max), outside(taken, 0, s.withdrawal_max)),
    )
    yield Rule(
        "storage_balance", "storages", "kSm³", abs(level - before(level, s.level_initial) - v.step * (put - taken))
    )
    yield Rule("storage_final", "storages", "kSm³", np.nan_to_num(s.level_final) - level[:, -1:])
    v.supply("gas_nodes", s.gas_node, taken - put)
    v.pay("gas_storage", s.cost * taken)


def power_to_gas(v: Values) -> Iterator[Rule]:
    plant = v.table("power_to_gas")
    drawn = v.variable("power_to_gas", "power_to_gas")
    yield Rule("power_to_gas_limits", "power_to_gas", "MW", outside(drawn, 0, plant.p_max))
    v.supply("buses", plant.bus, -drawn)
    v.supply("gas_nodes", plant.gas_node, plant.gas_per_mwh * drawn)
    v.pay("power_to_gas", plant.cost * drawn)


def boilers(v: Values) -> Iterator[Rule]:
    boiler = v.table("boilers")
    heat = v.variable("boiler_heat", "boilers")
    yield Rule("boiler_limits", "boilers", "MW", outside(heat, 0, boiler.heat_max))
    v.supply("heat_nodes", boiler.heat_node, heat)
    v.supply("gas_nodes", boiler.gas_node, -np.nan_to_num(boiler.gas_per_mwh) * heat)
    v.pay("heat", boiler.cost * heat)
