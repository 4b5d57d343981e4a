"""When each site, or the whole subregion, was left to its own control."""

import threading
from collections.abc import Iterable, Sequence

import numpy as np

from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Floats, Model

# No site has an empty id.
ALL = ""
_MOST_KEPT = 200


class Switches(Model):
    """The moments of each pause and each resumption, in turn. An odd number of them means paused."""

    moments_s: list[float]


PAUSES = RecordType("pauses", Switches)


class Pauses:
    """A site is paused while either it or `ALL` is. Each remembers its last hundred pauses."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._moments_s = {site: kept.moments_s for site, kept in store.newest(PAUSES, 2**30, None)[0].items()}

    def sites(self) -> list[str]:
        """Those that have ever been paused by themselves."""
        return [site for site in list(self._moments_s) if site != ALL]

    def is_set(self, site: str) -> bool:
        return len(self._moments_s.get(site, ())) % 2 == 1

    def is_paused(self, site: str) -> bool:
        return self.is_set(site) or self.is_set(ALL)

    def set(self, site: str, paused: bool, now_s: float) -> bool:
        """Whether that changed anything."""
        with self._lock:
            if self.is_set(site) == paused:
                return False
            moments_s = [*self._moments_s.get(site, []), now_s]
            moments_s = moments_s[2:] if len(moments_s) > _MOST_KEPT else moments_s
            self._store.write(PAUSES.row(site, Switches(moments_s=moments_s)))
            self._moments_s[site] = moments_s
        return True

    def forget(self, sites: Iterable[str]) -> None:
        with self._lock:
            if known := [site for site in sites if site in self._moments_s]:
                self._store.write(delete=[(PAUSES, known)])
            for site in known:
                del self._moments_s[site]

    def cuts_s(self, start_s: float, end_s: float) -> list[float]:
        """The ends of a span, and each moment within it at which anything was paused or resumed."""
        moments_s = (moment_s for moments_s in list(self._moments_s.values()) for moment_s in moments_s)
        return sorted({start_s, end_s, *(moment_s for moment_s in moments_s if start_s < moment_s < end_s)})

    def steered_until(self, sites: Sequence[str], start_s: float, end_s: float) -> Floats:
        """For a span with no cut inside: its end for each site, or its start for one that was paused."""
        paused = {
            site
            for site, moments_s in list(self._moments_s.items())
            if sum(moment_s <= start_s for moment_s in moments_s) % 2
        }
        if not paused or ALL in paused:
            return np.full(len(sites), start_s if paused else end_s)
        return np.array([start_s if site in paused else end_s for site in sites])
