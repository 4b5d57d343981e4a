"""One request to a feed's service, within limits on time and size."""

import asyncio
import re
import ssl
import time
import zlib
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cache
from ipaddress import ip_address
from urllib.request import getproxies, proxy_bypass

import httpx

from vppcast_core.feeds.feed import FeedError

MAX_BYTES = 10_000_000
# ENTSO-E's ban lasts ten minutes.
_USUAL_WAIT_S, _LONGEST_WAIT_S = 600.0, 6 * 3600.0
_GZIP = b"\x1f\x8b"
_REASON = re.compile(rb'"(?:reason|detail)"\s*:\s*"([^"]*)|<text>([^<]*)')
_REMEDIES = {401: "check token_file", 403: "check token_file", 404: "check its keys", 429: "raise every_minutes"}


async def download(url: str, headers: dict[str, str], timeout_s: float, token: str) -> bytes:
    """The body, with any echo of the token blanked. A FeedError is the rest of a sentence about the service.

    It uses a transport and no client, since a client would log the address, and with it the token.
    """
    headers = {"user-agent": "vppcast", "accept-encoding": "gzip", **headers}
    try:
        request = httpx.Request("GET", url, headers=headers)
        transport = httpx.AsyncHTTPTransport(await asyncio.to_thread(_trust), proxy=_proxy(request.url))
        async with asyncio.timeout(timeout_s), transport:
            response = await transport.handle_async_request(request)
            body = await _body(response)
    except TimeoutError:
        raise FeedError(f"gave no whole answer within {timeout_s:g} s") from None
    except httpx.ConnectError as error:
        cause = "its certificate is not trusted" if "CERTIFICATE" in str(error) else "check its address and the network"
        raise FeedError(f"cannot be reached; {cause}") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, zlib.error) as error:
        raise FeedError(f"gave no readable answer ({type(error).__name__})") from None
    body = body.replace(token.encode(), b"***") if token else body
    if response.status_code != 200:
        raise _refusal(response, body)
    return body


async def _body(response: httpx.Response) -> bytes:
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > MAX_BYTES:
            break
    if len(body) <= MAX_BYTES and body.startswith(_GZIP):
        unpacker = zlib.decompressobj(31)
        body = bytearray(unpacker.decompress(body, MAX_BYTES + 1))
        if len(body) <= MAX_BYTES and (not unpacker.eof or unpacker.unused_data.startswith(_GZIP)):
            raise zlib.error
    if len(body) > MAX_BYTES:
        raise FeedError(f"sent more than {MAX_BYTES // 10**6} MB; ask it for less")
    return bytes(body)


def _refusal(response: httpx.Response, body: bytes) -> FeedError:
    status = response.status_code
    found = _REASON.search(body)
    reason = f" ({' '.join((found[1] or found[2] or b'').decode(errors='replace').split())})" if found else ""
    remedy = "redirects are not followed, so give the final address" if 300 <= status < 400 else _REMEDIES.get(status)
    wait_s = _wait_s(response.headers.get("retry-after", ""), _USUAL_WAIT_S if status == 429 else 0.0)
    return FeedError(f"answered HTTP {status}{reason}{f'; {remedy}' if remedy else ''}", wait_s)


def _wait_s(retry_after: str, otherwise_s: float) -> float:
    if re.fullmatch(r"[0-9]{1,12}", retry_after):
        return min(float(retry_after), _LONGEST_WAIT_S)
    with suppress(ValueError, OverflowError):
        return min(max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0.0), _LONGEST_WAIT_S)
    return otherwise_s


@cache
def _trust() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _proxy(url: httpx.URL) -> str | None:
    """The one that the environment names, except for this machine."""
    with suppress(ValueError):
        if url.host == "localhost" or ip_address(url.host).is_loopback:
            return None
    return None if proxy_bypass(url.host) else getproxies().get(url.scheme)
