"""Costs that rise in steps: with a unit's output, or with its time off."""

import pandas as pd

# For each table: what the cost rises with, the cost, and the column of the units that has its first value.
CURVES = {
    "cost_segments": ("from_output", "marginal_cost", "marginal_cost"),
    "start_up_costs": ("hours_off", "cost", "start_up_cost"),
}


def rises(name: str, table: pd.DataFrame, units: pd.DataFrame) -> pd.Series:
    """By how much each row's cost exceeds that of the row before it on its unit's curve."""
    along, cost, first = CURVES[name]
    before = table.sort_values(along).groupby("unit")[cost].shift().reindex(table.index)
    return table[cost] - before.fillna(table.unit.map(units[first]))
