"""Reaching a dask cluster: a lent one, or processes on this machine."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import distributed

from ieskit.errors import InputError
from ieskit.support.version import version

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


@contextmanager
def borrowed(client: Any) -> Iterator[distributed.Client]:
    """A client from a client or an address. A caller that is itself a dask task gives up its thread meanwhile."""
    with ExitStack() as stack:
        if getattr(distributed.worker.thread_state, "key", None) is not None:
            distributed.secede()
            stack.callback(distributed.rejoin)
        if not isinstance(client, distributed.Client):
            try:
                client = stack.enter_context(distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"There is no dask scheduler at {client}: {error}") from None
        yield client


def wrong_versions(client: distributed.Client, workers: list[str]) -> dict[str, str]:
    """A sentence for each of these workers that lacks our version of ieskit."""
    # A lambda travels whole, so it also runs where ieskit is missing.
    found = client.run(lambda: __import__("ieskit").__version__, workers=workers, on_error="return")
    return {
        address: f"The worker {address} has {f'ieskit {theirs}' if isinstance(theirs, str) else 'no ieskit'}, "
        f"and this is {version()}. Install the same version on all."
        for address, theirs in found.items()
        if theirs != version() and not isinstance(theirs, OSError)  # such a worker has just gone
    }


@contextmanager
def local_processes(count: int) -> Iterator[tuple[distributed.Client, Callable[[], None]]]:
    """A cluster on loopback, and a function that replaces its dead workers.

    The workers are fresh interpreters, which do not import the caller's script, so that needs no `__main__` guard.
    Each ends when its standard input closes, and so also if this process is killed.
    """
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path or str(os.curdir) for path in sys.path)}
    private = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **private) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", __name__, cluster.scheduler_address]
        processes: list[subprocess.Popen] = []

        def replenish() -> None:
            while sum(process.poll() is None for process in processes) < count:
                if len(processes) > 20 * count:
                    raise InputError("The worker processes keep dying. Try one worker, to see why.")
                processes.append(
                    subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True)
                )

        try:
            replenish()
            yield client, replenish
        finally:
            for process in processes:
                process.kill()
                process.communicate()


async def _serve(scheduler: str) -> None:
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    private: Any = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    async with distributed.Worker(scheduler, nthreads=1, memory_limit=0, **private) as worker:
        await worker.finished()


if __name__ == "__main__":
    import asyncio

    asyncio.run(_serve(sys.argv[1]))
