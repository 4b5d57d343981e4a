"""Keeps what the broker retains the same as what the sites should be told."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Sequence
from math import inf

from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.mqtt.discovery import Discovery
from vppcast_aggregator.mqtt.schedules import Orders, orders_for
from vppcast_aggregator.mqtt.topics import SUBREGION, Message, Topics
from vppcast_core.errors import NotFoundError

# Few enough that readings and a pause do not wait for a large fleet.
_SITES_AT_ONCE = 25


class Outbox:
    """Sends only what differs from what was sent, a few sites at a time. All but `changed` is for one thread."""

    def __init__(self, devices: Devices, topics: Topics, discovery: Discovery | None) -> None:
        self._book, self._dispatch, self._topics, self._discovery = devices.book, devices.dispatch, topics, discovery
        # For each site, the hash of what each topic holds, or None if that is not known.
        self._held: defaultdict[str, dict[str, int | None]] = defaultdict(dict)
        self._news: deque[Sequence[str]] = deque()
        self._urgent: OrderedDict[str, None] = OrderedDict()
        self._waiting: OrderedDict[str, None] = OrderedDict()
        self._due: defaultdict[float, set[str]] = defaultdict(set)
        self._basis: object = None
        self._consumers = self._book.consumers

    @property
    def backlog(self) -> int:
        return len(self._urgent) + len(self._waiting)

    def changed(self, sites: Sequence[str]) -> None:
        """A change to all sites needs no notice."""
        self._news.append(sites)

    def start_over(self, is_lost: Callable[[str], bool] = lambda _: True) -> None:
        """Sends those topics again."""
        for held in self._held.values():
            held.update((topic, None) for topic in list(held) if is_lost(topic))
        self._basis = None

    def found(self, site: str, topic: str) -> None:
        """The broker retains this topic, perhaps from before a restart. If it is not wanted, it will be cleared."""
        if topic not in self._held[site]:
            self._held[site][topic] = self._waiting[site] = None

    def send_some(self, publish: Callable[[list[Message]], None], now_s: float) -> bool:
        """Whether there was any site to look at."""
        self._look_for_changes(now_s)
        queues = self._urgent, self._waiting
        sites = [queue.popitem(last=False)[0] for queue in queues for _ in range(min(len(queue), _SITES_AT_ONCE))]
        wanted = {site: self._wanted(site, now_s) for site in sites}
        messages = []
        for site, by_topic in wanted.items():
            held = self._held[site]
            messages += [Message(topic) for topic in held if topic not in by_topic and held[topic] != hash(b"")]
            messages += [it for topic, it in by_topic.items() if held.get(topic) != hash(it.payload)]
        publish(messages)
        for site, by_topic in wanted.items():
            self._held[site] = {topic: hash(it.payload) for topic, it in by_topic.items()}
            if not by_topic:
                del self._held[site]
        return bool(sites)

    def _look_for_changes(self, now_s: float) -> None:
        while self._news:
            self._urgent.update(dict.fromkeys(self._news.popleft()))
        for due_s in [due_s for due_s in self._due if due_s <= now_s]:
            self._urgent.update(dict.fromkeys(self._due.pop(due_s)))
        plan, consumers = self._dispatch.plan(now_s), self._book.consumers
        basis = plan and plan.run, self._dispatch.is_all_paused()
        if basis != self._basis or consumers is not self._consumers:
            self._basis, self._consumers = basis, consumers
            self._due.clear()
            self._urgent[SUBREGION] = None
            self._waiting.update(dict.fromkeys([*self._book.ids(), *self._held]))

    def _wanted(self, site: str, now_s: float) -> dict[str, Message]:
        if site == SUBREGION:
            cut = self._dispatch.curtailment(now_s)
            return self._timed(site, [orders_for(self._topics.curtailment, cut, cut.output_limit_kw, now_s)])
        try:
            devices, setpoints = self._book.get(site).devices, self._dispatch.setpoints(site, now_s)
        except NotFoundError:
            return {}
        outlets, solar = {device: self._topics.device(site, device) for device in devices}, self._topics.solar(site)
        orders = [orders_for(it, setpoints, setpoints.devices.get(id, []), now_s) for id, it in outlets.items()]
        wanted = self._timed(site, [*orders, orders_for(solar, setpoints, setpoints.solar_limit_kw, now_s)])
        if discovery := self._discovery:
            sensors = [discovery.sensor(site, f"{id} set-point", outlet.now) for id, outlet in outlets.items()]
            # The solar limit becomes a sensor when there first is one, and then stays.
            limit_topic = discovery.topic_for(site, solar.now)
            if limit_topic in self._held[site] or any(kw is not None for kw in setpoints.solar_limit_kw):
                sensors.append(discovery.sensor(site, "Solar limit", solar.now))
            wanted |= {sensor.topic: sensor for sensor in sensors}
        return wanted

    def _timed(self, site: str, orders: Sequence[Orders]) -> dict[str, Message]:
        if (until_s := min(it.until_s for it in orders)) < inf:
            self._due[until_s].add(site)
        return {message.topic: message for it in orders for message in it.messages}
