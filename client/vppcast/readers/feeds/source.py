"""One service as a source of values: it is asked, and its answer goes to the readers of files."""

import asyncio
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import numpy as np

from vppcast.readers.feeds.download import download
from vppcast.readers.feeds.services import AnyAddress, OpenMeteo, Service
from vppcast.readers.series import read_series
from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.units import Quantity
from vppcast.readers.weather import WeatherSource, read_weather
from vppcast_core.errors import InputError
from vppcast_core.feeds.feed import Columns, FeedError
from vppcast_core.values.fed import VALUE
from vppcast_core.values.local_time import DAY_S
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.weather import variable_of

_SHORTEST_SECRET = 8
_MOST_ROWS = 150_000
_LONGEST_PROBLEM = 400


@dataclass(frozen=True)
class WebSource:
    """A service, and how its answer is read. `given` has the keys as the file spelt them."""

    service: Service
    reading: SeriesSource | WeatherSource
    quantity: Quantity
    timezone: str
    token_file: Path | None
    given: dict[str, Any]

    @property
    def port(self) -> int:
        parts = urlsplit(self.service.address(datetime.now(UTC), datetime.now(UTC), "", []))
        return parts.port or (443 if parts.scheme == "https" else 80)

    def token(self) -> str:
        """Read anew at each poll, so that it can change while the party runs."""
        if self.token_file is None:
            return ""
        try:
            words = self.token_file.read_text(encoding="utf-8-sig").split()
        except (OSError, ValueError):
            # The name is left out too: a token may have been written in its place.
            raise FeedError("token_file cannot be read; give the path of a file that holds the token") from None
        if len(words) != 1 or not re.fullmatch(rf"[!-~]{{{_SHORTEST_SECRET},4000}}", words[0]):
            raise FeedError(f"token_file must hold one token of {_SHORTEST_SECRET} or more characters, and no more")
        return words[0]

    async def fetch(self, now_s: float, since_s: float | None) -> Columns:
        service, secrets = self.service, []
        first_s = max(now_s - service.past_days * DAY_S, -np.inf if since_s is None else min(since_s, now_s) - DAY_S)
        start, end = (
            datetime.fromtimestamp(moment_s // DAY_S * DAY_S, UTC)
            for moment_s in (first_s, now_s + (service.days_ahead + 1) * DAY_S)
        )
        try:
            token = self.token()
            url = service.address(start, end, token, self._columns)
            secrets = [quote(token, safe=""), *(_parts_of(url) if isinstance(service, AnyAddress) else ())]
            body = await download(url, service.headers(token), service.timeout_s, token)
            return await asyncio.to_thread(self._read, body)
        except (FeedError, InputError) as error:
            problem = _without(secrets, " ".join(str(error).split()))[:_LONGEST_PROBLEM]
            raise FeedError(f"{service.label}: {problem}", getattr(error, "wait_s", 0.0)) from None

    @property
    def _columns(self) -> list[str]:
        return self.reading.columns if isinstance(self.reading, WeatherSource) else [self.reading.column or ""]

    def _read(self, body: bytes) -> Columns:
        reading = self.reading
        if isinstance(reading, WeatherSource):
            columns = self._weather(reading, body)
        elif isinstance(self.service, OpenMeteo):
            (rows,) = self._weather(WeatherSource(file=reading.file, columns=self._columns), body).values()
            columns = {VALUE: rows.model_copy(update={"values": rows.values * reading.scale})}
        else:
            columns = {VALUE: read_series(reading, self.quantity, body, self.timezone)}
        if max(len(rows.values) for rows in columns.values()) > _MOST_ROWS:
            raise FeedError(f"sent more than {_MOST_ROWS:,} rows; ask it for less")
        if not (known := {name: rows for name, rows in columns.items() if not np.isnan(rows.values).all()}):
            raise FeedError("its answer has no values")
        return known

    def _weather(self, reading: WeatherSource, body: bytes) -> Columns:
        weather = read_weather(reading, body, self.timezone)
        return {name: _not_negative(rows) if _is_radiation(name) else rows for name, rows in weather.items()}


def _is_radiation(name: str) -> bool:
    return (variable := variable_of(name)) is not None and variable.kind == "radiation"


def _not_negative(series: TimeSeries) -> TimeSeries:
    return series.model_copy(update={"values": np.maximum(series.values, 0)})


def _parts_of(url: str) -> list[str]:
    """Any part of a user's address may be a secret."""
    address = urlsplit(url)
    return [*address.path.split("/"), *(pair.partition("=")[2] for pair in address.query.split("&"))]


def _without(secrets: list[str], problem: str) -> str:
    """An answer may quote the request."""
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            problem = problem.replace(secret, "***")
    return problem
