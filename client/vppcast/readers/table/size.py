"""The sizes past which a file is refused, so that a small one cannot ask for all the memory there is."""

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CONSUMERS

MAX_ROWS = 2 * MAX_CONSUMERS
# Any file may have this many cells. A large one may have more, in step with its size.
MAX_CELLS = 20_000_000
MAX_TABLES = 1_000
# How deep JSON and XML may nest.
MAX_DEPTH = 64
_PACKED_BYTES = 64 * 2**20
_MOST_BYTES = 2**30
_MOST_RATIO = 100


def check_size(name: str, rows: int, columns: int, most_cells: int = 0) -> None:
    """Refuses a table before it is built. `most_cells` is what the size of its file accounts for."""
    most_cells = max(most_cells, MAX_CELLS)
    if rows > MAX_ROWS or rows * columns > most_cells:
        raise InputError(
            f"{name} spans {rows:,} rows and {columns:,} columns, but at most {MAX_ROWS:,} rows and {most_cells:,} "
            "cells are read from it; remove stray cells, or split it"
        )


def most_expanded_bytes(packed_bytes: int) -> int:
    """Real tables shrink to a tenth or so when they are packed, and files that are made to do harm to a thousandth."""
    return min(max(_PACKED_BYTES, _MOST_RATIO * packed_bytes), _MOST_BYTES)


def too_large(name: str, most_bytes: int) -> InputError:
    return InputError(f"{name} expands to more than {most_bytes // 2**20:,} MB; save the part you need as plain CSV")
