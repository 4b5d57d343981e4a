"""Faults of single consumers. The details are for the aggregator's owner; anyone else learns how many."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_LISTED
from vppcast_core.messages.consumers import ConsumerTable


class FleetError(InputError):
    """Consumers that cannot be planned. Its message names them, so it must never go to the operator."""

    def __init__(self, message: str, consumers: int) -> None:
        super().__init__(message)
        self.consumers = consumers


class Faults:
    """Collects the first fault of each row, and describes no more of them than a person will read."""

    def __init__(self, subregion: str, table: ConsumerTable) -> None:
        self._subregion, self._table = subregion, table
        self._faulty = np.zeros(len(table.ids), dtype=bool)
        self._lines: list[tuple[int, str]] = []

    def add(self, rows: NDArray[np.bool_] | int, describe: str | Callable[[int], str]) -> None:
        new = np.array([rows]) if isinstance(rows, int) else np.flatnonzero(rows)
        new = new[~self._faulty[new]]
        self._faulty[new] = True
        for row in new[: MAX_LISTED - len(self._lines)].tolist():
            self._lines.append((row, describe if isinstance(describe, str) else describe(row)))

    def raise_any(self, remedy: str = "") -> None:
        if not self._lines:
            return
        lines = [f"{self._subregion}, consumer {self._table.ids[row]}: {text}." for row, text in sorted(self._lines)]
        if more := int(self._faulty.sum()) - len(lines):
            lines.append(f"{self._subregion} has {more:,} more such consumers.")
        raise FleetError("\n".join([*lines, remedy]).strip(), int(self._table.count[self._faulty].sum()))
