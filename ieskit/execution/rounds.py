"""Where a search does not have the last word on what its commitment costs.

With CVaR, the risk weights bend the search's dispatch and prices. With rules that are held back, its dispatch may
break some. Either way the commitment is dispatched again, and if that brings new rules to light, so is the search.
"""

import logging
from dataclasses import replace

import numpy as np

from ieskit.analysis.outcome import labelled_result
from ieskit.analysis.result import Result
from ieskit.errors import InputError
from ieskit.execution.call import Attempt, Call

log = logging.getLogger(__name__)

CUT_SHORT = ("time_limit", "interrupted")
OF_THE_SEARCH = ("strategy", "history", "bounds", "lower_bound")


def in_rounds(call: Call) -> Result:
    best = labelled_result(call.compiled, None, status="no_solution", strategy="")
    while True:
        try:
            search, rules = call.search(exact=False), len(call.model.constraints)
        except InputError as refusal:  # the rules that were added have binaries, which this strategy does not take
            if best.objective is None:
                raise
            return replace(best, status="feasible", message=f"The gap stays open. {refusal}")
        if search.commitment is None and best.objective is None:
            return search.result
        settled = search if search.commitment is None else _settled(call, search)
        if settled.commitment is not None and _cost(settled.result) < _cost(best):
            best, call.progress.best = settled.result, settled.commitment.tolist()
        best = replace(best, **{name: getattr(search.result, name) for name in OF_THE_SEARCH})
        if best.gap is not None and best.gap <= call.gap:
            return replace(best, status="optimal", lower_bound=min(_cost(best), best.lower_bound or 0))
        for result in (search.result, settled.result):
            if result.status in CUT_SHORT:
                return replace(best, status=result.status)
        if len(call.model.constraints) == rules:
            return (
                best
                if search.commitment is None or best.objective is None
                else replace(best, status=search.result.status)
            )


def _settled(call: Call, search: Attempt) -> Attempt:
    """The commitment's least-cost dispatch, under every rule that it would otherwise break."""
    assert search.commitment is not None
    is_usable = search.result.objective is not None and not call.settings.exact
    attempt = search if is_usable else call.dispatch(search.commitment)
    while attempt.commitment is not None and sum(add(attempt.result.dispatch) for add in call.model.held_back):
        log.info("The dispatch broke rules that had been held back. They are now in the model.")
        call.compile()
        attempt = call.dispatch(search.commitment)
    return attempt


def _cost(result: Result) -> float:
    return np.inf if result.objective is None else result.objective
