"""Sites' own tokens. Only their hashes are stored, so a copy of the database opens nothing."""

import hashlib
import secrets
import threading
from collections.abc import Iterable

from vppcast_core.storage.store import Pointer, RecordType, Store

SITE_TOKEN = RecordType("site token", Pointer)


class SiteTokens:
    """At most one token for each site."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._hashes = {site: hashed.to for site, hashed in store.newest(SITE_TOKEN, 2**30, None)[0].items()}
        self._sites = {hashed: site for site, hashed in self._hashes.items()}

    def site_of(self, token: str) -> str | None:
        return self._sites.get(_hash(token))

    def sites(self) -> list[str]:
        return list(self._hashes)

    def issue(self, site: str) -> str:
        token = secrets.token_urlsafe(32)
        with self._lock:
            self._store.write(SITE_TOKEN.row(site, Pointer(to=_hash(token))))
            self._sites.pop(self._hashes.get(site, ""), None)
            self._hashes[site], self._sites[_hash(token)] = _hash(token), site
        return token

    def revoke(self, sites: Iterable[str]) -> None:
        with self._lock:
            if holders := [site for site in sites if site in self._hashes]:
                self._store.write(delete=[(SITE_TOKEN, holders)])
            for site in holders:
                del self._sites[self._hashes.pop(site)]


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
