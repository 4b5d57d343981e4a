"""Rows that cannot be read, in a file that may have a few."""

from collections.abc import Callable

import numpy as np

from vppcast.readers.table.table import Mask, Table
from vppcast_core.errors import InputError

# Faults of one kind in more than this share of the rows are a column that is misunderstood.
_FEW = 0.1

Describe = Callable[[int], str]


class Faults:
    """The faulty rows of a table. Unless they are tolerated, the first is an error."""

    def __init__(self, table: Table, are_tolerated: bool = False) -> None:
        self.rows: Mask = np.zeros(len(table.rows), dtype=bool)
        self._most = max(1, _FEW * len(table.rows)) if are_tolerated else 0
        self._found: list[tuple[Mask, Describe]] = []

    def add(self, faulty: Mask, describe: Describe) -> None:
        """`describe` gives the message for a row's place."""
        if faulty.sum() > self._most:
            raise InputError(self.describe(place := int(np.argmax(faulty))) or describe(place))
        self.rows |= faulty
        self._found.append((faulty, describe))

    def describe(self, place: int) -> str | None:
        return next((describe(place) for faulty, describe in self._found if faulty[place]), None)
