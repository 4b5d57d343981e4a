"""`/docs`: Swagger UI, from files that the party serves itself."""

import base64
import hashlib
from html import escape
from importlib.resources import files
from typing import Literal

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, HTMLResponse

from vppcast_core.hosting.auth import OPEN, access

# Addresses are relative, so that the page also works under a proxy's prefix.
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#routes", deepLinking: true, validatorUrl: null});'
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="routes"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script>{start}</script>
</html>
"""
_START_HASH = base64.b64encode(hashlib.sha256(_START.encode()).digest()).decode()
# An owner types a token into this page, so it may reach no other address.
_POLICY = (
    f"default-src 'self'; script-src 'self' 'sha256-{_START_HASH}'; "
    "img-src data:; style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"
)


def add_api_page(app: FastAPI) -> None:
    @app.get("/docs", include_in_schema=False, **access(OPEN))
    async def page() -> Response:
        text = _PAGE.format(title=escape(app.title), start=_START)
        return HTMLResponse(text, headers={"Content-Security-Policy": _POLICY})

    @app.get("/docs/{file}", include_in_schema=False, **access(OPEN))
    def page_file(file: Literal["swagger-ui.css", "swagger-ui-bundle.js"]) -> Response:
        path = files("fastapi_offline") / "static" / file
        return FileResponse(str(path), headers={"Cache-Control": "max-age=86400"})
