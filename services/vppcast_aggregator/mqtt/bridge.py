"""Keeps an aggregator connected to its broker."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from functools import partial
from time import monotonic

from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.mqtt.connection import ONLINE, BrokerError, Connection, Incoming
from vppcast_aggregator.mqtt.discovery import Discovery
from vppcast_aggregator.mqtt.inbox import take_readings
from vppcast_aggregator.mqtt.outbox import Outbox
from vppcast_aggregator.mqtt.topics import Message, Topics
from vppcast_core.errors import InputError, NotReadyError
from vppcast_core.logs import log
from vppcast_core.messages.live.broker import Broker
from vppcast_core.values.wall_time import WallTime

_LOOK_EVERY_S, _FIRST_RETRY_S, _LONGEST_RETRY_S, _STOP_S = 0.2, 0.5, 15.0, 3.0
# A receipt explains no more than this.
_READINGS_AT_ONCE = 1000


class Bridge:
    """Carries set-points out and readings in, in a thread of its own. Nothing else ever waits for the broker.

    `problem` says what is wrong at present, and `counts` has the messages `sent`, `denied` and `received`.
    """

    def __init__(self, broker: Broker, subregion: str, devices: Devices, time: WallTime) -> None:
        self.broker, self.topics = broker, Topics(broker.prefix_for(subregion))
        self._discovery = Discovery(broker.discovery_prefix, self.topics) if broker.discovery_prefix else None
        self.outbox, self._readings, self._time = Outbox(devices, self.topics, self._discovery), devices.readings, time
        self.counts: Counter[str] = Counter()
        self.is_connected = False
        self.problem: str | None = None
        self._wake, self._stop = threading.Event(), threading.Event()
        self._connection = partial(Connection, broker, self.topics, time, self._wake.set)
        # A file that cannot be used should stop the start, and not show only in the log.
        self._connection()
        if broker.password_file and not (broker.uses_tls or broker.is_on_loopback):
            log.warning("the broker's password and all set-points cross the network unencrypted; use mqtts://")
        devices.dispatch.listeners.append(self._changed)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        (thread := threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)).start()
        try:
            yield
        finally:
            self._stop.set()
            self._wake.set()
            await asyncio.to_thread(thread.join, _STOP_S)

    def _changed(self, sites: Sequence[str] | None) -> None:
        if sites and self.is_connected:
            self.outbox.changed(sites)
        self._wake.set()

    def _keep_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stop.is_set():
            began_s = monotonic()
            try:
                with closing(self._connection()) as connection:
                    self._serve(connection)
            except (BrokerError, InputError, NotReadyError) as error:
                self._report(f"no connection to the broker {self.broker.url}: {error}")
            except Exception:
                log.exception("the connection to the broker failed")
                self._report(f"no connection to the broker {self.broker.url}: the log has the details")
            self.is_connected = False
            retry_s = _FIRST_RETRY_S if monotonic() - began_s > 60 else retry_s
            self._stop.wait(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning(problem)
        self.problem = problem

    def _serve(self, connection: Connection) -> None:
        of_discovery = [self._discovery.status, self._discovery.configs] if self._discovery else []
        connection.open([*self.topics.outlets, *of_discovery])
        log.info("connected to the broker")
        self.is_connected, self.problem = True, None
        publish = partial(self._publish, connection)
        publish([Message(self.topics.status, ONLINE)])
        # The broker may have lost what it retained.
        self.outbox.start_over()
        while not self._stop.is_set():
            self._wake.clear()
            self._receive(connection)
            if not self.outbox.send_some(publish, self._time.now_s()) and not connection.inbox:
                self._wake.wait(_LOOK_EVERY_S)

    def _publish(self, connection: Connection, messages: list[Message]) -> None:
        before = connection.denied
        connection.publish(messages)
        denied = connection.denied - before
        self.counts.update(sent=len(messages) - denied, denied=denied)
        if denied:
            trees = " and ".join(f"{it}/#" for it in (self.topics.prefix, self.broker.discovery_prefix) if it)
            self._report(f"the broker denies messages; let this user write {trees}, and restart the aggregator")

    def _receive(self, connection: Connection) -> None:
        batch = [connection.inbox.popleft() for _ in range(min(len(connection.inbox), _READINGS_AT_ONCE))]
        arrivals = []
        for incoming in batch:
            if source := self.topics.source_of(incoming.topic):
                arrivals.append((source, incoming))
            else:
                self._notice(incoming)
        problems = []
        try:
            problems = take_readings(self._readings, arrivals) if arrivals else []
        except NotReadyError:
            raise
        except Exception:
            # Left with the broker, they would come again for ever and hold up all set-points.
            log.exception("could not take %d readings from the broker", len(arrivals))
        connection.acknowledge(batch)
        self.counts.update(received=len(arrivals))
        self._publish(connection, [problem.message(self.topics) for problem in problems])

    def _notice(self, incoming: Incoming) -> None:
        """Home Assistant has come online, or the broker shows what it retains."""
        discovery, topic = self._discovery, incoming.topic
        if discovery and topic == discovery.status:
            if incoming.payload == ONLINE and not incoming.is_retained:
                self.outbox.start_over(discovery.is_config)
        elif incoming.is_retained and incoming.payload:
            site = self.topics.steered_by(topic)
            if discovery and discovery.is_config(topic):
                site = discovery.site_of(topic, incoming.payload)
            if site is not None:
                self.outbox.found(site, topic)
