"""One strategy at work on one problem: running it, and concluding from how it ends."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ieskit.engine.budget import Budget
from ieskit.engine.exact_search import ExactSearch
from ieskit.engine.labelling import labelled
from ieskit.engine.ledger import Dispatch, Ledger
from ieskit.engine.outcome import ENDINGS, Outcome
from ieskit.engine.registry import Strategy
from ieskit.engine.run import Run
from ieskit.errors import IeskitError, Infeasible, OutOfTime
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.problem import Problem

RUNNERS_UP = 3  # commitments tried for an exact dispatch if the best one has none


class Attempt(NamedTuple):
    outcome: Outcome
    commitment: np.ndarray | None
    dispatch: Dispatch | None = None
    problem: Problem | None = None  # of which it is the dispatch


class Search:
    """A run, seen from the engine's side. `gap` is the one that the user asked for."""

    def __init__(self, compiled: Compiled, run: Run, ledger: Ledger, budget: Budget) -> None:
        self.compiled, self.run, self.ledger, self.budget = compiled, run, ledger, budget
        self.gap = run.gap

    def perform(self, strategy: Strategy, options: dict[str, Any]) -> str:
        """Run the strategy, and say how it ended. What is proven decides, and then what the strategy says."""
        run = self.run
        try:
            self._resume()
            said = None if run.proven_gap <= run.gap else strategy.function(run.problem, run, **options)
        except OutOfTime:
            said = "time_limit"
        except KeyboardInterrupt:
            said = "interrupted"
        except Infeasible:
            if run.best is not None:
                raise IeskitError("The problem was found infeasible, although it has a schedule.") from None
            return "infeasible"

        if said is not None and (said not in ENDINGS or said == "optimal"):
            raise IeskitError(
                f'The strategy "{strategy.name}" returned {said!r}. Return None, "cycle" or "iteration_limit".'
            )
        if run.proven_gap <= run.gap:
            return "optimal"
        if said is None:
            said = "interrupted" if run.interrupted else "time_limit" if run.should_stop() else "converged"
        return "no_solution" if run.best is None and said in ("converged", "feasible", "cycle") else said

    def go_on(self, strategy: Strategy, options: dict[str, Any]) -> str:
        """Resume the strategy as from a checkpoint, with no more time kept back. It may still raise the bound."""
        self.budget.reserved = 0
        self.run.resumed = self.ledger.progress.state
        return self.perform(strategy, options)

    def relaxed(self, status: str, **figures: Any) -> Attempt:
        """The run's best schedule, as the strategy has left it."""
        return self.attempt(labelled(self.compiled, self.run.best), self.run.best, status, **figures)

    def made_exact(self, status: str, exact: ExactSearch, given: np.ndarray | None) -> Attempt:
        """The best exact dispatch that is found from there. It keeps the `given` decisions, which are not NaN."""
        run, domain = self.run, self.compiled.statement.domain
        if run.best is None:
            return self.relaxed(status)
        if not len(run.problem.branches):
            outcome = labelled(self.compiled, run.best)
            return self.attempt(outcome, run.best, status, exact=True, relaxed_objective=outcome.objective)
        status = self._finish(exact, status, given)
        if (found := exact.best) is None:
            return self.relaxed(status, message=domain.why_not_exact(None, is_impossible=False))

        outcome = labelled(self.compiled, found.dispatch, is_exact=True)
        if not (found.is_exact and domain.is_exact(outcome.dispatch)):
            message = domain.why_not_exact(outcome.dispatch, exact.is_impossible)
            return self.relaxed("feasible" if status == "optimal" else status, message=message)
        self.ledger.trace.append((self.budget.elapsed, exact.objective, exact.lower_bound))
        figures = {"lower_bound": _known(exact.lower_bound), "relaxed_objective": self._with_risk(found.relaxed)}
        return self.attempt(outcome, found.dispatch, status, exact=True, **figures)

    def attempt(self, outcome: Outcome, dispatch: Dispatch | None, status: str, **figures: Any) -> Attempt:
        """The outcome, with all that the run has proven and recorded."""
        ledger = self.ledger
        bounds = pd.DataFrame(ledger.trace, columns=["seconds", "objective", "lower_bound"], dtype=float)
        of_the_run = {
            "status": status,
            "strategy": self.run.strategy,
            "lower_bound": _known(ledger.lower_bound),
            "accuracy": ledger.accuracy,
            "history": pd.DataFrame(ledger.history),
            "bounds": bounds.replace([np.inf, -np.inf], np.nan),
        }
        commitment = None if dispatch is None else dispatch.first_stage[: self.compiled.problem.size]
        return Attempt(replace(outcome, **of_the_run | figures), commitment, dispatch, self.run.problem)

    def _resume(self) -> None:
        best = self.ledger.progress.best
        if best is not None and len(best) == self.run.problem.size:
            self.run.evaluate(np.array(best))

    def _finish(self, exact: ExactSearch, status: str, given: np.ndarray | None) -> str:
        """Let the exact search come to its end. Returns the status for the exact problem."""
        try:
            if status != "interrupted":
                exact.finish(given, self._other_commitments() if given is None else ())
        except OutOfTime:
            status = "time_limit"
        except KeyboardInterrupt:
            status = "interrupted"
        if exact.best is None:
            return status
        if exact.proven_gap <= self.gap:
            return "optimal"
        is_relaxation_proven = status in ("optimal", "converged") and self.run.proven_gap <= self.gap
        return "feasible" if is_relaxation_proven else status

    def _other_commitments(self) -> Iterator[np.ndarray]:
        problem = self.run.problem
        best, *others = self.run.feasible_commitments
        yield from others[:RUNNERS_UP]
        for target in self.compiled.statement.domain.roomier(problem, best):
            if (commitment := problem.nearest(target)) is not None:
                yield commitment

    def _with_risk(self, dispatch: Dispatch) -> float | None:
        is_neutral = self.compiled.statement.risk is None
        return dispatch.objective if is_neutral else labelled(self.compiled, dispatch).objective


def _known(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None
