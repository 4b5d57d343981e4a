"""How many requests and connections each token may have, so that one runaway caller cannot starve the others."""

import asyncio
import hashlib
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fastapi import HTTPException, Request
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from vppcast_core import limits
from vppcast_core.hosting.auth import bearer

_HEADERS_WITHIN_S = 60
_SWEEP_EVERY_S = 600


@dataclass(frozen=True)
class Allowance:
    """What a kind of token may do. `burst` requests may come in a row, after a quiet time."""

    requests_per_s: int
    burst: int
    connections: int


_WIDE = Allowance(limits.MAX_REQUESTS_PER_S, limits.MAX_BURST, limits.MAX_CONNECTIONS)
_NARROW = Allowance(limits.MAX_FIELD_REQUESTS_PER_S, limits.MAX_FIELD_BURST, limits.MAX_FIELD_CONNECTIONS)
# Their tokens are out in the field, in many hands.
_FIELD_ROLES = ("site", "subregion")


class Caller:
    """One token's use of its allowance. Requests draw on a bucket that fills at a steady rate."""

    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.connections: set[CountedConnection] = set()
        # A request may go on after its caller has hung up.
        self.open_requests = 0
        self._left, self._counted_s = float(allowance.burst), time.monotonic()

    def requests_left(self) -> float:
        now_s = time.monotonic()
        self._left = min(self.allowance.burst, self._left + (now_s - self._counted_s) * self.allowance.requests_per_s)
        self._counted_s = now_s
        return self._left

    def admit(self, connection: "CountedConnection | None") -> None:
        allowance, is_new = self.allowance, connection is not None and connection not in self.connections
        if max(len(self.connections) + is_new, self.open_requests + 1) > allowance.connections:
            detail = f"this token has {allowance.connections:,} connections open already; reuse them, or close some"
            raise HTTPException(429, detail, {"Retry-After": "1", "Connection": "close"})
        if connection:
            connection.belong_to(self)
        if (left := self.requests_left()) < 1:
            detail = f"this token may make {allowance.requests_per_s:,} requests a second; send fewer and larger ones"
            raise HTTPException(429, detail, {"Retry-After": str(math.ceil((1 - left) / allowance.requests_per_s))})
        self._left -= 1

    def is_idle(self) -> bool:
        return not (self.connections or self.open_requests) and self.requests_left() == self.allowance.burst


class Callers:
    """All that have shown one party a valid token. Only its event loop may use this."""

    def __init__(self) -> None:
        self._callers: dict[bytes, Caller] = {}
        self._swept_s = time.monotonic()

    @contextmanager
    def serving(self, request: Request, role: str) -> Iterator[None]:
        """Refuses with 429 a request that is past its token's allowance."""
        caller = self._caller_of(request, role)
        caller.admit(request.scope.get("state", {}).get("connection"))
        caller.open_requests += 1
        try:
            yield
        finally:
            caller.open_requests -= 1

    def _caller_of(self, request: Request, role: str) -> Caller:
        if time.monotonic() > self._swept_s + _SWEEP_EVERY_S:
            self._callers = {key: caller for key, caller in self._callers.items() if not caller.is_idle()}
            self._swept_s = time.monotonic()
        # Browsers that are signed in show no token, and count as one caller.
        key = hashlib.sha256(bearer(request).encode()).digest()
        if key not in self._callers:
            is_in_field = role in _FIELD_ROLES and not request.app.state.checks["owner"](request)
            self._callers[key] = Caller(_NARROW if is_in_field else _WIDE)
        return self._callers[key]


class CountedConnection(HttpToolsProtocol):
    """A connection that counts for the token that it last showed, and ends if a request's headers never do."""

    _caller: Caller | None = None
    _deadline: asyncio.TimerHandle | None = None

    def belong_to(self, caller: Caller | None) -> None:
        if self._caller:
            self._caller.connections.discard(self)
        self._caller = caller if self in self.connections else None
        if self._caller:
            self._caller.connections.add(self)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.app_state = {**self.app_state, "connection": self}
        self._expect_headers()

    def data_received(self, data: bytes) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self._expect_headers()
        super().data_received(data)

    def on_headers_complete(self) -> None:
        self._stop_expecting()
        super().on_headers_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_expecting()
        self.belong_to(None)
        self.app_state = {}
        super().connection_lost(exc)

    def _expect_headers(self) -> None:
        self._deadline = self._deadline or self.loop.call_later(_HEADERS_WITHIN_S, self.transport.close)

    def _stop_expecting(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None
