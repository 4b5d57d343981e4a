"""Reads and writes bodies, as JSON or in the binary encoding, within their limits."""

import asyncio
import json
from typing import Any

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from vppcast_core import errors
from vppcast_core.hosting.list_sizes import check_json, check_msgpack
from vppcast_core.limits import MAX_KEYS
from vppcast_core.values import encoding
from vppcast_core.values.base import Model

_BODY_SILENCE_S = 60
_PARSE_IN_THREAD_BYTES = 2**20


def encoded(request: Request, value: Model, status_code: int = 200) -> Response:
    """JSON, or the binary encoding for a caller that asks for it."""
    if encoding.MEDIA_TYPE in request.headers.get("accept", ""):
        return Response(encoding.pack(value), status_code, media_type=encoding.MEDIA_TYPE)
    return Response(value.model_dump_json(exclude_none=True), status_code, media_type="application/json")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_KEYS:
        raise errors.InputError(f"a mapping has more than {MAX_KEYS:,} keys; send rows as a list")
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise errors.InputError(f"the key {key[:200]!r} is repeated; keep one")
        mapping[key] = value
    return mapping


def _parse(body: bytearray, media_type: str) -> Any:
    if not body:
        return {}
    if media_type.startswith(encoding.MEDIA_TYPE):
        return encoding.unpack(body)
    try:
        return json.loads(body, object_pairs_hook=_without_repeats)
    except errors.InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise errors.InputError(f"the body is not valid JSON: {str(error)[:200]}") from None


def _parse_large(body: bytearray, media_type: str, model: Any) -> Any:
    check_lists = check_msgpack if media_type.startswith(encoding.MEDIA_TYPE) else check_json
    check_lists(body, model)
    return _parse(body, media_type)


async def read_body(request: Request, limit: int) -> bytearray:
    too_large = HTTPException(413, f"the body is larger than {limit:,} bytes; send less at a time")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SILENCE_S) as silence:
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise too_large
                silence.reschedule(asyncio.get_running_loop().time() + _BODY_SILENCE_S)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the body stopped arriving; send it again") from None
    return body


class ParsedRequest(Request):
    """Hands FastAPI a body that has been decoded already, whichever encoding it came in."""

    def __init__(self, request: Request, data: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        super().__init__({**request.scope, "headers": [*headers, (b"content-type", b"application/json")]})
        self._data = data

    async def body(self) -> bytes:
        return b"parsed"

    async def json(self) -> Any:
        return self._data


async def parsed(request: Request, limit: int, model: Any) -> ParsedRequest:
    body, media_type = await read_body(request, limit), request.headers.get("content-type", "")
    if len(body) < _PARSE_IN_THREAD_BYTES:
        return ParsedRequest(request, _parse(body, media_type))
    return ParsedRequest(request, await asyncio.to_thread(_parse_large, body, media_type, model))
