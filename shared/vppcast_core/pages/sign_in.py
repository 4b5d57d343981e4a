"""Who is signed in to a party's dashboard.

A cookie or a link's code is a random pass that stands for the owner's token, and is good only while that token is.
Passes are kept in memory, so a restart ends them too.
"""

import secrets
import time
from collections.abc import Callable

from fastapi import HTTPException, Request, Response

from vppcast_core.hosting.auth import bearer
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.values.base import Model

SIGN_IN_S, CODE_S = 12 * 3600, 3600
_MOST_PASSES = 1000


class SignInLink(Model):
    """A short-lived path that signs a browser in to the dashboard."""

    path: str
    expires_in_s: int


class Passes:
    """Random secrets that each stand in for an owner's token for a limited time."""

    def __init__(self, tokens: TokenFile, lifetime_s: float, now: Callable[[], float] = time.time) -> None:
        self._tokens, self._lifetime_s, self._now = tokens, lifetime_s, now
        self._issued: dict[str, tuple[str, float]] = {}

    def issue(self, token: str) -> str:
        if len(self._issued) >= _MOST_PASSES:
            del self._issued[next(iter(self._issued))]
        secret = secrets.token_urlsafe(24)
        self._issued[secret] = token, self._now() + self._lifetime_s
        return secret

    def token_for(self, secret: str) -> str | None:
        token, ends_s = self._issued.get(secret, ("", 0.0))
        return token if self._now() < ends_s and self._tokens.accepts(token) else None

    def take(self, secret: str) -> str | None:
        token = self.token_for(secret)
        self._issued.pop(secret, None)
        return token


class SignIns:
    """The browsers that are signed in, and the codes with which others may sign in."""

    def __init__(self, tokens: TokenFile) -> None:
        self._tokens = tokens
        self._cookies, self.codes = Passes(tokens, SIGN_IN_S), Passes(tokens, CODE_S)

    def link(self, request: Request, run: str | None = None) -> SignInLink:
        """For a caller who has shown the owner's token."""
        code = self.codes.issue(bearer(request))
        return SignInLink(path=f"/sign-in{f'?run={run}' if run else ''}#code={code}", expires_in_s=CODE_S)

    def admits(self, request: Request) -> bool:
        """The check of the dashboard's routes. No other route looks at the cookie."""
        if self._tokens.accepts(bearer(request)):
            return True
        if not self._cookies.token_for(_cookie(request)):
            return False
        if request.method != "GET":
            require_own_page(request)
        return True

    def begin(self, request: Request, response: Response, token: str) -> bool:
        if not self._tokens.accepts(token):
            return False
        self._cookies.take(_cookie(request))
        # Behind a proxy that ends TLS, only the browser's Origin tells that the page came over HTTPS.
        secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
        secret = self._cookies.issue(token)
        response.set_cookie(_cookie_name(request), secret, SIGN_IN_S, secure=secure, httponly=True, samesite="strict")
        return True

    def end(self, request: Request, response: Response) -> None:
        self._cookies.take(_cookie(request))
        response.delete_cookie(_cookie_name(request), httponly=True, samesite="strict")


def require_own_page(request: Request) -> None:
    """SameSite is not enough: to a browser, every port of a host is the same site."""
    if site := request.headers.get("sec-fetch-site"):
        own = site == "same-origin"
    else:
        own = request.headers.get("origin", "").partition("://")[2] == request.headers.get("host")
    if not own:
        raise HTTPException(403, "this form was not sent from the dashboard; open the dashboard, and send it there")


def _cookie_name(request: Request) -> str:
    """Cookies ignore ports, so two parties on one host would otherwise sign each other out."""
    port = request.headers.get("host", "").rpartition(":")[2]
    return f"vppcast-{port}" if port.isascii() and port.isdigit() else "vppcast"


def _cookie(request: Request) -> str:
    return request.cookies.get(_cookie_name(request), "")
