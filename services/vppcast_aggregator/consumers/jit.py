"""Runs the kernel: in plain Python while the work is small, and compiled, on all cores, once it is not.

Loading numba takes longer than a small run does, and compiling for the first time takes seconds.
Both ways run the same source.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from vppcast_aggregator.consumers.flexible import kernel

# Consumers times periods that plain Python gets through in about the time that numba needs to load.
INTERPRETED_CELLS = 60_000
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
_compiling = threading.Lock()
_cells_so_far = 0
T = TypeVar("T")


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """Of many aggregators on one machine, the first compiles and the rest load its work, within a round's deadline."""
    with Path(kernel.__file__).open("rb") as source:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(source, fcntl.LOCK_EX)
        yield


@cache
def _compile() -> Callable[..., None]:
    import numba
    from numba.extending import register_jitable

    for helper in (kernel.value_of_energy, kernel.add_coupling):
        register_jitable(error_model="numpy")(helper)
    vector, matrix = numba.float64[::1], numba.float64[:, ::1]
    given, givens = (numba.types.Array(numba.float64, rank, "C", readonly=True) for rank in (1, 2))
    inputs = (given, givens, given, givens, numba.int32[:, ::1], givens, given, givens)
    signature = numba.void(*inputs, vector, vector, matrix, matrix)
    compiled: Callable[..., None]
    try:
        with _one_process_at_a_time():
            compiled = numba.njit(signature, nogil=True, error_model="numpy", cache=True)(kernel.respond)
    except RuntimeError:  # No folder is writable, as in a read-only container.
        compiled = numba.njit(signature, nogil=True, error_model="numpy")(kernel.respond)
    return compiled


def compiled() -> Callable[..., None]:
    with _compiling:
        return _compile()


def kernel_for(cells: int) -> Callable[..., None]:
    global _cells_so_far
    _cells_so_far += cells
    if _cells_so_far > INTERPRETED_CELLS or _compile.cache_info().currsize:
        return compiled()
    return kernel.respond


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_CORES, thread_name_prefix="kernel")


def in_parallel(work: Callable[[slice], T], parts: list[slice]) -> Iterable[T]:
    """Results in the order of `parts`, so that sums do not depend on the number of cores."""
    return map(work, parts) if len(parts) < 2 else _pool().map(work, parts)


def load_kernel_for(cells: int) -> None:
    """Loads the compiled kernel now, if this much work would need it."""
    if cells > INTERPRETED_CELLS:
        compiled()
