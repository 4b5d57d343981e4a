"""Finds the feeds that a file names. Each becomes a series with no rows, which its party fills as it polls."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from vppcast.readers.feeds.services import SERVICES, AnyAddress, DayAheadPrices, OpenMeteo, Service
from vppcast.readers.sources import SeriesSource
from vppcast_core.errors import InputError
from vppcast_core.feeds.feed import Feed, FeedError
from vppcast_core.values.fed import awaiting
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.validation import validate

if TYPE_CHECKING:
    from vppcast.readers.feeds.source import WebSource

MAX_FEEDS, _LONGEST_LIST = 200, 10
# These say when and how to ask, and not what the values mean.
_NOT_OF_MEANING = ("token_file", "every_minutes", "timeout_s")
_collected: ContextVar[dict[str, Feed] | None] = ContextVar("feeds", default=None)


@contextmanager
def collect_feeds() -> Iterator[dict[str, Feed]]:
    """The feeds that are read within the block, by name. Outside such a block, a feed is refused."""
    feeds: dict[str, Feed] = {}
    token = _collected.set(feeds)
    try:
        yield feeds
    finally:
        _collected.reset(token)


def is_feed(value: Any) -> bool:
    """Whether a value is meant as a feed, or as a list of them."""
    if isinstance(value, list):
        return all(isinstance(item, dict) for item in value) and any(map(is_feed, value))
    return isinstance(value, dict) and ("feed" in value or "url" in value) and "values" not in value


def fed_series(value: Any, quantity: Any, place: str, folder: Path, timezone: str) -> TimeSeries:
    return awaiting(_declare(value, quantity, place, folder, timezone)[0])


def fed_weather(value: Any, place: str, folder: Path, timezone: str) -> dict[str, TimeSeries]:
    from vppcast.readers.weather import WeatherSource, names_of

    name, sources = _declare(value, None, place, folder, timezone)
    readings = [source.reading for source in sources if isinstance(source.reading, WeatherSource)]
    return {column: awaiting(name) for reading in readings for column in names_of(reading)}


def _declare(value: Any, quantity: Any, place: str, folder: Path, timezone: str) -> tuple[str, list["WebSource"]]:
    """Weather has no `quantity`. Keys that name the same feed share it."""
    if (feeds := _collected.get()) is None:
        raise InputError(f"{place}: a feed can stand only in a party's own file or a scenario; send its values")
    if len(entries := value if isinstance(value, list) else [value]) > _LONGEST_LIST:
        raise InputError(f"{place} lists {len(entries)} feeds; keep at most {_LONGEST_LIST}")
    sources = [_source(entry, quantity, place, folder, timezone) for entry in entries]
    meaning = [{str(key): item for key, item in entry.items() if key not in _NOT_OF_MEANING} for entry in entries]
    digest = hashlib.sha256(json.dumps([meaning, quantity, timezone], sort_keys=True, default=str).encode())
    name = f"{sources[0].service.label}-{digest.hexdigest()[:8]}"
    # In a scenario, two parties may name the same feed, each with its own token.
    while name in feeds and list(feeds[name].sources) != sources:
        name += "+"
    feeds.setdefault(name, Feed(name, place, 60 * sources[0].service.every_minutes, sources))
    if len(feeds) > MAX_FEEDS:
        raise InputError(f"{place}: there are more than {MAX_FEEDS} feeds; let sites share them as profiles")
    return name, sources


def _source(entry: dict[str, Any], quantity: Any, place: str, folder: Path, timezone: str) -> "WebSource":
    # Imported here, as a file with no feeds should not wait for polars to load.
    from vppcast.readers.feeds.source import WebSource
    from vppcast.readers.weather import WeatherSource

    if "file" in entry:
        raise InputError(f"{place}: a file can go with feeds only in a history, once, as an item of their list")
    kind = SERVICES.get(str(entry["feed"])) if "feed" in entry else AnyAddress
    if kind is None:
        raise InputError(f"{place}: feed must be one of {', '.join(SERVICES)}; for any other, give only a url")
    form = SeriesSource if quantity else WeatherSource
    own = {key: item for key, item in entry.items() if key in kind.model_fields}
    others = {key: item for key, item in entry.items() if key not in own}
    any_key = create_model("_AnyKey", __base__=(form, kind))
    if unknown := {key: item for key, item in others.items() if key not in form.model_fields}:
        validate(kind, own | unknown, place, keys_of=any_key)
    service = validate(kind, own, place)
    _check_use(service, quantity, others, place)
    reading: Any = validate(form, {"file": "its answer"} | service.reading_keys(not quantity) | others, place)
    token_file = (folder / service.token_file).absolute() if service.token_file else None
    source = WebSource(service, reading, quantity or "any", timezone, token_file, entry)
    try:
        source.token()
    except FeedError as error:
        raise InputError(f"{place}: {error}") from None
    return source


def _check_use(service: Service, quantity: Any, keys: dict[str, Any], place: str) -> None:
    if isinstance(service, DayAheadPrices) and quantity not in ("price", "any"):
        raise InputError(f"{place}: {service.feed} gives prices, and this key takes none; use another feed")
    if isinstance(service, AnyAddress) and "{token}" in service.url and service.token_file is None:
        raise InputError(f"{place}: url has {{token}}, but token_file is missing; add it")
    if isinstance(service, OpenMeteo) and quantity:
        if "column" not in keys:
            raise InputError(f"{place}: column is missing; give one of Open-Meteo's names, such as temperature_2m")
        if other := sorted(keys.keys() - {"column", "scale"}):
            raise InputError(f"{place}: open-meteo takes no {other[0]}; give only column and scale")
        is_plain = quantity == "any" or (quantity == "temperature" and "temperature" in str(keys["column"]))
        if not is_plain and "scale" not in keys:
            raise InputError(f"{place}: weather is not in this key's unit; give the scale that converts it")
