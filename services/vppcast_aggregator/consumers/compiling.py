"""Compiles a kernel with numba, whose cache on disk saves time and is never needed.

numba neither syncs nor checks its files. After a power cut one may be empty or hold other bytes, and loading those as
machine code would end the process. So each file gets a checksum.
"""

import inspect
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vppcast_core.logs import log


def compile_kernel(function: Callable[..., None], example: tuple[Any, ...]) -> Any:
    import numba

    signature = numba.void(*map(numba.typeof, example))
    source = Path(inspect.getfile(function))
    # numba names its cache after the function, and watches only that one file.
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sorted(source.parent.glob("*.py"))))
    function.__qualname__ = f"{function.__name__}_{digest:08x}"

    def dispatcher(cache: bool) -> Any:
        return numba.njit(nogil=True, error_model="numpy", cache=cache)(function)

    with _one_process_at_a_time(source):
        try:
            compiled = dispatcher(cache=True)
            _through_cache(compiled, signature, f"*.{function.__qualname__}-*.nb[ic]")
        except Exception:  # No folder is writable, or a bad file cannot be deleted. A fault in the kernel comes again.
            compiled = dispatcher(cache=False)
            compiled.compile(signature)
    compiled.disable_compile()
    return compiled


def _through_cache(compiled: Any, signature: Any, pattern: str) -> None:
    folder = Path(compiled.stats.cache_path)

    def empty_cache() -> None:
        log.warning("the compiled code in %s is damaged, and is being made again", folder)
        for file in list(folder.glob(pattern)):
            file.unlink()
            _checksum_file(file).unlink(missing_ok=True)

    def compile_or_load() -> None:
        try:
            compiled.compile(signature)
        except OSError:
            # On a full disk, only saving it has failed.
            if not compiled.signatures:
                raise

    if any(_noted_checksum(file) not in (b"", _checksum(file)) for file in folder.glob(pattern)):
        empty_cache()
    try:
        compile_or_load()
    except Exception:
        empty_cache()
        compile_or_load()
    for file in list(folder.glob(pattern)):
        with suppress(OSError):
            if _noted_checksum(file) != (checksum := _checksum(file)):
                _checksum_file(file).write_bytes(checksum)


def _checksum(file: Path) -> bytes:
    return b"%08x" % zlib.crc32(file.read_bytes())


def _checksum_file(file: Path) -> Path:
    return file.with_name(f"{file.name}.crc")


def _noted_checksum(file: Path) -> bytes:
    return _checksum_file(file).read_bytes() if _checksum_file(file).exists() else b""


@contextmanager
def _one_process_at_a_time(source: Path) -> Iterator[None]:
    """Of many aggregators on one machine, the first compiles and the rest load its work."""
    with source.open("rb") as file:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
