"""Runs kernels: in plain Python while the work is small, and compiled, on all cores, once it is not.

Loading numba takes longer than a small run does, and compiling for the first time takes seconds.
Both ways run the same source.
"""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, Generic, ParamSpec, TypeVar, cast

from vppcast_aggregator.consumers.compiling import compile_kernel

P = ParamSpec("P")
T = TypeVar("T")
Part = TypeVar("Part")
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
_compiling = threading.Lock()
_unregistered_steps: list[Callable[..., Any]] = []


def step(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a function that a kernel calls. It may neither allocate nor return an array.

    Keep it in its kernel's folder, since a change to any other does not renew the compiled code.
    """
    _unregistered_steps.append(function)
    return function


class Kernel(Generic[P]):
    """A loop over consumers that Python and numba can both run.

    `example` makes arguments of the types that it is compiled for. `interpreted_work` is what plain Python gets
    through in about the time that numba needs to load.
    """

    def __init__(self, function: Callable[P, None], example: Callable[[], tuple[Any, ...]], interpreted_work: int):
        self._function, self._example = function, example
        self._work_left = interpreted_work
        self._compiled: Callable[P, None] | None = None

    def for_work(self, work: int) -> Callable[P, None]:
        self._work_left -= work
        return self._compiled or (self._function if self._work_left >= 0 else self.compiled())

    def load_for(self, work: int) -> None:
        """Loads the compiled form now, if this much work would need it."""
        if work > self._work_left:
            self.compiled()

    def compiled(self) -> Callable[P, None]:
        with _compiling:
            if self._compiled is None:
                self._compiled = _compile(self._function, self._example())
            return self._compiled


def _compile(function: Callable[P, None], example: tuple[Any, ...]) -> Callable[P, None]:
    from numba.extending import register_jitable

    while _unregistered_steps:
        # Without numba's runtime, a step does not count references to each array that it is handed.
        register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(_unregistered_steps.pop())
    return cast(Callable[P, None], compile_kernel(function, example))


def read_only(array: Any) -> Any:
    """numba takes a writable array for another type than a read-only one, as those from messages are."""
    view = array.view()
    view.flags.writeable = False
    return view


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_CORES, thread_name_prefix="kernel")


def in_parallel(work: Callable[[Part], T], parts: Sequence[Part]) -> Iterable[T]:
    """Results in the order of `parts`, so that sums do not depend on the number of cores."""
    return map(work, parts) if len(parts) < 2 else _pool().map(work, parts)
