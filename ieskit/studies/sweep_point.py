"""One point of a sweep, as it travels to a worker and is known in the store."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ieskit.api import solve
from ieskit.engine import registry
from ieskit.engine.execute import require_model
from ieskit.result import Result
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.fingerprint import fingerprint
from ieskit.stochastic.statement import Statement
from ieskit.studies.store import code, digest


class Answer(NamedTuple):
    """With a key but no result, the store has it."""

    key: str = ""
    result: Result | None = None
    error: str = ""


class Point:
    def __init__(
        self, make_model: Callable[..., Statement], for_model: dict[str, Any], for_solve: dict[str, Any]
    ) -> None:
        self.make_model, self.for_model, self.for_solve = make_model, for_model, for_solve
        strategy = registry.find(for_solve["strategy"])
        self.method = digest(code(strategy.function), *(n.encode() + code(v) for n, v in sorted(for_solve.items())))

    def __call__(self, stored: frozenset[str] | None) -> Answer:
        """The model is always built, as only that shows whether its inputs have changed."""
        try:
            started = time.time()
            options = dict(self.for_solve)
            require_model(model := self.make_model(**self.for_model))
            key = ""
            if stored is not None:
                key = digest(self.method.encode(), model.name.encode(), fingerprint(Compiled(model)).encode())
                if key in stored:
                    return Answer(key)
            if (limit := options.get("time_limit")) is not None and limit > 0:  # building the model counts too
                options["time_limit"] = max(limit - (time.time() - started), 0)
            return Answer(key, solve(model, workers=1, **options))
        except Exception as error:
            return Answer(error=f"{type(error).__name__}: {error}")
