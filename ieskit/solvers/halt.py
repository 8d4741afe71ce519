"""Getting out of a solver call, at Ctrl-C or when it overruns its time.

Python sees Ctrl-C only in the main thread, and only between its own instructions. And HiGHS ties the thread that
runs it to one number of threads. So a caller's thread never enters a solver: it waits for a helper that does. A solver
that will not stop at once is left to finish on its own.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ieskit.errors import OutOfTime

OVERRUN = 1.5  # seconds past a deadline, after which nobody waits for a solver
POLL = 0.1  # seconds
THREAD_NAME = "ieskit-solver"

Answer = TypeVar("Answer")
_thread = threading.local()


class Halt:
    """Once set, it ends the solver calls of all threads that obey it, and lets no new one begin."""

    def __init__(self) -> None:
        self.is_set = False
        self.running: set[Callable[[], Any]] = set()  # for each call, what tells it to stop

    def set(self) -> None:
        self.is_set = True
        for cancel in self.running.copy():
            cancel()

    @contextmanager
    def obeyed(self) -> Iterator[None]:
        outer = current()
        _thread.halt = self
        try:
            yield
        finally:
            _thread.halt = outer


def current() -> Halt:
    return getattr(_thread, "halt", None) or Halt()


def watched(solve: Callable[[], Answer], deadline: float, cancel: Callable[[], Any] = lambda: None) -> Answer:
    """`solve()`. If it raises OutOfTime or KeyboardInterrupt, the solver may still be running."""
    running = current().running
    running.add(cancel)
    try:
        if threading.current_thread().name.startswith(THREAD_NAME):
            return solve()
        future: Future[Answer] = Future()
        threading.Thread(target=_fulfil, args=(future, solve), name=THREAD_NAME).start()
        return wait_for(future, deadline)
    except BaseException:
        cancel()
        raise
    finally:
        running.discard(cancel)


def wait_for(future: "Future[Answer]", deadline: float) -> Answer:
    while not wait([future], POLL).done:
        if time.time() > deadline + OVERRUN:
            raise OutOfTime
    return future.result()


def _fulfil(future: Future, solve: Callable[[], Any]) -> None:
    try:
        future.set_result(solve())
    except BaseException as error:
        future.set_exception(error)


def solver_left_running() -> bool:
    return any(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate())
