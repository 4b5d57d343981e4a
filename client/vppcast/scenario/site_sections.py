"""Reads what a subregion says of its sites: the sites themselves, its profiles and its own limits."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from vppcast.readers.feeds.declared import fed_series, is_feed
from vppcast.readers.sites.origins import SiteFiles
from vppcast.readers.sites.sources import ProfileSource, SiteSource
from vppcast.readers.sources import SeriesSource
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_KEYS
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.sites.keys import DEVICE_KEYS, LIMIT_KEYS, SITE_KEYS, SiteKey
from vppcast_core.messages.sites.site import Id, ScaledProfile, Site, SiteSeries
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.values.base import Model
from vppcast_core.values.series import LimitSeries, TimeSeries
from vppcast_core.values.validation import validate

if TYPE_CHECKING:
    from vppcast.readers.sites.profiles import ProfileTable


class SiteKeys(Model):
    """A subregion's keys for sites, once every file that they name is read."""

    sites: list[Site] = Field([])
    profiles: dict[Id, LimitSeries] = Field({})
    import_limit_kw: SiteSeries = None
    export_limit_kw: SiteSeries = None


class SiteReader:
    """Reads subregions' sites, and the files that they name, whose paths are relative to `folder`.

    The readers of files are imported where they are used, as a scenario with none should not wait for polars.
    """

    def __init__(self, folder: Path, timezone: str) -> None:
        self._folder, self._timezone = folder, timezone
        self._series: dict[tuple[str, str], TimeSeries] = {}
        self._tables: dict[str, ProfileTable] = {}

    def read(self, name: str, section: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of SubregionConsumers that `section` gives. It has only keys of SiteKeys."""
        try:
            fields, files = self._read(dict(section))
        except InputError as error:
            raise InputError("\n".join(f"{name}, {line}" for line in str(error).split("\n"))) from None
        if files:
            _check(name, fields, files)
        return fields

    def _read(self, section: dict[str, Any]) -> tuple[dict[str, Any], SiteFiles | None]:
        tables: list[ProfileTable] = []
        files = None
        if "profiles" in section:
            section["profiles"], tables = self._profiles(section["profiles"])
        sites = section.pop("sites", [])
        if isinstance(sites, list):
            section["sites"] = [self._site(site, number) for number, site in enumerate(sites, 1)]
        given = validate(SiteKeys, self._with_series(section, LIMIT_KEYS, ""))
        in_tables = _by_name(tables, given.profiles)
        fields = {key: value for key, value in given if key in given.model_fields_set and key != "sites"}
        if not isinstance(sites, list):
            from vppcast.readers.sites.tables import read_sites

            source = validate(SiteSource, self._table_source(sites, "sites", SITE_KEYS), "sites")
            files = read_sites(source, self._folder, self._timezone, [*given.profiles, *in_tables])
            fields["site_table"] = files.sites
        elif sites:
            fields["site_table"] = SiteTable.from_sites(given.sites, self._timezone)
        if tables:
            series = [given.import_limit_kw, given.export_limit_kw, *getattr(fields.get("site_table"), "series", [])]
            fields["profiles"] = given.profiles | _used(tables, in_tables, series)
        return fields, files

    def _profiles(self, section: Any) -> tuple[dict[Any, Any], list["ProfileTable"]]:
        """Those that are given by name, and the tables that hold more."""
        named, tables = {}, []
        for part in section if isinstance(section, list) else [section]:
            if not isinstance(part, dict):
                raise InputError("profiles must map names to series, or be a table as in {file: profiles.csv}")
            if isinstance(part.get("file"), str):
                tables.append(self._profile_table(part))
                continue
            for name, series in part.items():
                if name in named:
                    raise InputError(f"profile {name} is given twice; keep one")
                named[name] = self._file_or_value(series, "any", f"profile {name}")
        return named, tables

    def _profile_table(self, source: dict[str, Any]) -> "ProfileTable":
        from vppcast.readers.sites.profiles import ProfileTable

        if "column" in source:
            raise InputError("profiles: give that column a name, as in {NAME: {file: ..., column: ...}}")
        if (name := repr(source)) not in self._tables:
            self._tables[name] = ProfileTable(validate(ProfileSource, source, "profiles"), self._folder, self._timezone)
        return self._tables[name]

    def _site(self, site: Any, number: int) -> Any:
        if not isinstance(site, dict):
            return site
        place = f"site {site.get('id') or number}"
        site = self._with_series(site, SITE_KEYS, f"{place}, ")
        if isinstance(site.get("devices"), list):
            site["devices"] = [
                self._with_series(device, DEVICE_KEYS, f"{place}, device {device.get('id') or position}, ")
                if isinstance(device, dict)
                else device
                for position, device in enumerate(site["devices"], 1)
            ]
        return site

    def _table_source(self, source: Any, noun: str, keys: Mapping[str, SiteKey]) -> dict[str, Any]:
        """`source` with the series of its defaults read, and with a name for a data frame."""
        if hasattr(source, "columns"):
            source = {"table": source}
        if not isinstance(source, dict) or not {"file", "table"} & source.keys():
            form = "a list, or a table" if noun == "sites" else "a table"
            raise InputError(f"{noun} must be {form} as in {{file: {noun}.csv}}")
        read = ({"file": f"the table of {noun}", "decimal": "."} if "table" in source else {}) | source
        if isinstance(source.get("defaults"), dict):
            read["defaults"] = self._with_series(source["defaults"], keys, f"{noun}, defaults.")
        if noun == "sites" and "devices" in source:
            parts = source["devices"] if isinstance(source["devices"], list) else [source["devices"]]
            read["devices"] = [self._table_source(part, "devices", DEVICE_KEYS) for part in parts]
        return read

    def _with_series(self, entry: dict[str, Any], keys: Mapping[str, SiteKey], place: str) -> dict[str, Any]:
        return entry | {
            key: self._file_or_value(value, keys[key].quantity, place + key)
            for key, value in entry.items()
            if isinstance(value, dict | list) and key in keys and keys[key].varies
        }

    def _file_or_value(self, value: Any, quantity: Any, place: str) -> Any:
        """A file source that many sites name is read once, and then shared. So is a feed."""
        if is_feed(value):
            if (name := (repr(value), quantity)) not in self._series:
                self._series[name] = fed_series(value, quantity, place, self._folder, self._timezone)
            return self._series[name]
        if not isinstance(value, dict) or "file" not in value:
            return value
        if (name := (repr(value), quantity)) not in self._series:
            from vppcast.readers.series import read_series

            source = validate(SeriesSource, value, place)
            try:
                self._series[name] = read_series(source, quantity, self._folder, self._timezone)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        return self._series[name]


def with_tables_read(body: dict[str, Any]) -> dict[str, Any]:
    """A body for `PUT /v1/consumers`, from one that may have its sites or its profiles in tables."""
    profiles = body.get("profiles", {})
    if isinstance(body.get("sites", []), list) and isinstance(profiles, dict) and "file" not in profiles:
        return body
    if "timezone" not in body:
        raise InputError("timezone is missing; tables need it for any times that they hold, as in Europe/Berlin")
    reader = SiteReader(Path(), validate(SubregionConsumers, {"timezone": body["timezone"]}).timezone or "UTC")
    fields = reader.read("the subregion", {key: body[key] for key in SiteKeys.model_fields if key in body})
    return {key: value for key, value in body.items() if key != "sites"} | fields


def _check(name: str, fields: dict[str, Any], files: SiteFiles) -> None:
    """Runs the aggregator's checks already, as only the reader can say which row to look at."""
    from vppcast_aggregator.embedded import check_sites

    try:
        check_sites(name, SubregionConsumers(**fields))
    except InputError as error:
        raise InputError("\n".join(files.with_row(line, name) for line in str(error).split("\n"))) from None


def _by_name(tables: list["ProfileTable"], named: Mapping[str, LimitSeries]) -> dict[str, "ProfileTable"]:
    found: dict[str, ProfileTable] = {}
    for table in tables:
        for name in table.names:
            if name in named or name in found:
                raise InputError(f"profile {name} is given twice; rename one, or remove it")
            found[name] = table
    return found


def _used(
    tables: list["ProfileTable"], in_tables: Mapping[str, "ProfileTable"], series: list[SiteSeries]
) -> dict[str, LimitSeries]:
    """A table may hold other subregions' profiles too, and those must not reach this one's aggregator."""
    used = [entry.profile for entry in series if isinstance(entry, ScaledProfile)]
    names = dict.fromkeys([*(name for table in tables for name in table.kept), *used])
    if len(names) > MAX_KEYS:
        raise InputError(f"its sites use {len(names):,} profiles, but a subregion holds {MAX_KEYS:,}; split it")
    return {name: in_tables[name].read(name) for name in names if name in in_tables}
