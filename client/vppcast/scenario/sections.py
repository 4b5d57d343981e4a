"""Turns a document's sections into each party's values, reading the files that they name."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field

from vppcast.readers.feeds.declared import fed_series, fed_weather, is_feed
from vppcast.readers.fleet_file import FleetFile
from vppcast.readers.sources import FleetSource, Horizon, SeriesSource
from vppcast.readers.table.text import read_text
from vppcast.scenario.plain import Zone, is_frame
from vppcast.scenario.site_sections import SiteKeys, SiteReader
from vppcast_core.errors import InputError
from vppcast_core.messages.consumer_keys import KEYS
from vppcast_core.messages.consumers import (
    Charging,
    Consumer,
    ConsumerTable,
    Impossible,
    OutsideHorizon,
    SubregionConsumers,
)
from vppcast_core.messages.live.broker import Broker
from vppcast_core.messages.market_spec import Case, MarketSpec
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.run_spec import RunSpec, SubregionName, SubregionSpec
from vppcast_core.values.base import Model
from vppcast_core.values.daily_stays import is_daily
from vppcast_core.values.repeating import repeats
from vppcast_core.values.series import Series, TimeSeries
from vppcast_core.values.validation import validate
from vppcast_core.values.weather import Weather

# What each key measures, which decides the units that its file may be in.
QUANTITIES: dict[str, Any] = {
    **dict.fromkeys(("mean_kw", "predictions_kw", "forecast_kw", "actual_kw", "fixed_demand_kw"), "power"),
    **dict.fromkeys(("actual", "forecast", "net_demand", "capacity_kw", "error_std_kw"), "power"),
    **dict.fromkeys(("intercept", "price", "actual_price"), "price"),
    **dict.fromkeys(("precision", "load_scale"), "ratio"),
    "slope": "slope",
    "variance_kw2": "variance",
    **{key: definition.quantity for key, definition in KEYS.items() if definition.varies},
}
_OPTIONS = ("fixed_demand_kw", "impossible", "outside_horizon")
# These are passed on only where a file gives them, so that a file without them keeps the digest that it always had.
_LATER_OPTIONS = ("charging",)
AGGREGATOR_KEYS = ("consumers", *SiteKeys.model_fields, *_OPTIONS, *_LATER_OPTIONS)
_HISTORY_KEYS = ("actual", "forecast", "weather", "price", "net_demand")
_FILE_NAME = re.compile(r"\.(csv|tsv|txt|xlsx?|parquet)$", re.I)


class _AggregatorKeys(SiteKeys):
    """An aggregator's part, as a file spells it."""

    name: SubregionName
    consumers: list[Consumer] = Field([])
    fixed_demand_kw: Series = 0.0
    impossible: Impossible = "refuse"
    outside_horizon: OutsideHorizon = "ignore"
    charging: Charging = "smooth"


class _BacktestKeys(Model):
    """What only a backtest reads."""

    actual_price: Series


class _AnySubregion(SubregionSpec, _AggregatorKeys, Policy):
    """All the keys that a scenario's subregion may have, to match a misspelt key against."""

    mqtt: Broker


class _AnyScenario(RunSpec):
    """All the keys that a scenario may have, to match a misspelt key against."""

    market: MarketSpec
    backtest: _BacktestKeys
    subregions: list[_AnySubregion] = Field([])  # type: ignore[assignment]


class Reader:
    """Reads a document's sections, and the files that they name, whose paths are relative to `folder`."""

    def __init__(self, document: dict[str, Any], folder: Path) -> None:
        self._folder = folder
        self.fleet_files: dict[str, FleetFile] = {}
        self.timezone = validate(Zone, {key: document[key] for key in ("timezone",) if key in document}).timezone
        # Times of day are in the file's zone. Where it names none, they are in the run's.
        self._own_zone = {"timezone": self.timezone} if "timezone" in document else {}
        self._sites = SiteReader(folder, self.timezone)

    def run(self, section: dict[str, Any]) -> RunSpec:
        if section.get("dispatch"):
            raise InputError("dispatch belongs in the body of a run that is posted to an operator; leave it out here")
        if "mqtt" in section:
            raise InputError("mqtt belongs to an aggregator; move it into a subregion, or into that aggregator's file")
        return self.settings(section)

    def settings(self, section: dict[str, Any]) -> RunSpec:
        """The operator's keys, or some that are to be laid over them."""
        return validate(RunSpec, self._with_files(section, ""), keys_of=_AnyScenario)

    def market(self, section: Any) -> MarketSpec:
        if section is None:
            raise InputError("market is missing; give slope and intercept, or case and bus")
        section = self._with_files(section, "market")
        if isinstance(section, dict) and "case" in section:
            if not isinstance(name := section["case"], str):
                raise InputError("market: case must be the path of a MATPOWER .m file")
            section["case"] = Case(name=Path(name).name[-200:] or "the case", text=read_text(self._folder / name))
        return validate(MarketSpec, section, "market")

    def actual_price(self, section: Any) -> Series:
        return validate(_BacktestKeys, self._with_files(section, "backtest"), "backtest").actual_price

    def consumers(self, name: str, section: dict[str, Any], horizon: Horizon | None = None) -> SubregionConsumers:
        """`section` has only AGGREGATOR_KEYS."""
        section, source = dict(section), section.get("consumers")
        if isinstance(source := as_fleet_source(source), dict):
            if "file" not in source:
                raise InputError(f"{name}: consumers must be a list, or a file as in {{file: fleet.csv}}")
            source = dict(source)
            section |= {key: source.pop(key) for key in ("impossible", "outside_horizon") if key in source}
            section["consumers"] = []
        elif "consumers" in section and source is None:
            raise InputError(f"{name}: consumers is empty; write consumers: [] for a subregion with none")
        of_sites = {key: section.pop(key) for key in SiteKeys.model_fields if key in section}
        given = validate(_AggregatorKeys, {**self._with_files(section, name), "name": name}, name)
        options = {key: getattr(given, key) for key in _OPTIONS}
        options |= {key: getattr(given, key) for key in _LATER_OPTIONS if key in given.model_fields_set}
        options |= self._sites.read(name, of_sites)
        try:
            if isinstance(source, dict):
                # Imported here, as a scenario with no files should not wait for polars to load.
                from vppcast.readers.fleets import read_fleet_file

                file = read_fleet_file(validate(FleetSource, source, "consumers"), self._folder, self.timezone, horizon)
                self.fleet_files[name], table = file, file.consumers
            else:
                table = ConsumerTable.from_consumers(given.consumers, self.timezone)
        except InputError as error:
            raise InputError(f"{name}, {error}") from None
        if options.keys() - {*_OPTIONS, "charging"} or is_daily(table.column("arrival")).any():
            options |= self._own_zone
        return SubregionConsumers(table=table, **options)

    def _with_files(self, value: Any, place: str, key: str = "") -> Any:
        """A copy with each file source read, and each feed declared."""
        if key in (*QUANTITIES, "weather") and is_feed(value):
            return self._fed(value, place, key)
        if isinstance(value, list):
            return [self._with_files(item, _place_of(item, key, place), key) for item in value]
        if isinstance(value, str) and key in (*QUANTITIES, "consumers", "weather") and _FILE_NAME.search(value):
            where = f"{place}: {key}" if place else key
            raise InputError(f"{where} is a file's name; write it as {{file: {value}}}")
        if not isinstance(value, dict):
            return value
        if key == "weather":
            is_read = value and all(isinstance(column, TimeSeries) for column in value.values())
            return value if is_read else self._weather(value, f"{place}, weather")
        if key not in QUANTITIES:
            return {inner: self._with_files(item, place, inner) for inner, item in value.items()}
        if "start_s" in value:
            return value
        if repeats(value):
            return self._own_zone | value
        from vppcast.readers.series import read_series

        place = f"{place}, {key}" if place else key
        source = validate(SeriesSource, value, place)
        try:
            return read_series(source, QUANTITIES[key], self._folder, self.timezone)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def _fed(self, value: Any, place: str, key: str) -> Any:
        """In a history, a file in the list gives the rows that the feeds add to."""
        entries, past = value if isinstance(value, list) else [value], None
        if key in _HISTORY_KEYS and (file := next((entry for entry in entries if "file" in entry), None)):
            entries, past = [entry for entry in entries if entry is not file], self._with_files(file, place, key)
        place = f"{place}, {key}" if place else key
        if not entries:
            raise InputError(f"{place} names both a file and a feed; list them, as in [{{feed: …}}, {{file: …}}]")
        if key != "weather":
            series = fed_series(entries, QUANTITIES[key], place, self._folder, self.timezone)
            return past.model_copy(update={"feed": series.feed}) if past else series
        columns, past = fed_weather(entries, place, self._folder, self.timezone), past or {}
        return past | {name: past.get(name, it).model_copy(update={"feed": it.feed}) for name, it in columns.items()}

    def _weather(self, value: dict[str, Any], place: str) -> Weather:
        from vppcast.readers.weather import WeatherSource, read_weather

        source = validate(WeatherSource, value, place)
        try:
            return read_weather(source, self._folder, self.timezone)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def as_fleet_source(consumers: Any) -> Any:
    """A data frame, alone or as `table`, gets a name for messages. Any other value stays as it is."""
    if is_frame(consumers):
        consumers = {"table": consumers}
    if isinstance(consumers, dict) and "table" in consumers:
        return {"file": "the table of consumers", "decimal": "."} | consumers
    return consumers


def with_fleet_read(body: dict[str, Any]) -> dict[str, Any]:
    """A body for `PUT /v1/consumers`, from one that may have its consumers in a table."""
    if not isinstance(as_fleet_source(body.get("consumers")), dict):
        return body
    if "timezone" not in body:
        raise InputError("timezone is missing; tables need it for any times that they hold, as in Europe/Berlin")
    read = Reader(body, Path()).consumers("the subregion", {"consumers": body["consumers"]})
    options = {"impossible": read.impossible, "outside_horizon": read.outside_horizon}
    return options | {key: value for key, value in body.items() if key != "consumers"} | {"table": read.table}


def read_policy(name: str, section: dict[str, Any]) -> Policy:
    return validate(Policy, {key: section[key] for key in Policy.model_fields if key in section}, name)


def _place_of(item: Any, key: str, place: str) -> str:
    return str(item.get("name", place)) if key == "subregions" and isinstance(item, dict) else place
