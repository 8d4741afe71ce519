"""One point of a sweep, as it travels to a worker and is known in the store."""

import hashlib
import inspect
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import ieskit.algorithms
from ieskit.api import solve
from ieskit.engine import registry
from ieskit.engine.execute import require_model
from ieskit.model import component
from ieskit.result import Result
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.fingerprint import fingerprint
from ieskit.stochastic.statement import Statement
from ieskit.wind.reduction import reductions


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
        # What the user has registered goes along, as a worker has not run the user's script.
        self.components = list(component.registered.values())
        self.reductions = dict(reductions)
        self.strategy = registry.find(for_solve["strategy"])
        self.method = _digest(
            _code(self.strategy.function), *(n.encode() + _code(v) for n, v in sorted(for_solve.items()))
        )

    def __call__(self, stored: frozenset[str] | None) -> Answer:
        """The model is always built, as only that shows whether its inputs have changed."""
        try:
            started = time.time()
            options = dict(self.for_solve)
            require_model(model := self.make_model(**self.for_model))
            key = ""
            if stored is not None:
                key = _digest(self.method.encode(), model.name.encode(), fingerprint(Compiled(model)).encode())
                if key in stored:
                    return Answer(key)
            if (limit := options.get("time_limit")) is not None and limit > 0:  # building the model counts too
                options["time_limit"] = max(limit - (time.time() - started), 0)
            return Answer(key, solve(model, workers=1, **options))
        except Exception as error:
            return Answer(error=f"{type(error).__name__}: {error}")

    @staticmethod
    def unpacked(packed: bytes) -> Answer:
        point, stored = pickle.loads(packed)
        for kind in point.components:
            component.register(kind)
        reductions.update(point.reductions)
        registry.register(point.strategy.name)(point.strategy.function)
        return point(stored)


def _code(value: Any) -> bytes:
    """A function is known by its source too, as it may be pickled by its name alone."""
    import cloudpickle

    source = b""
    if callable(value) and getattr(value, "__module__", "__main__") != "__main__":
        with suppress(OSError, TypeError):
            source = Path(inspect.getfile(value)).read_bytes()
    return cloudpickle.dumps(value) + source


@cache
def _own_source() -> bytes:
    folders = Path(__file__).parents[1], Path(inspect.getfile(ieskit.algorithms)).parent
    return b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in (_own_source(), *parts))).hexdigest()[:32]
