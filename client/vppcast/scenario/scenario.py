"""A scenario: all parties' data at once, for study and for trying things out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from vppcast.examples import EXAMPLES, example_path
from vppcast.readers.feeds.declared import collect_feeds
from vppcast.readers.fleet_file import FleetFile
from vppcast.readers.notes import collect_notes
from vppcast.readers.sources import Horizon
from vppcast.scenario.brokers import read_brokers
from vppcast.scenario.documents import OWNER_KEYS, by_name, laid_over, of_operator, with_whole_paths, without
from vppcast.scenario.plain import in_order_if_undated, plain
from vppcast.scenario.sections import AGGREGATOR_KEYS, Reader, read_policy
from vppcast.scenario.yaml_reader import read_document
from vppcast_core.errors import InputError
from vppcast_core.feeds.feed import Feed
from vppcast_core.masks.fixed_point import FEWEST_MEMBERS
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.live.broker import Broker
from vppcast_core.messages.live.horizons import refuse_lists, with_horizon
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.messages.merge import merged
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.fed import feeds_in
from vppcast_core.values.series import Series, TimeSeries
from vppcast_core.values.validation import validate
from vppcast_core.values.wall_time import REAL_TIME

_TIME_KEYS = ("day", "start", "periods", "period_minutes", "timezone")


@dataclass(frozen=True, repr=False)
class Scenario:
    """A description of all parties at once, read and checked.

    Make one with `load_scenario` or `Scenario.from_dict`. Its fields are internal: each party's part, and how
    its files were read.
    """

    spec: RunSpec
    market: MarketSpec
    consumers: Mapping[str, SubregionConsumers]
    notes: tuple[str, ...] = ()
    policies: Mapping[str, Policy] = field(default_factory=dict)
    fleet_files: Mapping[str, FleetFile] = field(default_factory=dict)
    actual_price: Series | None = None
    feeds: Mapping[str, Feed] = field(default_factory=dict)
    brokers: Mapping[str, Broker] = field(default_factory=dict)
    document: Mapping[str, Any] = field(default_factory=dict, compare=False)
    folder: Path = field(default=Path(), compare=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: str | PathLike[str] = ".") -> Self:
        """`data` has a scenario file's keys. A series may be an array or a pandas Series. Paths start in `folder`."""
        with collect_notes() as notes, collect_feeds() as feeds:
            return replace(
                cls._read(plain(in_order_if_undated(data), "UTC"), Path(folder), {}), notes=tuple(notes), feeds=feeds
            )

    @classmethod
    def _read(cls, document: dict[str, Any], folder: Path, settings: Mapping[str, Any]) -> Self:
        """`settings` are not applied, but tell which time will be planned."""
        reader, given, document = Reader(document, folder), document, dict(document)
        market, entries = document.pop("market", None), document.get("subregions")
        actual_price = reader.actual_price(document.pop("backtest")) if "backtest" in document else None
        if isinstance(entries, list):
            document["subregions"] = [without(entry, OWNER_KEYS) for entry in entries]
        spec = reader.run({"name": "scenario", **document})
        if not entries:
            raise InputError("subregions is missing or empty; give at least one, with a name, renewables and consumers")
        spec.clock()
        horizon = _horizon(spec, settings)
        consumers = {
            subregion.name: reader.consumers(
                subregion.name, {key: entry[key] for key in AGGREGATOR_KEYS if key in entry}, horizon
            )
            for subregion, entry in zip(spec.subregions, entries, strict=True)
        }
        policies = {name: read_policy(name, entry) for name, entry in zip(consumers, entries, strict=True)}
        return cls(
            spec,
            reader.market(market),
            consumers,
            policies=policies,
            brokers=read_brokers(dict(zip(consumers, entries, strict=True)), folder),
            actual_price=actual_price,
            fleet_files=reader.fleet_files,
            document=given,
            folder=folder.absolute(),
        )

    def policy(self, subregion: str) -> Policy:
        return self.policies.get(subregion) or Policy()

    def policies_for(self, identities: Mapping[str, str]) -> dict[str, Policy]:
        """Each subregion's policy. With their public `identities`, these are its roster."""
        roster = {"roster": dict(identities)} if len(identities) >= FEWEST_MEMBERS else {}
        return {name: self.policy(name).model_copy(update=roster) for name in self.consumers}

    def with_settings(self, **settings: Any) -> Self:
        """A copy with other top-level keys, such as `method`, `day`, `market` or `subregions`.

        `market`, and each subregion that is named, keep the keys that are left out. Only the parts that change are
        read again.
        """
        if not settings:
            return self
        settings = plain(settings, self.spec.timezone)
        with collect_notes() as notes, collect_feeds() as feeds:
            changed = self._with(settings)
        if known := {**self.feeds, **feeds}:
            used = feeds_in([changed.spec, changed.market, changed.actual_price, *changed.consumers.values()])
            changed = replace(changed, feeds={name: feed for name, feed in known.items() if name in used})
        return replace(changed, notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def _with(self, settings: dict[str, Any]) -> Self:
        reader = Reader({**self.document, **settings}, self.folder)
        spec = merged(self.spec, reader.settings(of_operator(settings)), self.consumers)
        document = laid_over(self.document, settings, spec)
        consumers, policies, files = dict(self.consumers), dict(self.policies), dict(self.fleet_files)
        brokers, entries = dict(self.brokers), by_name(document)
        for name, change in by_name(settings).items():
            entry = entries[name]
            if change.keys() & set(AGGREGATOR_KEYS) - {"fixed_demand_kw"}:
                files.pop(name, None)
                section = {key: entry[key] for key in AGGREGATOR_KEYS if key in entry}
                consumers[name] = reader.consumers(name, section, _horizon(spec, {}))
            if "mqtt" in change:
                brokers = without(brokers, (name,)) | dict(read_brokers({name: entry}, self.folder))
            policies[name] = read_policy(name, entry)
        return replace(
            self,
            spec=spec,
            market=reader.market(document["market"]) if "market" in settings else self.market,
            actual_price=reader.actual_price(document["backtest"]) if "backtest" in settings else self.actual_price,
            consumers=consumers,
            policies=policies,
            brokers=brokers,
            fleet_files=files | reader.fleet_files,
            document=document,
        )

    def to_dict(self) -> dict[str, Any]:
        """Its keys as they were given, for `from_dict` to take again. Files keep their place, with whole paths."""
        return dict(with_whole_paths(self.document, self.folder))

    def as_one_run(self) -> Self:
        """Internal. Without its schedule, which gives the horizon if nothing else does. Feeds are asked once."""
        scenario = self
        if self.spec.schedule is not None:
            spec = with_horizon(self.spec, REAL_TIME.now_s())
            scenario = replace(self, spec=spec.model_copy(update={"schedule": None}))
        scenario = replace(scenario, notes=(*self.notes, *_unmeasured(scenario.spec)))
        if not self.feeds:
            return scenario
        from vppcast.scenario.asked_once import AskedOnce

        asked = AskedOnce(self.feeds.values(), scenario.spec.clock())
        spec, market = asked.spec(scenario.spec), asked.market(self.market)
        consumers = asked.on_clock(dict(self.consumers))
        notes = (*scenario.notes, *dict.fromkeys(asked.notes))
        return replace(self, spec=spec, market=market, consumers=consumers, notes=notes, feeds={})

    def without_feeds(self, purpose: str) -> Self:
        """Internal. Refuses a scenario that has any."""
        if feed := next(iter(self.feeds.values()), None):
            raise InputError(f"{feed.used_for} is a feed, but {purpose} reads only files; download the data to one")
        return self

    def check_schedule(self) -> None:
        """Internal. Refuses what would be misread on a horizon that moves on."""
        if self.spec.schedule is not None:
            self.spec.schedule.periods(self.spec.period_minutes)
            refuse_lists(self.market, "market")
            for subregion in self.spec.subregions:
                refuse_lists(subregion, subregion.name)
                refuse_lists(self.consumers[subregion.name], subregion.name)

    def __repr__(self) -> str:
        return f"<Scenario {self.spec.name}: {len(self.consumers)} subregions, {self.spec.clock().periods} periods>"


def _unmeasured(spec: RunSpec) -> list[str]:
    """A file of the wrong year would otherwise pass for one that awaits tomorrow's readings."""
    return [
        f"{item.name}: {actual.source} ends before the horizon, so actual_kw is taken as not measured yet."
        for item in spec.subregions
        if isinstance(actual := item.renewables.actual_kw, TimeSeries)
        and not actual.feed
        and actual.ends_before(spec.clock())
    ]


def _horizon(spec: RunSpec, settings: Mapping[str, Any]) -> Horizon | None:
    names = [subregion.name for subregion in spec.subregions]
    of_time = {key: settings[key] for key in _TIME_KEYS if key in settings}
    clock = merged(spec, validate(RunSpec, plain(of_time)), names).clock()
    return None if clock.start is None else Horizon(*clock.edges_s()[[0, -1]])


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """Reads a YAML or JSON scenario and every file that it names. `source` is a path, or an example's name."""
    return as_scenario(source)


def as_scenario(
    source: Scenario | Mapping[str, Any] | str | PathLike[str], settings: Mapping[str, Any] | None = None
) -> Scenario:
    """`settings` are those that the caller will apply. Which of a log's faulty rows matter depends on their day."""
    if isinstance(source, Scenario):
        return source
    with collect_notes() as notes, collect_feeds() as feeds:
        if isinstance(source, Mapping):
            document, folder = source, Path()
        else:
            path = _path_of(source)
            document, folder = {"name": path.stem, **read_document(path)}, path.parent
        return replace(Scenario._read(plain(document, "UTC"), folder, settings or {}), notes=tuple(notes), feeds=feeds)


def _path_of(source: str | PathLike[str]) -> Path:
    path = Path(source)
    if not path.is_file() and str(source) in EXAMPLES:
        return example_path(str(source))
    if not path.exists():
        raise InputError(f"there is no file {source}; give a scenario's path, or an example: {', '.join(EXAMPLES)}")
    return path
