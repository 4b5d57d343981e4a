"""Mosquitto on loopback, and its clients."""

import getpass
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import threading

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.cluster import eventually
from tests.support.needs import require

PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"


def require_mosquitto():
    programs = ("mosquitto", "mosquitto_passwd", "mosquitto_sub")
    require(all(shutil.which(program, path=PATH) for program in programs), "Mosquitto and its clients")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Mosquitto:
    """It forgets everything when it is killed."""

    def __init__(self, folder, settings="allow_anonymous true"):
        require_mosquitto()
        self.port, self.config, self.devices = free_port(), folder / "mosquitto.conf", []
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = re.sub(r"^listener .*", "", settings, flags=re.M)
        self.config.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        command = [shutil.which("mosquitto", path=PATH), "-c", self.config]
        with (log := self.config.with_suffix(".log")).open("w") as file:
            self.process = subprocess.Popen(command, cwd=self.config.parent, stderr=file)

        def is_up():
            assert self.process.poll() is None, log.read_text()
            return " running" in log.read_text()

        eventually(is_up, "the broker")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        while self.devices:
            self.devices.pop().client.loop_stop()

    def device(self, *topics, **options):
        self.devices.append(device := Device(self.port, topics, **options))
        return device

    def retained(self, topic="#", **options):
        device = self.device(topic, **options)
        return {message.topic: message for message in device.messages if message.retain}

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


class Device:
    """A client that keeps all that it is sent. Once it is made, it has all that was retained."""

    def __init__(self, port, topics, user=None, ca_file=None):
        self.messages, self._codes, answered = [], {}, threading.Semaphore(0)
        self.client = client = Client(
            CallbackAPIVersion.VERSION2, secrets.token_hex(8), protocol=MQTTv5, reconnect_on_failure=False
        )
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.on_publish = lambda _, __, mid, code, ___: self._codes.update({mid: code})
        client.on_subscribe = lambda *_: answered.release()
        if user:
            client.username_pw_set(user, f"secret of {user}")
        if ca_file:
            client.tls_set(str(ca_file))
        client.connect("127.0.0.1", port)
        client.loop_start()
        for topic in (*topics, "nothing"):
            client.subscribe(topic, 0)
            assert answered.acquire(timeout=60)

    def send(self, topic, payload, retain=False):
        """Whether the broker took it."""
        sent = self.client.publish(topic, json.dumps(payload) if isinstance(payload, dict) else payload, 1, retain)
        sent.wait_for_publish(60)
        return not self._codes[sent.mid].is_failure

    def on(self, topic):
        """Each payload so far. One that clears its topic is None."""
        payloads = [message.payload for message in self.messages if message.topic == topic]
        return [json.loads(it) if it.startswith(b"{") else it.decode() or None for it in payloads]

    def wait(self, topic, count=1):
        eventually(lambda: len(self.on(topic)) >= count, f"message {count} on {topic}")
        return self.on(topic)[count - 1]
