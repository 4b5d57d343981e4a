"""The one door into every route: it checks the token, then the size, and only then reads the body."""

import asyncio
import json
import re
import time
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException as StarletteError
from starlette.requests import ClientDisconnect

from vppcast_core import errors
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.limits import MAX_BODY_BYTES, MAX_BULK_BODY_BYTES, MAX_KEYS
from vppcast_core.logs import current_run, log
from vppcast_core.messages.protocol import RUN_HEADER, RUN_ID_PATTERN
from vppcast_core.values import encoding
from vppcast_core.values.base import Model
from vppcast_core.values.validation import explain

OPEN = "open"
Check = Callable[[Request], bool]
_STATUS_CODES: dict[type[Exception], int] = {
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.InputError: 422,
    errors.BusyError: 429,
    errors.PartyError: 424,
    errors.NotReadyError: 503,
}
_BODY_SILENCE_S = 60
_PARSE_IN_THREAD_BYTES = 2**20


class Problem(Model):
    detail: str


def access(role: str, bulk: bool = False) -> dict[str, Any]:
    """Keyword arguments for a route: who may call it. A route without them is refused to everyone."""
    security: dict[str, Any] = {} if role == OPEN else {"security": [{"bearer": []}]}
    limit = MAX_BULK_BODY_BYTES if bulk else MAX_BODY_BYTES
    return {
        "openapi_extra": {"x-access": role, "x-max-body-bytes": limit, **security},
        "responses": {"4XX": {"model": Problem}, 503: {"model": Problem}},
    }


def bearer(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def holder_of(tokens: TokenFile) -> Check:
    return lambda request: tokens.accepts(bearer(request))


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


class _Parsed(Request):
    """Hands FastAPI a body that has been decoded already, whichever encoding it came in."""

    def __init__(self, request: Request, data: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        super().__init__({**request.scope, "headers": [*headers, (b"content-type", b"application/json")]})
        self._data = data

    async def body(self) -> bytes:
        return b"parsed"

    async def json(self) -> Any:
        return self._data


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        rules = self.openapi_extra or {}
        role = rules.get("x-access")

        async def admit(request: Request) -> Response:
            check = request.app.state.checks.get(role)
            if role != OPEN and not (check and check(request)):
                detail = f"this route needs the {role} token; send it as 'Authorization: Bearer TOKEN'"
                raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
            if self.body_field is None:
                return await handle(request)
            arguments = await read_body(request, rules["x-max-body-bytes"]), request.headers.get("content-type", "")
            small = len(arguments[0]) < _PARSE_IN_THREAD_BYTES
            return await handle(
                _Parsed(request, _parse(*arguments) if small else await asyncio.to_thread(_parse, *arguments))
            )

        async def guarded(request: Request) -> Response:
            started = time.perf_counter()
            run = request.path_params.get("run") or request.headers.get(RUN_HEADER, "")
            current_run.set(run if re.fullmatch(RUN_ID_PATTERN, run) else None)
            try:
                response = await admit(request)
            except Exception as error:
                response = self._refusal(error)
            except asyncio.CancelledError:
                if not request.app.state.stopping:
                    raise
                response = self._refusal(errors.NotReadyError("the party is stopping; send this again once it is back"))
            seconds = time.perf_counter() - started
            request.app.state.metrics.observe(request.method, self.path, response.status_code, seconds)
            # The route's pattern is logged, never the URL, which may hold a name or a sign-in code.
            fields = {"method": request.method, "route": self.path, "status": response.status_code}
            is_probe = (role == OPEN or self.name == "link_ready") and response.status_code != 401
            (log.debug if is_probe else log.info)("request", extra={"fields": {**fields, "ms": round(1e3 * seconds)}})
            return response

        return guarded

    def _refusal(self, error: Exception) -> Response:
        if isinstance(error, StarletteError):
            return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
        if isinstance(error, RequestValidationError):
            faults = [{**fault, "loc": fault["loc"][1:] or ("the body",)} for fault in error.errors()]
            model = self.body_field.field_info.annotation if self.body_field else None
            error = errors.InputError(explain(faults, model, error.body))
        for kind, status_code in _STATUS_CODES.items():
            if isinstance(error, kind):
                headers = {"Retry-After": "1"} if status_code in (429, 503) else None
                return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, status_code, headers)
        log.error("unexpected error", exc_info=error)
        return JSONResponse({"detail": "an unexpected error; this party's log has the details"}, 500)
