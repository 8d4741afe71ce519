"""Where a search does not have the last word on what its commitment costs.

With CVaR or DRO, the weights bend the search's dispatch and prices. With rules that are held back, its dispatch may
break some. Either way the commitment is dispatched again, and if that brings new rules to light, so is the search.
"""

import logging
import time
from dataclasses import replace

import numpy as np

from ieskit.engine.call import Call
from ieskit.engine.labelling import labelled
from ieskit.engine.outcome import Outcome
from ieskit.engine.search import Attempt
from ieskit.errors import InputError, OutOfTime

log = logging.getLogger(__name__)

CUT_SHORT = ("time_limit", "interrupted")
FORESEEING_TIME = 0.25  # of the time limit
OF_THE_SEARCH = ("strategy", "history", "bounds", "lower_bound")


def in_rounds(call: Call) -> Outcome:
    best = labelled(call.compiled, None, "no_solution")
    if _foresee(call) == "interrupted":
        return replace(best, status="interrupted", strategy=call.strategy.name)
    while True:
        try:
            search = call.search(exact=False)
        except InputError as refusal:  # the rules that were added have binaries, which this strategy does not take
            if best.objective is None:
                raise
            return replace(best, status="feasible", message=f"The gap stays open. {refusal}")
        if search.commitment is None and best.objective is None:
            if _frees_spare_time(call, search):
                continue
            return search.outcome

        rules_before = len(call.model.constraints)
        settled = search if search.commitment is None else _settled(call, search)
        if settled.commitment is not None and _cost(settled.outcome) < _cost(best):
            best = settled.outcome
            call.progress.best = settled.commitment.tolist()
        best = replace(best, **{name: getattr(search.outcome, name) for name in OF_THE_SEARCH})

        if best.gap is not None and best.gap <= call.gap:
            return replace(best, status="optimal", lower_bound=min(_cost(best), best.lower_bound or 0))
        if _frees_spare_time(call, search):
            continue
        for outcome in (search.outcome, settled.outcome):
            if outcome.status in CUT_SHORT:
                return replace(best, status=outcome.status)
        if len(call.model.constraints) == rules_before:
            has_schedule = search.commitment is not None and best.objective is not None
            return replace(best, status=search.outcome.status) if has_schedule else best


def _frees_spare_time(call: Call, search: Attempt) -> bool:
    """Whether the search has stopped for time that was kept back and is still there. One more then gets all of it."""
    is_spare = search.outcome.status == "time_limit" and call.reserved > 0 and call.has_time_to_spare
    if is_spare:
        call.reserved = 0
    return is_spare


def _foresee(call: Call) -> str:
    """Add the rules that a fractional commitment breaks, which spares most of the rounds. Returns how that ended."""
    foreseeable = [rules for rules in call.model.held_back if getattr(rules, "is_foreseeable", False)]
    if not foreseeable or call.given is not None:
        return ""
    status, preview = call.preview(None)
    while preview is not None and sum(add(preview.dispatch) for add in foreseeable):
        log.info("A fractional commitment broke rules that had been held back. They are now in the model.")
        call.compile()
        if time.time() > call.started + FORESEEING_TIME * call.limit:
            break
        status, preview = call.preview(preview)
    return status


def _settled(call: Call, search: Attempt) -> Attempt:
    """The commitment's least-cost dispatch, under every rule that it would otherwise break."""
    assert search.commitment is not None
    attempt = search if search.outcome.objective is not None else call.dispatch(search.commitment)
    while attempt.commitment is not None:
        if not _add_broken_rules(call, attempt):
            if not call.settings.exact:
                break
            attempt = call.made_exact(attempt, search.outcome.lower_bound)
            if attempt.commitment is None or not _add_broken_rules(call, attempt):
                break
        log.info("The dispatch broke rules that had been held back. They are now in the model.")
        try:
            call.compile()
        except OutOfTime:  # which must not lose the schedule of an earlier round
            return Attempt(replace(attempt.outcome, status="time_limit"), None)
        attempt = call.dispatch(search.commitment)
    return attempt


def _add_broken_rules(call: Call, attempt: Attempt) -> bool:
    """Returns whether its dispatch broke any."""
    return sum(add(attempt.outcome.dispatch) for add in call.model.held_back) > 0


def _cost(outcome: Outcome) -> float:
    return np.inf if outcome.objective is None else outcome.objective
