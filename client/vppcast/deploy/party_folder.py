"""One party's folder: its values as a configuration file spells them, and the data files that those name."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from vppcast.deploy.data_files import DataFile, fleet_file, given, series_file, weather_file
from vppcast.deploy.party_feeds import PartyFeeds
from vppcast.deploy.site_files import listed_sites, site_files, with_named_series
from vppcast.deploy.writer import as_yaml
from vppcast.scenario.sections import QUANTITIES
from vppcast_core.messages.consumer_keys import KEYS, STAMP_KEYS
from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.messages.market_spec import Case
from vppcast_core.messages.run_spec import SubregionSpec
from vppcast_core.messages.sites.keys import DEVICE_KEYS, LIMIT_KEYS, SITE_KEYS
from vppcast_core.messages.sites.site import SiteSeries
from vppcast_core.values.daily_stays import spell_stay_time
from vppcast_core.values.fed import feeds_in
from vppcast_core.values.safe_names import slug
from vppcast_core.values.series import LimitSeries, TimeSeries

CONFIG = "config.yaml"
# Up to this many consumers or sites are easier to edit in the configuration than in a file beside it.
_MOST_LISTED = 20


class Folder:
    """Collects one party's data files while its configuration is being spelt out."""

    def __init__(self, feeds: PartyFeeds | None = None) -> None:
        self.feeds = feeds or PartyFeeds()
        self._files: dict[str, bytes] = {}
        self._names: dict[bytes, str] = {}

    def with_config(self, comment: str, config: dict[str, Any]) -> dict[str, bytes]:
        """All files, by name."""
        return {CONFIG: as_yaml(comment, config), **self._files}

    def spell(self, value: Any, key: str = "", prefix: str = "") -> Any:
        """`value` in plain types. Of a model it keeps the fields that were set; a stamped series goes to a file."""
        if isinstance(value, TimeSeries):
            return self._series(value, prefix + key, QUANTITIES[key])
        if key == "weather" and isinstance(value, dict):
            if not (fed := feeds_in(value)):
                return self._source(prefix + key, weather_file(value))
            past = {name: series for name, series in value.items() if len(series.values)}
            return self.feeds.spell(fed.pop()) + ([self._source(prefix + key, weather_file(past))] if past else [])
        if isinstance(value, Case):
            return self._add(slug(Path(value.name).stem), ".m", value.text.encode())
        if isinstance(value, BaseModel):
            prefix = f"{slug(value.name)}-" if isinstance(value, SubregionSpec) else prefix
            return {inner: self.spell(item, inner, prefix) for inner, item in value if inner in value.model_fields_set}
        if isinstance(value, list):
            return [self.spell(item, key, prefix) for item in value]
        return value.isoformat() if isinstance(value, date) else value

    def consumers(self, table: ConsumerTable, timezone: str) -> Any:
        if len(table.ids) > _MOST_LISTED and (file := fleet_file(table)):
            return self._source("consumers", file)
        entries: list[dict[str, Any]] = [
            {"id": name} | ({"count": count} if count > 1 else {})
            for name, count in zip(table.ids, table.count.tolist(), strict=True)
        ]
        for key in KEYS:
            values = given(table, key)
            for row in np.flatnonzero(~np.isnan(values)):
                value = float(values[row])
                if key in STAMP_KEYS:
                    entries[row][key] = spell_stay_time(value, timezone)
                else:
                    entries[row][key] = value if np.isfinite(value) else None
        for profile in table.profiles:
            entries[profile.row][profile.key] = self.spell(profile.series, profile.key)
        return entries

    def sites(self, consumers: SubregionConsumers, timezone: str) -> dict[str, Any]:
        """The subregion's limits, profiles and sites, as far as it has them."""
        limits = {key: getattr(consumers, key) for key in LIMIT_KEYS}
        config = {key: self._site_series(series, key) for key, series in limits.items() if series is not None}
        profiles: Mapping[str, LimitSeries] = consumers.profiles
        if table := consumers.as_site_table():
            is_long = len(table.ids) > _MOST_LISTED
            table, profiles = with_named_series(table, profiles, every=is_long)
            if is_long and (files := site_files(table, profiles)):
                devices = {"devices": self._source("devices", files[1])} if files[1:] else {}
                config["sites"] = self._source("sites", files[0]) | devices
            else:
                config["sites"] = listed_sites(table, timezone, self._site_series)
        if profiles:
            config["profiles"] = {
                name: self._series(it, f"profile-{slug(name)}", "any") for name, it in profiles.items()
            }
        return config

    def _site_series(self, series: SiteSeries, key: str) -> Any:
        return self._series(series, key, (SITE_KEYS | DEVICE_KEYS)[key].quantity)

    def _series(self, series: SiteSeries, stem: str, quantity: Any) -> Any:
        if not isinstance(series, TimeSeries):
            return self.spell(series)
        if series.feed is None:
            return self._source(stem, series_file(series, quantity))
        past = [self._source(stem, series_file(series, quantity))] if len(series.values) else []
        return self.feeds.spell(series.feed) + past

    def _source(self, stem: str, file: DataFile) -> dict[str, Any]:
        return {"file": self._add(stem, file.suffix, file.content), **file.keys}

    def _add(self, stem: str, suffix: str, content: bytes) -> str:
        """A series that many consumers share is written once."""
        if content not in self._names:
            name = stem + suffix
            if name in self._files:
                name = f"{stem}.{len(self._files) + 1}{suffix}"
            self._files[name], self._names[content] = content, name
        return self._names[content]
