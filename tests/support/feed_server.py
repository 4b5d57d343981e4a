"""A price and weather service on loopback, whose answers a test sets."""

import json
import threading
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.simulated_time import seconds

TOKEN = "0f3c-a-secret-token-77"


class FeedServer(ThreadingHTTPServer):
    """`answers` has for each path a body, a (status, headers, body), or a function that takes the handler."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.asked, self.closing = {}, [], threading.Event()

    def queries(self, path):
        return [query for asked, query, _ in self.asked if asked == path]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.server.asked.append((address.path, dict(parse_qsl(address.query)), self.headers))
        answer = self.server.answers.get(address.path, (404, {}, ""))
        with suppress(OSError):
            if (answer := answer(self) if callable(answer) else answer) is None:
                return
            status, headers, body = answer if isinstance(answer, tuple) else (200, {}, answer)
            body = body.encode() if isinstance(body, str) else body
            self.send_response(status)
            for name, value in {"content-length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def feed_server(tmp_path):
    """Its token is in the file feed.token of `tmp_path`."""
    (tmp_path / "feed.token").write_text(f"{TOKEN}\n")
    with FeedServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


def charts(start, prices, step_s=3600):
    """Energy-Charts' answer, with prices per MWh."""
    stamps = [int(seconds(start)) + step_s * place for place in range(len(prices))]
    return json.dumps({"unix_seconds": stamps, "price": list(prices), "unit": "EUR / MWh", "deprecated": False})


def _stamps(start, count, form):
    return [f"{datetime.fromtimestamp(seconds(start) + 3600 * hour, UTC):{form}}" for hour in range(count)]


def table(start, values, title="power (kW)"):
    stamps = _stamps(start, len(values), "%Y-%m-%dT%H:%MZ")
    return f"time,{title}\n" + "".join(f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))


def meteo(start, **columns):
    times = _stamps(start, len(next(iter(columns.values()))), "%Y-%m-%dT%H:%M")
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": {}, "hourly": {"time": times, **columns}})
