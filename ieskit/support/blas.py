"""Keeping BLAS to one thread during a solve.

The workers are the parallelism. BLAS's own threads spin after each product of two long vectors, which takes the
workers' cores, and they make the last digits depend on the machine.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0  # the setting is the whole process's, so the last solve to end puts it back


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
