"""What has been flagged about each site."""

import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple, cast

from vppcast_aggregator.adapters.devices.journal import Journal, Key
from vppcast_core.messages.live.readings import FlagKind
from vppcast_core.storage.store import Store


class Finding(NamedTuple):
    """One occasion for a flag. `key` is the reading's own key, and `device` is empty for the meter.

    A consumer's has no `site`, and its id in `device`.
    """

    site: str
    device: str
    kind: FlagKind
    key: str
    time_s: float
    found: float = 0.0
    expected: float = 0.0


class Count(NamedTuple):
    """The occasions of one flag, with the values of the last."""

    first_s: float
    last_s: float
    times: float
    found: float
    expected: float


class FlagStore:
    """One flag for each device, kind and key, however often it recurs."""

    def __init__(self, store: Store) -> None:
        self._counts, self._lock = Journal(store, "flags", Count), threading.Lock()

    def add(self, findings: Iterable[Finding]) -> None:
        with self._lock:
            changed: dict[Key, Count] = {}
            for site, device, kind, key, time_s, found, expected in sorted(findings, key=lambda found: found.time_s):
                name = site, f"{kind} {key} {device}"
                old = changed.get(name) or self._counts.rows.get(name)
                if old is None:
                    changed[name] = Count(time_s, time_s, 1, found, expected)
                elif time_s > old.last_s:
                    changed[name] = Count(old.first_s, time_s, old.times + 1, found, expected)
                elif time_s < old.first_s:
                    changed[name] = old._replace(first_s=time_s, times=old.times + 1)
            self._counts.write(changed)

    def all(self, is_wanted: Callable[[str], bool]) -> list[tuple[Finding, Count]]:
        """The last occasion of each flag of the wanted sites, and its count."""
        found = []
        for (site, name), count in list(self._counts.rows.items()):
            if is_wanted(site):
                kind, key, device = name.split(" ", 2)
                last = Finding(site, device, cast(FlagKind, kind), key, count.last_s, count.found, count.expected)
                found.append((last, count))
        return found

    def drop_before(self, moment_s: float) -> None:
        with self._lock:
            self._counts.keep_only(lambda name: self._counts.rows[name].last_s >= moment_s)
