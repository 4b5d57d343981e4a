"""Who may call a route, and the token by which a caller proves it."""

from collections.abc import Callable
from typing import Any

from fastapi import Request

from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.limits import MAX_BODY_BYTES, MAX_BULK_BODY_BYTES
from vppcast_core.values.base import Model

OPEN = "open"
Check = Callable[[Request], bool]


class Problem(Model):
    """The body of an answer that refuses a request."""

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
