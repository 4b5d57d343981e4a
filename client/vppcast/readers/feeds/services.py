"""The services that a feed may name: the keys of each, and the request that it takes."""

import re
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal
from urllib.parse import quote, urlencode, urlsplit

from pydantic import AfterValidator, Field

from vppcast.readers.feeds.areas import CODES, zone_of
from vppcast_core.values.base import Model, Number

_USUAL_WEATHER = ["shortwave_radiation", "cloud_cover", "temperature_2m", "wind_speed_100m", "wind_direction_100m"]


def _web_address(url: str) -> str:
    """No message repeats it, since it may hold a secret."""
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or not url.isprintable() or "{" in parts.netloc:
        raise ValueError("must be an address that starts with https:// or http:// and a host")
    if "@" in parts.netloc:
        raise ValueError("must hold no user or password; put a token in a file, and name that in token_file")
    if set(re.findall(r"\{[^{}]*\}", url)) - {"{start}", "{end}", "{token}"}:
        raise ValueError("has braces around something other than start, end or token")
    return url


def _base_address(url: str) -> str:
    if re.search(r"[?#{]", url):
        raise ValueError("must be a host and perhaps a path, with no query")
    return _web_address(url).rstrip("/")


class Service(Model):
    """The keys that every feed has. Its other keys are those of a file source, and say how to read the answer."""

    base_url: Annotated[str, AfterValidator(_base_address)] | None = None
    token_file: Annotated[str, Field(min_length=1)] | None = None
    every_minutes: Annotated[Number, Field(ge=1, le=24 * 60)] = 15.0
    timeout_s: Annotated[Number, Field(gt=0, le=300)] = 30.0
    past_days: Annotated[int, Field(strict=True, ge=0, le=92)] = 8
    days_ahead: ClassVar[int] = 7

    @property
    def label(self) -> str:
        """What logs and metrics call it."""
        raise NotImplementedError

    def address(self, start: datetime, end: datetime, token: str, columns: list[str]) -> str:
        """What to ask for the time between two midnights in UTC."""
        raise NotImplementedError

    def headers(self, token: str) -> dict[str, str]:
        return {}

    def reading_keys(self, is_weather: bool) -> dict[str, Any]:
        return {}

    def _at(self, host: str, path: str, query: dict[str, object]) -> str:
        return f"{(self.base_url or host).removesuffix(path)}{path}?{urlencode(query, safe=',:')}"


class DayAheadPrices(Service):
    """A service that publishes a bidding zone's prices for today and tomorrow."""

    feed: str
    area: Annotated[str, AfterValidator(zone_of)]
    days_ahead: ClassVar[int] = 2

    @property
    def label(self) -> str:
        return f"{self.feed}-{self.area}"


class Entsoe(DayAheadPrices):
    """ENTSO-E's Transparency Platform."""

    token_file: Annotated[str, Field(min_length=1)]

    def address(self, start: datetime, end: datetime, token: str, columns: list[str]) -> str:
        code = CODES.get(self.area, self.area)
        query: dict[str, object] = {
            "documentType": "A44",
            "in_Domain": code,
            "out_Domain": code,
            "periodStart": f"{start:%Y%m%d%H%M}",
            "periodEnd": f"{end:%Y%m%d%H%M}",
            "contract_MarketAgreement.type": "A01",
            "securityToken": token,
        }
        return self._at("https://web-api.tp.entsoe.eu", "/api", query)


class EnergyCharts(DayAheadPrices):
    """Fraunhofer ISE's Energy-Charts."""

    def address(self, start: datetime, end: datetime, token: str, columns: list[str]) -> str:
        query: dict[str, object] = {"bzn": self.area, "start": _stamp(start), "end": _stamp(end)}
        return self._at("https://api.energy-charts.info", "/price", query)

    def reading_keys(self, is_weather: bool) -> dict[str, Any]:
        return {"column": "price", "hold": False}


class OpenMeteo(Service):
    """Open-Meteo's forecast. With a key, it is asked at the address for paying customers."""

    feed: Literal["open-meteo"]
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    tilt: Annotated[Number, Field(ge=0, le=90)] = 0.0
    azimuth: Annotated[Number, Field(ge=0, le=360)] = Field(180.0, description="Clockwise from north, as for panels.")

    @property
    def label(self) -> str:
        return self.feed

    def address(self, start: datetime, end: datetime, token: str, columns: list[str]) -> str:
        query: dict[str, object] = {
            "latitude": self.latitude,
            "longitude": self.longitude,
            "hourly": ",".join(columns),
            "timezone": "UTC",
            "wind_speed_unit": "ms",
            "start_date": start.date(),
            "end_date": end.date(),
        }
        if any("tilted" in column for column in columns):
            # Open-Meteo counts from the south.
            query |= {"tilt": self.tilt, "azimuth": self.azimuth - 180}
        if token:
            return self._at("https://customer-api.open-meteo.com", "/v1/forecast", query | {"apikey": token})
        return self._at("https://api.open-meteo.com", "/v1/forecast", query)

    def reading_keys(self, is_weather: bool) -> dict[str, Any]:
        return {"columns": _USUAL_WEATHER} if is_weather else {}


class AnyAddress(Service):
    """Any address whose answer the file readers understand. `base_url` takes the place of its scheme and host."""

    url: Annotated[str, AfterValidator(_web_address)]

    @property
    def label(self) -> str:
        return "url"

    def address(self, start: datetime, end: datetime, token: str, columns: list[str]) -> str:
        url = re.sub(r"^[^/]*//[^/?#]*", lambda host: self.base_url or host[0], self.url)
        url = url.replace("{start}", _stamp(start)).replace("{end}", _stamp(end))
        return url.replace("{token}", quote(token, safe=""))

    def headers(self, token: str) -> dict[str, str]:
        return {"authorization": f"Bearer {token}"} if token and "{token}" not in self.url else {}


SERVICES: dict[str, type[Service]] = {"entsoe": Entsoe, "energy-charts": EnergyCharts, "open-meteo": OpenMeteo}


def _stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%MZ}"
