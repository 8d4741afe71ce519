"""The way into the engine: a model and a strategy go in, and an outcome comes out."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ieskit.engine.call import Call
from ieskit.engine.labelling import what_is_proven
from ieskit.engine.outcome import WITHOUT_SCHEDULE, Outcome
from ieskit.engine.registry import Strategy
from ieskit.engine.rounds import in_rounds
from ieskit.engine.settings import Settings
from ieskit.errors import InputError, OutOfTime
from ieskit.stochastic.statement import Statement
from ieskit.support.blas import one_blas_thread
from ieskit.support.memory import saying_what_to_reduce

log = logging.getLogger(__name__)

TIMINGS = ["build", "compile", "milp", "cone", "waiting"]


def execute(
    model: Statement, strategy: Strategy, options: dict[str, Any], settings: Settings, given: np.ndarray | None = None
) -> Outcome:
    """Run a strategy. `given` has the decisions that it must keep, and NaN for the others."""
    require_model(model)
    if settings.exact:
        model.domain.require_exact_possible()
    started = time.time()
    try:
        with (
            one_blas_thread(),
            saying_what_to_reduce(model.name, model.sizes),
            Call(model, strategy, options, settings, given) as call,
        ):
            outcome = in_rounds(call) if call.settles else call.search(settings.exact).outcome
    except OutOfTime:  # while the model was being compiled, or its relaxation tightened
        return out_of_time(model.name, strategy.name, started)

    if outcome.status == "optimal" and outcome.exact and (outcome.gap is None or outcome.gap > call.gap):
        outcome = replace(outcome, status="feasible")
    log.info("%s by %s ended as %s, at %s.", model.name, outcome.strategy, outcome.status, outcome.objective)
    return replace(
        outcome,
        seconds=time.time() - started,
        timings=pd.Series(call.seconds).reindex(TIMINGS, fill_value=0.0),
        message=_message(outcome, call),
    )


def out_of_time(name: str, strategy: str, started: float) -> Outcome:
    """The outcome of a run whose time was up before its search began."""
    message = WITHOUT_SCHEDULE["time_limit"]
    return Outcome(status="time_limit", strategy=strategy, name=name, seconds=time.time() - started, message=message)


def require_model(model: Any) -> None:
    if not isinstance(model, Statement):
        raise InputError(f"Expected a Model, as from ieskit.Model(ieskit.read_case(...)), not {type(model).__name__}.")


def _message(outcome: Outcome, call: Call) -> str:
    if outcome.objective is None:
        remarks = [WITHOUT_SCHEDULE.get(outcome.status, "")]
    else:
        remarks = call.model.domain.remarks(outcome.dispatch)
    return "\n".join(filter(None, [outcome.message, what_is_proven(outcome), *dict.fromkeys(call.notes), *remarks]))
