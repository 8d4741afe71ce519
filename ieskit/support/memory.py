"""Running out of memory in good order.

A solver that cannot allocate may abort the process, and a container's limit kills it without a word. So the steps
that take much memory first ask whether it is there.
"""

import ctypes
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from ieskit.errors import OutOfMemory, is_lack_of_memory

WORTH_ASKING = 20e6  # bytes: a smaller need is not checked
RESERVE = 50e6  # bytes that stay free, for threads and for the way out
# In the two versions of Linux's control groups: the folder, the file of the limit, and the entry for what is held.
CONTAINERS = (("/sys/fs/cgroup", "memory.max", "anon"), ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"))


def require_memory(needed: float) -> None:
    """`needed` is an estimate, in bytes, of what the next step takes."""
    if needed > WORTH_ASKING and needed > (free := available() - RESERVE):
        raise MemoryError(f"its next step takes about {needed / 1e9:.2f} GB, and {max(free, 0) / 1e9:.2f} GB are left")


def return_free_memory() -> None:
    """Give the system back what solvers have freed. glibc would keep it for their threads, which have ended."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def available() -> float:
    """The bytes that this process may still take: by the machine, by its own limits and by its container's."""
    process = psutil.Process()
    free = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - taken)
    for folder, limit_file, held in CONTAINERS:
        with suppress(OSError, ValueError, KeyError):  # there is no such container, or its limit is "max"
            statistics = dict(map(str.split, Path(folder, "memory.stat").read_text().splitlines()))
            free.append(int(Path(folder, limit_file).read_text()) - int(statistics[held]))
    return min(free)


@contextmanager
def saying_what_to_reduce(name: str, sizes: Mapping[str, int]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, OutOfMemory) or not is_lack_of_memory(error):
            raise
        why = f": {error}" if str(error).startswith("its next step") else ""
        *most, last = [f"{count:,} {what}" for what, count in sizes.items() if count > 1] or ["size"]
        what = f"{', '.join(most)} or {last}" if most else last
        raise OutOfMemory(f"{name} does not fit in memory{why}. Reduce its {what}.") from None
