"""Faults of single consumers and sites. The details are for the aggregator's owner; anyone else learns how many."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_LISTED
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.messages.sites.table import SiteTable


class FleetError(InputError):
    """Consumers that cannot be planned. Its message names them, so it must never go to the operator.

    It has no `ids` if the fault is the whole subregion's.
    """

    def __init__(self, message: str, consumers: int, ids: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.consumers, self.ids = consumers, ids


class Faults:
    """Collects the first fault of each row, and describes no more of them than a person will read."""

    _NOUN = "consumer"

    def __init__(self, subregion: str, table: ConsumerTable | SiteTable) -> None:
        self._subregion, self._table = subregion, table
        self._faulty = np.zeros(len(table.ids), dtype=bool)
        self._lines: list[tuple[int, str]] = []

    def add(self, rows: NDArray[np.bool_] | int, describe: str | Callable[[int], str]) -> None:
        for row in self._listed(np.array([rows]) if isinstance(rows, int) else np.flatnonzero(rows)):
            text = describe if isinstance(describe, str) else describe(row)
            self._lines.append((row, f"{self._NOUN} {self._table.ids[row]}: {text}"))

    def raise_any(self, remedy: str = "") -> None:
        if not self._lines:
            return
        lines = [f"{self._subregion}, {text}{'' if text.endswith('?') else '.'}" for _, text in sorted(self._lines)]
        if more := int(self._faulty.sum()) - len(lines):
            lines.append(f"{self._subregion} has {more:,} more such {self._NOUN}s.")
        ids = list(dict.fromkeys(self._table.ids[row] for row in np.flatnonzero(self._faulty).tolist()))
        raise FleetError("\n".join([*lines, remedy]).strip(), int(self._table.count[self._faulty].sum()), ids)

    def _listed(self, rows: NDArray[np.intp]) -> list[int]:
        """Marks rows as faulty, and returns the new ones for which the list has room."""
        new = rows[~self._faulty[rows]]
        self._faulty[new] = True
        listed: list[int] = new[: MAX_LISTED - len(self._lines)].tolist()
        return listed


class SiteFaults(Faults):
    """The first fault of each site, which may be one of its devices'."""

    _NOUN = "site"
    _table: SiteTable

    def add_devices(self, devices: NDArray[np.bool_], describe: str | Callable[[int], str]) -> None:
        rows = np.flatnonzero(devices)
        sites, first = np.unique(self._table.devices.site[rows], return_index=True)
        for site in self._listed(sites):
            row = int(rows[first[np.searchsorted(sites, site)]])
            text = describe if isinstance(describe, str) else describe(row)
            self._lines.append((site, f"{self._table.device_name(row)}: {text}"))
