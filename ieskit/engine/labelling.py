"""From the arrays of a dispatch to an outcome in the model's labels."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.engine.ledger import Dispatch
from ieskit.engine.outcome import APPROXIMATE, Outcome
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.duals import duals_of
from ieskit.stochastic.risk import Ambiguity, Risk
from ieskit.stochastic.statement import Statement
from ieskit.support.memory import return_free_memory

NEGATED = "The model maximises, so its objective is shown with the opposite sign, as a cost."
UNDER_AMBIGUITY = (
    "The objective is this commitment's expected cost under `worst_probability`, the worst probabilities of these "
    "scenarios within a total variation of {:g}. It says nothing of days that are not among the scenarios."
)
BELOW_AMBIGUITY = " Under its own worst probabilities, no commitment costs less than the lower bound."
WORST_FOUND = "The objective and the dispatch are those of the worst day that was found in the uncertainty set."
ABOVE_ALL_DAYS = (
    " It is proven that this commitment has a dispatch for every day of the set, "
    "with an objective of {:,.2f} $ at most."
)
NOT_PROVEN = " It is NOT proven that this is the worst: another day of the set may cost more, or have no dispatch."
BELOW_ALL_COMMITMENTS = " Every commitment has a day in the set whose objective is {:,.2f} $ or more."


def labelled(
    compiled: Compiled,
    dispatch: Dispatch | None,
    status: str = "feasible",
    *,
    is_exact: bool = False,
    first_stage_duals: np.ndarray | None = None,
) -> Outcome:
    """`is_exact` is for a dispatch that obeys the branches' own rules. Only a relaxation has `first_stage_duals`."""
    model, domain = compiled.statement, compiled.statement.domain
    outcome = Outcome(
        status=status,
        strategy="",
        name=model.name,
        probability=model.probability,
        risk=asdict(model.risk) if isinstance(model.risk, Risk) else None,
        ambiguity=model.risk.radius if isinstance(model.risk, Ambiguity) else None,
        uncertainty=None if model.uncertainty is None else model.uncertainty.budgets,
        first_stage=tuple(compiled.problem.decisions),
        message=NEGATED if model.objective_sign < 0 else "",
    )
    if dispatch is None:
        return outcome

    return_free_memory()
    variables, duals, by_kind = compiled.unpack(dispatch.scenarios, domain.priced_rules)
    costs = pd.DataFrame(by_kind, model.probability.indexes["scenario"], dtype=float)
    paid = costs.drop(columns=list(domain.unpaid_costs), errors="ignore")
    return replace(
        outcome,
        **_objective(model, dispatch, costs.sum(axis=1).to_numpy()),
        message="\n".join(filter(None, [outcome.message, _of_blends(dispatch, compiled.probability)])),
        dispatch=xr.Dataset(variables | domain.derived(variables, duals)),
        costs=pd.Series(compiled.probability @ paid.to_numpy(), list(paid.columns), dtype=float),
        scenario_costs=paid,
        dual_values=duals_of(compiled, dispatch.scenarios, is_exact, first_stage_duals),
    )


def _objective(model: Statement, dispatch: Dispatch, costs: np.ndarray) -> dict[str, Any]:
    """The objective that the model states, and the figures that go with it. `costs` are by scenario."""
    mean, probability = dispatch.objective, model.probability.to_numpy()
    if isinstance(model.risk, Risk):
        cvar = model.risk.cvar(costs, probability)
        return {"objective": mean + model.risk.weight * (cvar - mean), "cvar": cvar}
    if isinstance(model.risk, Ambiguity):
        worst = model.risk.worst_probability(costs, probability)
        by_scenario = model.probability.copy(data=worst).rename("worst_probability")
        return {"objective": float(worst @ costs), "worst_probability": by_scenario}
    if dispatch.upper_bound < np.inf:
        return {"objective": mean, "upper_bound": max(float(dispatch.upper_bound), mean)}
    return {"objective": mean}


def what_is_proven(outcome: Outcome) -> str:
    """For the objectives whose bounds are easily misread."""
    if outcome.objective is None:
        return ""
    if outcome.ambiguity is not None:
        return UNDER_AMBIGUITY.format(outcome.ambiguity) + BELOW_AMBIGUITY * (outcome.lower_bound is not None)
    if outcome.uncertainty is None:
        return ""
    above = NOT_PROVEN if outcome.upper_bound is None else ABOVE_ALL_DAYS.format(outcome.upper_bound)
    below = "" if outcome.lower_bound is None else BELOW_ALL_COMMITMENTS.format(outcome.lower_bound)
    return WORST_FOUND + above + below


def _of_blends(dispatch: Dispatch, probability: np.ndarray) -> str:
    if not dispatch.blended:
        return ""
    solutions = dispatch.scenarios
    excess = sum(probability[s] * (solutions[s].objective - solutions[s].bound) for s in dispatch.blended)
    return (
        f"{len(dispatch.blended):,} scenarios were dispatched from the solutions of others. That adds at most "
        f"{np.ceil(excess):,.0f} $ to the objective, which the gap includes, and {APPROXIMATE}. "
        "`evaluate` solves each in full."
    )
