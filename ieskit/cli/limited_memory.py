"""Making the most of a limit on the address space, such as `ulimit -v` or a batch system sets."""

import ctypes
import os
import signal
import sys

NO_MEMORY = 3  # the exit status
ADVICE = "Reduce its scenarios, time steps or components."
M_ARENA_MAX = -8  # glibc's number for this option of malloc


@ctypes.CFUNCTYPE(None, ctypes.c_int)
def _aborted(number: int) -> None:
    """A library in C++ or Rust aborts when it cannot allocate. Python's own handlers would come too late."""
    os.write(2, f"Error: A library has aborted, as it does when the case does not fit in memory. {ADVICE}\n".encode())
    os._exit(NO_MEMORY)


def prepare() -> None:
    """Call this before numpy is imported. Its allocators and pandas' reserve over a gigabyte that they never use."""
    if sys.platform != "linux":
        return
    import resource

    if any(
        resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    ):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"):
            os.environ.setdefault(name, "1")
        libc = ctypes.CDLL(None)
        libc.signal(signal.SIGABRT, _aborted)
        if hasattr(libc, "mallopt"):
            libc.mallopt(M_ARENA_MAX, 1)
