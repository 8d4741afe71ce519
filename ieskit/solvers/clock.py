"""Where each thread's solver time goes."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from ieskit.solvers.halt import current

_thread = threading.local()


@contextmanager
def recording() -> Iterator[dict[str, float]]:
    """Collect the seconds of everything that is `timed` in this thread meanwhile."""
    outer = getattr(_thread, "seconds", None)
    _thread.seconds = defaultdict(float)
    try:
        yield _thread.seconds
    finally:
        _thread.seconds = outer


@contextmanager
def timed(kind: str) -> Iterator[None]:
    start = time.perf_counter()
    try:
        yield
    finally:
        if (seconds := getattr(_thread, "seconds", None)) is not None:
            seconds[kind] += time.perf_counter() - start


def seconds_until(deadline: float) -> float:
    """Deadlines are times of day, as from `time.time()`, so that they mean the same on every worker."""
    return 0.0 if current().is_set else max(deadline - time.time(), 0.0)
