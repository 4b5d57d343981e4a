"""One connection to a broker, in MQTT 5.

It is never opened again: the library would then resend set-points that have gone stale meanwhile.
"""

import hashlib
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import ceil
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from vppcast_aggregator.mqtt.topics import Message, Topics
from vppcast_core.errors import InputError
from vppcast_core.messages.live.broker import Broker
from vppcast_core.values.wall_time import WallTime

ONLINE, OFFLINE = b"online", b"offline"
_KEEP_ALIVE_S, _PATIENCE_S = 30, 30
# For so long the broker keeps the readings that come while the aggregator is away.
_SESSION_S = 86_400
_MOST_IN_FLIGHT_OUT, _MOST_IN_FLIGHT_IN = 100, 10_000


class BrokerError(Exception):
    """The broker cannot be reached, has turned the aggregator down, or has gone."""


class Incoming(NamedTuple):
    """One message from the broker. It `is_fresh` unless the broker retained it, queued it, or sends it again."""

    topic: str
    payload: bytes
    arrived_s: float
    is_fresh: bool = True
    is_retained: bool = False
    mid: int = 0
    qos: int = 0


class Connection:
    """A blocking client. Messages gather in `inbox`, and the broker keeps each until it is acknowledged.

    `denied` counts the messages that the broker would not take.
    """

    def __init__(self, broker: Broker, topics: Topics, time: WallTime, on_news: Callable[[], None]) -> None:
        self._broker, self._topics, self._time, self._on_news = broker, topics, time, on_news
        self.inbox: deque[Incoming] = deque()
        self.denied = self._in_flight = self._window = 0
        self._changed = threading.Condition()
        self._subscribed: list[ReasonCode] = []
        self._failure: str | None = None
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            f"vppcast{hashlib.sha256(topics.prefix.encode()).hexdigest()[:16]}",
            protocol=MQTTProtocolVersion.MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages_set(0)
        client.will_set(topics.status, OFFLINE, qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_publish, client.on_message = self._granted, self._published, self._received
        _sign_in(client, broker)

    def open(self, optional: Sequence[str]) -> None:
        """Subscribes to readings, and to those of the `optional` topics that the broker allows."""
        session = _properties(PacketTypes.CONNECT, SessionExpiryInterval=_SESSION_S, ReceiveMaximum=_MOST_IN_FLIGHT_IN)
        try:
            self._client.connect(
                self._broker.host, self._broker.port, _KEEP_ALIVE_S, clean_start=False, properties=session
            )
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"its certificate is not trusted: {error.verify_message}; check url and ca_file"
            ) from None
        except OSError as error:
            raise BrokerError(f"{error.strerror or error}; check url, and that the broker is running") from None
        if isinstance(link := self._client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        self._wait_for(lambda: self._window)
        readings = [(topic, SubscribeOptions(qos=1)) for topic in self._topics.readings]
        self._client.subscribe(readings + [(topic, SubscribeOptions(qos=0, noLocal=True)) for topic in optional])
        self._wait_for(lambda: self._subscribed)
        if any(code.is_failure for code in self._subscribed[: len(readings)]):
            raise BrokerError(f"it refuses to send readings; let this user read {self._topics.prefix}/#")

    def publish(self, messages: Sequence[Message]) -> None:
        """Returns once the broker has answered each. Raises BrokerError if it is gone, even with nothing to send."""
        for message in messages:
            self._wait_for(lambda: self._in_flight < self._window)
            expiry = None
            if message.expires_s is not None:
                left_s = max(ceil(message.expires_s - self._time.now_s()), 1)
                expiry = _properties(PacketTypes.PUBLISH, MessageExpiryInterval=left_s)
            with self._changed:
                self._in_flight += 1
            self._client.publish(message.topic, message.payload, 1, message.retain, expiry)
        self._wait_for(lambda: not self._in_flight)

    def acknowledge(self, messages: Sequence[Incoming]) -> None:
        for message in messages:
            self._client.ack(message.mid, message.qos)

    def close(self) -> None:
        if self._window and not self._failure:
            self._client.publish(self._topics.status, OFFLINE, 1, retain=True).wait_for_publish(2)
        self._client.disconnect()
        if self._failure and isinstance(link := self._client.socket(), socket.socket):
            # A broker that has stopped reading would hold up the library's thread.
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        # The library's thread may be ending by itself at this moment.
        with suppress(AttributeError):
            self._client.loop_stop()

    def _wait_for(self, is_done: Callable[[], object]) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._failure or is_done(), _PATIENCE_S):
                self._failure = f"it gave no answer in {_PATIENCE_S} s"
            if self._failure:
                raise BrokerError(self._failure)

    def _fail(self, failure: str) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()
        self._on_news()

    def _connected(self, _: Client, __: Any, ___: Any, code: ReasonCode, told: Properties | None) -> None:
        if code.is_failure:
            remedy = "it must speak MQTT 5" if "version" in str(code) else "check username and password_file"
            self._fail(f"it answered '{code}'; {remedy}")
            return
        with self._changed:
            self._window = min(getattr(told, "ReceiveMaximum", _MOST_IN_FLIGHT_OUT), _MOST_IN_FLIGHT_OUT)
            self._changed.notify_all()

    def _disconnected(self, _: Client, __: Any, ___: Any, code: ReasonCode, ____: Properties | None) -> None:
        if self._window:
            self._fail(f"the connection ended with '{code}'")
        else:
            self._fail("it hung up at once; check whether that port needs mqtts://, or a cert_file")

    def _granted(self, _: Client, __: Any, ___: int, codes: list[ReasonCode], ____: Properties | None) -> None:
        with self._changed:
            self._subscribed = codes
            self._changed.notify_all()

    def _published(self, _: Client, __: Any, ___: int, code: ReasonCode, ____: Properties | None) -> None:
        with self._changed:
            self._in_flight -= 1
            self.denied += code.is_failure
            self._changed.notify_all()

    def _received(self, _: Client, __: Any, it: MQTTMessage) -> None:
        # What was queued for the session comes before the answer to the subscription.
        is_fresh = bool(self._subscribed) and not (it.retain or it.dup)
        self.inbox.append(
            Incoming(it.topic, bytes(it.payload), self._time.now_s(), is_fresh, it.retain, it.mid, it.qos)
        )
        self._on_news()


def _sign_in(client: Client, broker: Broker) -> None:
    """Reads the files anew, so that they can change while the aggregator runs. Raises InputError."""
    password = broker.read_files().get("password_file")
    if broker.username:
        client.username_pw_set(broker.username, password and password.rstrip(b"\r\n"))  # type: ignore[arg-type]
    if broker.uses_tls:
        try:
            context = ssl.create_default_context(cafile=broker.ca_file)
            if broker.cert_file:
                context.load_cert_chain(broker.cert_file, broker.key_file, password="")
        except OSError as error:
            raise InputError(
                f"mqtt: cannot use its certificates: {error}; give PEM files, with no passphrase"
            ) from None
        client.tls_set_context(context)


def _properties(packet: int, **values: int) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
