"""From the arrays of a dispatch to an outcome in the model's labels."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.engine.ledger import Dispatch
from ieskit.engine.outcome import Outcome
from ieskit.stochastic.compile import Compiled

NEGATED = "The model maximises, so its objective is shown with the opposite sign, as a cost."


def labelled(compiled: Compiled, dispatch: Dispatch | None, status: str = "feasible", strategy: str = "") -> Outcome:
    model, domain = compiled.statement, compiled.statement.domain
    outcome = Outcome(
        status=status,
        strategy=strategy,
        name=model.name,
        probability=model.probability,
        risk=None if model.risk is None else asdict(model.risk),
        first_stage=tuple(compiled.problem.decisions),
        message=NEGATED if model.objective_sign < 0 else "",
    )
    if dispatch is None:
        return outcome

    variables, duals, by_kind = compiled.unpack(dispatch.scenarios, domain.priced_rules)
    costs = pd.DataFrame(by_kind, model.probability.indexes["scenario"], dtype=float)
    objective = dispatch.objective
    cvar = None
    if model.risk is not None:
        cvar = model.risk.cvar(costs.sum(axis=1).to_numpy(), compiled.probability)
        objective += model.risk.weight * (cvar - objective)
    paid = costs.drop(columns=list(domain.unpaid_costs), errors="ignore")
    return replace(
        outcome,
        objective=objective,
        cvar=cvar,
        message="\n".join(filter(None, [outcome.message, _of_blends(dispatch, compiled.probability)])),
        dispatch=xr.Dataset(variables | domain.derived(variables, duals)),
        costs=pd.Series(compiled.probability @ paid.to_numpy(), list(paid.columns), dtype=float),
        scenario_costs=paid,
    )


def _of_blends(dispatch: Dispatch, probability: np.ndarray) -> str:
    if not dispatch.blended:
        return ""
    solutions = dispatch.scenarios
    excess = sum(probability[s] * (solutions[s].objective - solutions[s].bound) for s in dispatch.blended)
    return (
        f"{len(dispatch.blended):,} scenarios were dispatched from the solutions of others. That adds at most "
        f"{np.ceil(excess):,.0f} $ to the objective, which the gap includes, and their prices are approximate. "
        "`evaluate` solves each in full."
    )
