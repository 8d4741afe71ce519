"""What a simulation found: each policy's days, joined into one result."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from ieskit.result import Result
from ieskit.support.timestamps import TIMESTAMP
from ieskit.system.system import System

# The variable whose sum each figure is.
TOTALS = {
    "lost_load": "unserved_power",
    "unserved_gas": "unserved_gas",
    "curtailment": "curtailment",
    "surplus": "surplus_power",
}
HEADINGS = {"cost": "Cost ($)", "lost_load": "Lost load (MWh)", "unserved_gas": "Unserved gas (kSm³)"}
HEADINGS |= {"curtailment": "Curtailment (MWh)", "surplus": "Surplus (MWh)"}


@dataclass(frozen=True, repr=False)
class Simulation:
    """What each policy realised. Energy is in MWh and gas in kSm³."""

    results: dict[str, Result]  #: By policy, all its days as one result, which can be checked, plotted and saved.
    days: pd.DataFrame  #: By policy and day, the same figures as in `table`, and how the day's plan ended.
    failures: dict[str, str]  #: Why a policy has no result.

    @property
    def table(self) -> pd.DataFrame:
        """By policy: `cost`, `lost_load`, `unserved_gas`, `curtailment`, and the `surplus` that had nowhere to go."""
        rows = {name: figures_of(result) for name, result in self.results.items()}
        return pd.DataFrame(rows).T.rename_axis("policy")

    @property
    def result(self) -> Result:
        """That of the first policy, or of the only one."""
        return next(iter(self.results.values()))

    @property
    def cost(self) -> float:
        """What that realised."""
        return figures_of(self.result)["cost"]

    def to_dict(self) -> dict[str, Any]:
        """The first policy's figures, and then those of each under `policies`."""
        policies: dict[str, Any] = {name: {"error": why} for name, why in self.failures.items()}
        for name, result in self.results.items():
            days = self.days.loc[name].reset_index().to_dict("records")
            policies[name] = figures_of(result) | {"costs": result.costs.to_dict(), "days": days}
        return figures_of(self.result) | {"policy": next(iter(self.results)), "policies": policies}

    def __repr__(self) -> str:
        table = self.table
        shown = table.loc[:, (table >= 0.05).any() | table.columns.isin(["cost", "lost_load", "curtailment"])]
        text = shown.rename(columns=HEADINGS).rename_axis(None).to_string(float_format="{:,.1f}".format)
        count = len(self.result.history)
        lines = [f"{self.result.name}, realised over {count} day{'s' * (count > 1)}", "", text]
        cut_short = self.days[self.days.plan_status == "time_limit"].groupby("policy").size()
        lines += [f"\n{name}: the time ran out on {days} of its plans." for name, days in cut_short.items()]
        trips = self.days.fuel_trips.groupby("policy").sum()
        lines += [f"\n{name}: units tripped for lack of gas, in {n} steps in all." for name, n in trips.items() if n]
        return "\n".join(lines + [f"\n{name} failed. {why}" for name, why in self.failures.items()])


def figures_of(result: Result) -> dict[str, float]:
    step = result.energy_system().step_hours
    sums = {name: result.dispatch[v].clip(min=0).sum() if v in result.dispatch else 0 for name, v in TOTALS.items()}
    return {"cost": float(result.costs.sum())} | {name: step * float(total) for name, total in sums.items()}


def table_of_days(days: dict[str, list[Result]]) -> pd.DataFrame:
    rows = [
        {"policy": name, "day": number} | figures_of(day) | day.history.drop(columns="iteration").iloc[0].to_dict()
        for name, own in days.items()
        for number, day in enumerate(own, 1)
    ]
    return pd.DataFrame(rows).set_index(["policy", "day"])


def joined(days: list[Result], system: System) -> Result:
    """`system` has the actual values of all the days, and the state before the first."""

    def in_a_row(arrays: list[Any]) -> xr.DataArray:
        return xr.concat([array.drop_vars(TIMESTAMP, errors="ignore") for array in arrays], "time")

    names = [name for name in days[0].dispatch if all(name in day.dispatch for day in days)]
    if any(day.history.fuel_trips.any() for day in days):
        system = system.replace(
            unit_availability=in_a_row([d.energy_system().array("unit_availability") for d in days])
        )
    costs = pd.concat([day.costs for day in days], axis=1).sum(axis=1)
    return replace(
        days[0],
        system=system,
        strategy=f"simulation with {days[0].strategy}",
        objective=sum(day.objective or 0 for day in days),
        costs=costs,
        scenario_costs=costs.to_frame().T.set_axis(system.probability.indexes["scenario"]),
        dispatch=xr.Dataset({name: in_a_row([day.dispatch[name] for day in days]) for name in names}),
        history=pd.concat([day.history for day in days], ignore_index=True),
        seconds=sum(day.seconds for day in days),
        commitment=in_a_row([day.commitment for day in days]),
        directions=in_a_row([day.directions for day in days]),
        either_way=in_a_row([day.either_way for day in days]),
    )
