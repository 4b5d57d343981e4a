"""Sites and their devices in columns: the form in which they are stored, and in which a large fleet is sent."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, time
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from vppcast_core.limits import MAX_CONSUMERS, MAX_MAGNITUDE
from vppcast_core.messages.cells import check_names, check_unique, seconds_of
from vppcast_core.messages.sites.keys import DEVICE_KEYS, KINDS, SITE_KEYS, SiteKey
from vppcast_core.messages.sites.site import (
    MAX_DEVICES,
    MAX_DEVICES_OF_A_SITE,
    MAX_SITES,
    Device,
    ScaledProfile,
    Site,
    SiteSeries,
)
from vppcast_core.values.base import Floats, GappyVector, Ints, IntVector, Model
from vppcast_core.values.validation import validate

NO_SERIES = -1


class KeyColumns(Model):
    """Rows of sites or of devices, with a column for each key that any of them gives.

    NaN is a key that was not given. Where `series_of` holds a place in the site table's `series`, and not -1, the
    value is that series times the cell of `columns`. A time is in seconds since 1970, and true is 1.
    """

    KEYS: ClassVar[dict[str, SiteKey]]

    ids: list[str] = Field(max_length=MAX_DEVICES)
    columns: dict[str, GappyVector]
    series_of: dict[str, IntVector]

    @model_validator(mode="after")
    def _has_whole_columns(self) -> Self:
        if unknown := [key for key in self.columns if key not in self.KEYS]:
            raise ValueError(f"columns has {unknown[0][:200]!r}, which is not a known key; use {', '.join(self.KEYS)}")
        if any(len(column) != len(self.ids) for column in (*self.columns.values(), *self.series_of.values())):
            raise ValueError("every column needs one value for each id")
        for key, places in self.series_of.items():
            if key not in self.columns or not self.KEYS[key].varies:
                raise ValueError(f"series_of has {key[:200]!r}; it takes only keys of columns that may be a series")
            if np.isnan(self.columns[key][places != NO_SERIES]).any():
                raise ValueError(f"{key} needs a scale in columns wherever series_of names a series")
        return self

    def column(self, key: str) -> Floats:
        return self.columns[key] if key in self.columns else np.full(len(self.ids), np.nan)

    def with_default(self, key: str) -> Floats:
        values = self.column(key)
        return np.where(np.isnan(values), self.KEYS[key].default, values)

    def series_column(self, key: str) -> Ints:
        return self.series_of[key] if key in self.series_of else np.full(len(self.ids), NO_SERIES)


class DeviceTable(KeyColumns):
    """All sites' devices. `site` is a row of the site table, and never falls. `kind` is 0 battery, 1 car or 2 heat."""

    KEYS = DEVICE_KEYS

    site: IntVector
    kind: IntVector

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not len(self.site) == len(self.kind) == len(self.ids):
            raise ValueError("every column needs one value for each id")
        if (np.diff(self.site) < 0).any():
            raise ValueError("must be sorted by site")
        if ((self.kind < 0) | (self.kind >= len(KINDS))).any():
            raise ValueError("kind must be 0 for a battery, 1 for a car or 2 for heat")
        return self

    def positions(self) -> Ints:
        """Each device's place in its own site's list."""
        return np.arange(len(self.site)) - np.searchsorted(self.site, self.site)


class SiteTable(KeyColumns):
    """A subregion's sites, with a row for each entry, and their devices. Many cells may share one of `series`."""

    KEYS = SITE_KEYS

    count: IntVector
    devices: DeviceTable
    series: list[SiteSeries] = Field(max_length=MAX_DEVICES)

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if len(self.ids) > MAX_SITES:
            raise ValueError(f"has {len(self.ids):,} sites; split the subregion, which holds {MAX_SITES:,}")
        if len(self.count) != len(self.ids):
            raise ValueError("every column needs one value for each id")
        if ((self.devices.site < 0) | (self.devices.site >= len(self.ids))).any():
            raise ValueError("a device names a row that the table does not have")
        for places in (*self.series_of.values(), *self.devices.series_of.values()):
            if ((places < NO_SERIES) | (places >= len(self.series))).any():
                raise ValueError("series_of names a place that series does not have")
        self._check_ids()
        self._check_sizes()
        return self

    def _check_ids(self) -> None:
        check_names(self.ids, "site")
        check_unique(self.ids, "site")
        check_names(self.devices.ids, "device")
        codes: dict[str, int] = {}
        names = np.array([codes.setdefault(name, len(codes)) for name in self.devices.ids], dtype=np.int64)
        _, first, times = np.unique(self.devices.site * len(codes) + names, return_index=True, return_counts=True)
        if len(repeated := first[times > 1]):
            raise ValueError(f"{self.device_name(repeated[0])}: id is repeated; give each of a site's devices its own")

    def _check_sizes(self) -> None:
        if len(empty := np.flatnonzero(self.count < 1)):
            raise ValueError(f"{self.site_name(empty[0])}: count must be at least 1")
        if (total := self.count.sum(dtype=np.float64)) > MAX_CONSUMERS:
            raise ValueError(f"count adds up to {total:,.0f}; split the subregion, which holds {MAX_CONSUMERS:,}")
        if len(crowded := np.flatnonzero(np.bincount(self.devices.site) > MAX_DEVICES_OF_A_SITE)):
            raise ValueError(
                f"{self.site_name(crowded[0])} has over {MAX_DEVICES_OF_A_SITE:,} devices; join those that are alike"
            )
        for part, name in ((self, self.site_name), (self.devices, self.device_name)):
            for key, column in part.columns.items():
                if len(huge := np.flatnonzero(np.abs(column) > MAX_MAGNITUDE)):
                    raise ValueError(f"{name(huge[0])}: {key} must be a number below {MAX_MAGNITUDE:g}")

    def site_name(self, row: int) -> str:
        return f"site {self.ids[row]}"

    def device_name(self, row: int) -> str:
        return f"{self.site_name(self.devices.site[row])}, device {self.devices.ids[row]}"

    @classmethod
    def from_sites(cls, sites: Sequence[Site], timezone: str | None) -> Self:
        ids = [site.id or str(row + 1) for row, site in enumerate(sites)]
        devices = [device for site in sites for device in site.devices]
        site_of = np.repeat(np.arange(len(sites)), np.array([len(site.devices) for site in sites], dtype=np.int64))
        cells = _Cells(timezone)
        own = cells.columns(sites, SITE_KEYS, lambda row: f"site {ids[row]}")
        device_table = {
            "ids": [device.id for device in devices],
            "site": site_of,
            "kind": np.array([KINDS.index(device.kind) for device in devices], dtype=np.int64),
            **cells.columns(devices, DEVICE_KEYS, lambda row: f"site {ids[site_of[row]]}, device {devices[row].id}"),
        }
        count = np.array([site.count for site in sites], dtype=np.int64)
        return validate(cls, {"ids": ids, "count": count, **own, "devices": device_table, "series": cells.series})


class _Cells:
    """Sorts the values of sites and devices into columns, and gathers their series."""

    def __init__(self, timezone: str | None) -> None:
        self._timezone = timezone
        self.series: list[SiteSeries] = []
        self._places: dict[str | int, int] = {}

    def columns(
        self, entries: Sequence[Site | Device], keys: dict[str, SiteKey], name: Callable[[int], str]
    ) -> dict[str, Any]:
        columns: dict[str, Floats] = defaultdict(lambda: np.full(len(entries), np.nan))
        series_of: dict[str, Ints] = defaultdict(lambda: np.full(len(entries), NO_SERIES))
        for row, entry in enumerate(entries):
            for key, value in vars(entry).items():
                if value is None or key not in keys:
                    continue
                if isinstance(value, float | bool):
                    columns[key][row] = value
                elif isinstance(value, datetime | time):
                    columns[key][row] = seconds_of(value, self._timezone, f"{name(row)}: {key}")
                else:
                    series_of[key][row], columns[key][row] = self._place_and_scale(value)
        return {
            "columns": {key: columns[key] for key in keys if key in columns},
            "series_of": {key: series_of[key] for key in keys if key in series_of},
        }

    def _place_and_scale(self, series: SiteSeries) -> tuple[int, float]:
        """A profile has one place however often it is used, and so has a file that was read once."""
        if isinstance(series, ScaledProfile):
            if series.profile not in self._places:
                self._add(series.profile, ScaledProfile(profile=series.profile))
            return self._places[series.profile], series.scale
        if id(series) not in self._places:
            self._add(id(series), series)
        return self._places[id(series)], 1.0

    def _add(self, name: str | int, series: SiteSeries) -> None:
        self._places[name] = len(self.series)
        self.series.append(series)
