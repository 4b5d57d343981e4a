"""The feeds of one party of a deployment: how its file spells them, and what they need of the platform."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from vppcast.readers.feeds.source import WebSource
from vppcast_core.feeds.feed import Feed

FEED_TOKENS_DIR = "/feeds"


@dataclass(frozen=True)
class PartyFeeds:
    """Gathers the `ports` that a party's feeds call and the `tokens` that they send, as its file is spelt out.

    `known` are all the scenario's feeds. Outside a container, a token stays in the user's own file.
    """

    known: Mapping[str, Feed] = field(default_factory=dict)
    in_container: bool = True
    ports: set[int] = field(default_factory=set)
    tokens: dict[str, bytes] = field(default_factory=dict)

    def spell(self, name: str) -> list[dict[str, Any]]:
        entries = []
        for source in cast(list[WebSource], self.known[name].sources):
            self.ports.add(source.port)
            entries.append(source.given | ({"token_file": self._token_file(source)} if source.token_file else {}))
        return entries

    def _token_file(self, source: WebSource) -> str:
        if not self.in_container:
            return str(source.token_file)
        # A deployment's secrets are never replaced, so a new token needs a new name.
        token = source.token().encode()
        name = f"{hashlib.sha256(token).hexdigest()[:8]}.token"
        self.tokens[name] = token
        return f"{FEED_TOKENS_DIR}/{name}"
