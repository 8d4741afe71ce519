"""One call of `solve` or `evaluate`, from the model to the labelled result."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ieskit.analysis.result import Result
from ieskit.analysis.summary import WITHOUT_SCHEDULE, remarks
from ieskit.errors import InputError, OutOfTime
from ieskit.execution.call import Call
from ieskit.execution.rounds import in_rounds
from ieskit.memory import saying_what_to_reduce
from ieskit.model.model import Model
from ieskit.model.pipe_laws import WEYMOUTH
from ieskit.problem.statement import Statement
from ieskit.run.registry import Strategy
from ieskit.run.settings import Settings

log = logging.getLogger(__name__)

TIMINGS = ["build", "compile", "milp", "cone", "waiting"]


def execute(
    model: Statement, strategy: Strategy, options: dict[str, Any], settings: Settings, given: np.ndarray | None = None
) -> Result:
    """Run a strategy. `given` has the decisions that it must keep, and NaN for the others."""
    require_model(model)
    if settings.exact and isinstance(model, Model) and len(model.system.pipes) and WEYMOUTH not in model.branches:
        raise InputError("Exact flows start from a cone law, such as Cone() or Envelope().")
    started = time.time()
    try:
        with saying_what_to_reduce(model.name, model.sizes), Call(model, strategy, options, settings, given) as call:
            result = in_rounds(call) if model.risk or model.held_back else call.search(settings.exact).result
    except OutOfTime:  # while the model was being compiled, or its relaxation tightened
        return out_of_time(model.name, strategy.name, started)
    if result.status == "optimal" and result.exact and (result.gap is None or result.gap > call.gap):
        result = replace(result, status="feasible")
    timings = pd.Series(call.seconds).reindex(TIMINGS, fill_value=0.0)
    log.info("%s by %s ended as %s, at %s.", model.name, result.strategy, result.status, result.objective)
    message = "\n".join(filter(None, [result.message, *remarks(result)]))
    return replace(result, seconds=time.time() - started, timings=timings, message=message)


def out_of_time(name: str, strategy: str, started: float) -> Result:
    """The result of a run whose time was up before its search began."""
    status = "time_limit"
    return Result(
        status=status, strategy=strategy, name=name, seconds=time.time() - started, message=WITHOUT_SCHEDULE[status]
    )


def require_model(model: Any) -> None:
    if not isinstance(model, Statement):
        raise InputError(f"Expected a Model, as from ieskit.Model(ieskit.read_case(...)), not {type(model).__name__}.")
