"""How a user steps into an iterative strategy: before and after each iteration, and to stop it."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from ieskit.engine.run import Run
from ieskit.errors import InputError

# One function or several. Each takes the strategy's state, such as a `Hedging`, and may change it.
Functions = Callable[[Any], Any] | Sequence[Callable[[Any], Any]] | None

STATUSES = ("converged", "cycle", "iteration_limit")


class Hooks:
    """A strategy's options `before`, `after` and `stopping`, and its limits. The state must count its `iteration`.

    A stopping rule returns nothing to go on. To stop, it returns True, or a status such as "cycle", or a sentence
    for the result's message. `until` is a `time.time()`.
    """

    def __init__(
        self,
        run: Run,
        before: Functions = None,
        after: Functions = None,
        stopping: Functions = None,
        max_iterations: float = math.inf,
        until: float = math.inf,
    ) -> None:
        self._run, self._max_iterations, self._until = run, max_iterations, until
        self._before = _listed("before", before)
        self._after = _listed("after", after)
        self._stopping = _listed("stopping", stopping)
        self.ending: str | None = None  #: For the strategy to return. With None, the run works the status out.

    def before(self, state: Any) -> None:
        """Call each of the hooks that come before an iteration."""
        for hook in self._before:
            hook(state)

    def after(self, state: Any) -> None:
        """Call each of those that come after it."""
        for hook in self._after:
            hook(state)

    def should_stop(self, state: Any) -> bool:
        """Between two iterations: whether a stopping rule, the run or a limit ends the loop."""
        self.ending = self.ending or self._ask_rules(state)
        if self.ending or self._run.should_stop() or time.time() > self._until:
            return True
        if state.iteration >= self._max_iterations:
            self.ending = "iteration_limit"
        return self.ending is not None

    def _ask_rules(self, state: Any) -> str | None:
        for rule in self._stopping:
            reason = rule(state)
            if reason in STATUSES:
                return reason
            if reason and isinstance(reason, str):
                self._run.note(reason)
            if reason:
                return "converged"
        return None


def _listed(option: str, functions: Functions) -> list[Callable[[Any], Any]]:
    if functions is None:
        return []
    listed = list(functions) if isinstance(functions, Sequence) else [functions]
    if not all(map(callable, listed)):
        raise InputError(f"The option {option} must be a function of the state, or a list of such, not {functions!r}.")
    return listed
