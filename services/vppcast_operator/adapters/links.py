"""The two transports: HTTP between processes, and plain calls within one."""

import asyncio
import json
import ssl
from collections.abc import Awaitable, Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import cast

import httpx

from vppcast_core.errors import InputError, PartyError, VppcastError
from vppcast_core.hosting.peers import Peer, Peers
from vppcast_core.hosting.tls import trust_for
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.limits import MAX_REPLY_BYTES
from vppcast_core.logs import log
from vppcast_core.messages.features import (
    FEATURES_HEADER,
    Features,
    for_wire,
    must_upgrade,
    own_features,
    own_header,
    read_header,
)
from vppcast_core.messages.protocol import RUN_HEADER, Handlers, Negotiated, Operation, Received, Sent
from vppcast_core.values import encoding
from vppcast_core.values.validation import validate
from vppcast_operator.coordination.coordinator import Links

# A message that is lost gives no error, so a try that is silent for its share of the deadline is made again.
_SHARES_OF_DEADLINE = (1 / 6, 1 / 3)
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.02, 1.0
# A rotation can fall between reading a token and its arrival.
_MOST_REFUSALS = 3
_DSO = "the DSO"
_READY = "/v1/link/ready"


def _aggregator_of(subregion: str) -> str:
    return f"the aggregator of {subregion}"


class _TryAgainError(Exception):
    """An attempt to send failed in a way that the next one may not."""


@dataclass(frozen=True)
class _Answer:
    """An HTTP response, read to its end."""

    status: int
    is_json: bool
    body: bytearray
    features: Features

    @property
    def detail(self) -> str:
        try:
            return str(json.loads(self.body)["detail"])[:1000].encode(errors="replace").decode()
        except (ValueError, KeyError, TypeError, RecursionError):
            return f"it answered {self.status}"


class HttpLink:
    """A link to a party over HTTP, which repeats a message until it is answered or its time is up."""

    def __init__(self, party: str, url: str, tokens: TokenFile, ca_file: Path | None = None) -> None:
        self.party, self._url, self._tokens = party, url.rstrip("/"), tokens
        self._address = cache(lambda path: httpx.URL(self._url + path))
        # A pool for each party, since one pool slows down as its connections grow. No proxy sits between parties.
        # A client on top would only add cookies and redirects, and their time to each round.
        self._pool = httpx.AsyncHTTPTransport(verify=trust_for(url, ca_file), trust_env=False)
        self._features: Features | None = None

    async def send(self, operation: Operation[Sent, Received], message: Sent, timeout_s: float) -> Received:
        message, needed = for_wire(message)
        if operation.feature:
            needed |= {operation.feature}
        await self.require(needed, timeout_s)
        body = encoding.pack(message)
        answer = await self._insist(
            operation.name, lambda: self._call("POST", operation.path, message.run, body), timeout_s
        )
        if needed and answer.status != 200:
            # An older version may have taken the party's place since it last replied.
            self._features = None
            await self.require(needed, timeout_s)
        return self._read(operation, message, answer)

    async def features(self, timeout_s: float) -> Features:
        return await self._ask_features(timeout_s) if self._features is None else self._features

    async def require(self, needed: Features, timeout_s: float) -> None:
        if needed <= (self._features or frozenset()):
            return
        # It may have upgraded since it last replied.
        if lacking := needed - await self._ask_features(timeout_s):
            raise PartyError(self.party, must_upgrade(lacking))

    async def _ask_features(self, timeout_s: float) -> Features:
        answer = await self._insist("ready", lambda: self._call("GET", _READY), timeout_s)
        if answer.status != 200:
            raise PartyError(self.party, f"refused 'ready': {answer.detail}")
        return answer.features

    async def _insist(self, name: str, call: Callable[[], Awaitable[_Answer]], timeout_s: float) -> _Answer:
        """Repeats a call until the party accepts or refuses it."""
        loop = asyncio.get_running_loop()
        deadline, pause_s = loop.time() + timeout_s, _FIRST_PAUSE_S
        patience_s = [share * timeout_s for share in _SHARES_OF_DEADLINE]
        trouble, refusals = "it was silent", 0
        while loop.time() < deadline:
            try:
                async with asyncio.timeout_at(min(deadline, loop.time() + patience_s[0]) if patience_s else deadline):
                    answer = await call()
                refusals += answer.status == 401
                passing = (408, 429, 401) if refusals < _MOST_REFUSALS else (408, 429)
                if answer.status >= 500 or answer.status in passing:
                    raise _TryAgainError(answer.detail)
                if answer.status == 200:
                    self._features = answer.features
                return answer
            except TimeoutError:
                patience_s = patience_s[1:]
            except _TryAgainError as error:
                trouble = str(error)
                log.info("trying %s again: %s", self.party, trouble)
                await asyncio.sleep(min(pause_s, max(deadline - loop.time(), 0)))
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        raise PartyError(
            self.party,
            f"gave no answer to '{name}' within {timeout_s:g} s ({trouble}). "
            f"Check that it is running at {self._url}, or raise round_timeout_s.",
        )

    async def trouble(self) -> str | None:
        try:
            async with asyncio.timeout(2):
                answer = await self._call("GET", _READY)
        except TimeoutError:
            return "it was silent"
        except (_TryAgainError, PartyError) as error:
            return str(error)
        return None if answer.status == 200 else answer.detail

    async def close(self) -> None:
        await self._pool.aclose()

    async def _call(self, method: str, path: str, run: str = "", body: bytes = b"") -> _Answer:
        if (token := self._tokens.current()) is None:
            raise _TryAgainError(f"the operator has no token for it in {self._tokens.path}")
        headers = {
            "authorization": f"Bearer {token}",
            "content-type": encoding.MEDIA_TYPE,
            "accept": encoding.MEDIA_TYPE,
            "accept-encoding": "identity",
            RUN_HEADER: run,
            FEATURES_HEADER: own_header(),
        }
        request = httpx.Request(method, self._address(path), content=body, headers=headers)
        try:
            async with aclosing(await self._pool.handle_async_request(request)) as response:
                # Raw and counted, as another company's server could otherwise fill this one's memory.
                received = bytearray()
                async for chunk in response.aiter_raw():
                    received += chunk
                    if len(received) > MAX_REPLY_BYTES:
                        raise PartyError(self.party, f"sent a reply that was rejected: over {MAX_REPLY_BYTES:,} bytes")
            is_json = response.headers.get("content-type", "").startswith("application/json")
            features = read_header(response.headers.get(FEATURES_HEADER, ""))
            return _Answer(response.status_code, is_json, received, features)
        except (httpx.HTTPError, OSError) as error:
            if (refusal := _certificate_error(error)) is not None:
                problem = f"has a certificate that was refused ({refusal.verify_message}). Check it, and --tls-ca."
                raise PartyError(self.party, problem) from None
            broke = "it is unreachable" if isinstance(error, httpx.ConnectError) else "the connection broke"
            raise _TryAgainError(broke) from None

    def _read(self, operation: Operation[Sent, Received], message: Sent, answer: _Answer) -> Received:
        if answer.status == 422:
            raise InputError(f"{self.party}: {answer.detail}")
        if answer.status != 200:
            raise PartyError(self.party, f"refused '{operation.name}': {answer.detail}")
        try:
            reply = validate(
                operation.reply, json.loads(answer.body) if answer.is_json else encoding.unpack(answer.body)
            )
        except (ValueError, RecursionError) as error:
            raise PartyError(self.party, f"sent a reply that was rejected: {str(error)[:300]}") from None
        if reply.run != message.run:
            raise PartyError(self.party, "sent a reply that was rejected: it is for another run")
        return reply


def _certificate_error(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error


class LocalLink:
    """A link to a party in this process."""

    def __init__(self, party: str, handlers: Handlers) -> None:
        self.party, self._handlers = party, handlers

    async def send(self, operation: Operation[Sent, Received], message: Sent, timeout_s: float) -> Received:
        await asyncio.sleep(0)
        stated = message.stating(own_features()) if isinstance(message, Negotiated) else message
        try:
            return cast(Received, self._handlers[operation](stated))
        except InputError as error:
            raise InputError(f"{self.party}: {error}") from None
        except VppcastError as error:
            raise PartyError(self.party, f"refused '{operation.name}': {error}") from None

    async def features(self, timeout_s: float) -> Features:
        return own_features()

    async def require(self, needed: Features, timeout_s: float) -> None:
        """The party is of this version."""

    async def trouble(self) -> str | None:
        return None

    async def close(self) -> None:
        """There is no connection to close."""


def http_links(peers: Peers, ca_file: Path | None = None) -> Links:
    def link(party: str, peer: Peer) -> HttpLink:
        return HttpLink(party, peer.url, TokenFile(peer.token_file), ca_file)

    aggregators = {name: link(_aggregator_of(name), peer) for name, peer in peers.aggregators.items()}
    return Links(link(_DSO, peers.dso), aggregators)


def local_links(dso: Handlers, aggregators: Mapping[str, Handlers]) -> Links:
    links = {name: LocalLink(_aggregator_of(name), handlers) for name, handlers in aggregators.items()}
    return Links(LocalLink(_DSO, dso), links)
