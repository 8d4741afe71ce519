"""From the arrays of a finished run to a labelled Result."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.analysis.result import Result
from ieskit.model.model import Model
from ieskit.problem.compile import Compiled
from ieskit.run.run import Dispatch, Run


def labelled_result(model: Model, compiled: Compiled, run: Run, dispatch: Dispatch | None, **figures: Any) -> Result:
    bounds = pd.DataFrame(run.trace, columns=["seconds", "objective", "lower_bound"], dtype=float)
    result = Result(
        strategy=run.strategy,
        system=model.system,
        pipe_law={"name": type(model.pipe_law).__name__, **asdict(model.pipe_law)},
        directions=model.directions,
        lower_bound=run.lower_bound if np.isfinite(run.lower_bound) else None,
        history=pd.DataFrame(run.history),
        bounds=bounds.replace([np.inf, -np.inf], np.nan),
        **figures,
    )
    if dispatch is None:
        return result
    variables, row_duals, costs = compiled.unpack(dispatch.scenarios, ["power_balance", "gas_balance"])
    on = variables.get(
        "on",
        xr.DataArray(
            np.zeros((0, len(model.system.time))), [pd.Index([], name="unit", dtype=object), model.system.time]
        ),
    )
    costs.pop("pressure_drop", None)
    return replace(
        result,
        objective=dispatch.objective,
        commitment=on.round().astype(int).rename("on"),
        dispatch=xr.Dataset(variables | _prices(model, row_duals)),
        costs=pd.Series(costs, dtype=float),
    )


def _prices(model: Model, duals: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """What one more MWh or kSm³ of load would add to a scenario's objective."""
    system, prices = model.system, {}
    for carrier, table in (("power", "buses"), ("gas", "gas_nodes")):
        if (dual := duals.get(f"{carrier}_balance")) is not None:
            # More load may also be shed, so no price is above that of shedding.
            shedding = system.dataset(table).unserved_cost.fillna(getattr(system, f"unserved_{carrier}_cost") or 0)
            prices[f"{carrier}_price"] = (dual / system.step_hours).clip(
                max=shedding.where(system.array(f"{carrier}_load") >= 0, np.inf)
            )
    return prices
