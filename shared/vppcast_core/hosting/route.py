"""The one door into every route: it checks the token, its allowance and the size, and only then reads the body."""

import asyncio
import re
import time
from collections.abc import Callable, Coroutine
from contextlib import nullcontext
from typing import Any

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException as StarletteError

from vppcast_core import errors
from vppcast_core.hosting.auth import OPEN
from vppcast_core.hosting.bodies import parsed
from vppcast_core.logs import current_run, log
from vppcast_core.messages.features import FEATURES_HEADER, own_header
from vppcast_core.messages.protocol import RUN_HEADER, RUN_ID_PATTERN
from vppcast_core.values.validation import explain

_STATUS_CODES: dict[type[Exception], int] = {
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.InputError: 422,
    errors.BusyError: 429,
    errors.PartyError: 424,
    errors.NotReadyError: 503,
}


class GuardedRoute(APIRoute):
    """A route that admits only its role, logs each request, and turns errors into answers."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        rules = self.openapi_extra or {}
        role = rules.get("x-access")

        async def admit(request: Request) -> Response:
            check = request.app.state.checks.get(role)
            if role != OPEN and not (check and check(request)):
                detail = f"this route needs the {role} token; send it as 'Authorization: Bearer TOKEN'"
                raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
            with nullcontext() if role == OPEN else request.app.state.callers.serving(request, role):
                if self.body_field is None:
                    return await handle(request)
                model = self.body_field.field_info.annotation
                return await handle(await parsed(request, rules["x-max-body-bytes"], model))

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
            if role == "link" and response.status_code != 401:
                response.headers[FEATURES_HEADER] = own_header()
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
