"""The workers of one run, on dask.distributed."""

import os
import threading
import time
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from ieskit.errors import IeskitError, InputError
from ieskit.problem.problem import Problem
from ieskit.solvers.clock import recording


class Workspace:
    """The problem on one worker, and what has been built from it there. Any worker can build it again."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._built: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def cached(self, key: Hashable, build: Callable[[], Any]) -> Any:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._built:
                self._built[key] = build()
            return self._built[key]

    def __reduce__(self) -> tuple:
        return Workspace, (self.problem,)  # solvers cannot be pickled


def _timed_call(task: Callable, workspace: Workspace, *arguments: Any) -> tuple[Any, dict[str, float], float]:
    start = time.perf_counter()
    with recording() as seconds:
        try:
            answer = task(workspace, *arguments)
        except IeskitError as error:  # returned, because dask would log it as a crash
            answer = error
    return answer, dict(seconds), time.perf_counter() - start


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool(ExitStack):
    """Runs tasks on a lent cluster, on threads of its own, or, with one worker, in the caller's thread.

    Both solvers release the GIL. So threads are as fast as processes, start at once, share one copy of
    the problem and need no `__main__` guard.
    """

    def __init__(self, problem: Problem, workers: int | None = None, client: Any = None) -> None:
        super().__init__()
        self.workspace = Workspace(problem)
        self.seconds: dict[str, float] = defaultdict(float)
        self.workers = workers or min(available_cores(), len(problem.scenarios))
        self._client: Any = None
        self._shared: Any = None  # the workspace, as dask's future
        self._homes: list[str] = []  # the address of each thread of a lent cluster
        if client is not None:
            self._borrow(client)
        self._threads = ThreadPoolExecutor(self.workers, "ieskit")
        self.callback(self._threads.shutdown, cancel_futures=True)

    def _borrow(self, client: Any) -> None:
        from distributed import Client

        if isinstance(client, str):
            try:
                client = self.enter_context(Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"There is no dask scheduler at {client}: {error}") from None
        threads = client.nthreads()
        self._client, self.workers = client, max(sum(threads.values()), 1)
        self._homes = [address for address, count in sorted(threads.items()) for _ in range(count)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task and not scattered data, so that the scheduler can make it again if its worker dies.
            self._shared = client.submit(Workspace, self.workspace.problem, key=f"ieskit-problem-{uuid.uuid4().hex}")
        self.callback(self._shared.release)

    def map(self, task: Callable, calls: Sequence[tuple], *, sticky: bool = False) -> list[Any]:
        """`task(workspace, *call)` for each call. With `sticky`, the nth call goes to the same worker each time."""
        start = time.perf_counter()
        if self._client is None and (self.workers == 1 or len(calls) <= 1):
            outcomes = [_timed_call(task, self.workspace, *call) for call in calls]
        else:
            outcomes = self._gather(task, calls, sticky)
            self.seconds["waiting"] += max(
                self.workers * (time.perf_counter() - start) - sum(o[2] for o in outcomes), 0
            )
        for _, seconds, _ in outcomes:
            for kind, spent in seconds.items():
                self.seconds[kind] += spent
        for answer, _, _ in outcomes:
            if isinstance(answer, IeskitError):
                raise answer
        return [answer for answer, _, _ in outcomes]

    def _gather(self, task: Callable, calls: Sequence[tuple], sticky: bool) -> list[tuple]:
        if self._client is None:
            return list(self._threads.map(lambda call: _timed_call(task, self.workspace, *call), calls))
        futures, name = [], f"ieskit-{uuid.uuid4().hex}"
        try:
            for number, call in enumerate(calls):
                home = {}
                if sticky and self._homes:
                    home = {"workers": [self._homes[number % len(self._homes)]], "allow_other_workers": True}
                futures.append(self._client.submit(_Call(task, call), self._shared, key=f"{name}-{number}", **home))
            return self._client.gather(futures)
        finally:
            for future in futures:
                future.release()


class _Call:
    """A task with its arguments inside, so that dask does not search them for keys and other tasks."""

    def __init__(self, task: Callable, arguments: tuple) -> None:
        self.task, self.arguments = task, arguments

    def __call__(self, workspace: Workspace) -> tuple:
        return _timed_call(self.task, workspace, *self.arguments)
