"""A TCP proxy on loopback that keeps every byte, and lets a test decide what happens to each HTTP message."""

import re
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass

from vppcast_core.values import encoding

# What a rule may return in place of an answer's bytes.
SILENCE, HANG_UP = object(), b""


@dataclass
class Passage:
    """One request and its answer, as they crossed the wire."""

    request: bytes
    answer: bytes = b""

    @property
    def operation(self):
        return self.request.split(b" ", 2)[1].decode().rpartition("/")[2]

    @property
    def message(self):
        return encoding.unpack(body_of(self.request))


def body_of(raw):
    return raw.partition(b"\r\n\r\n")[2]


def status_of(raw):
    return int(raw.split(b" ", 2)[1])


def http_answer(body, status=200, media_type=encoding.MEDIA_TYPE):
    return f"HTTP/1.1 {status} \r\ncontent-type: {media_type}\r\ncontent-length: {len(body)}\r\n\r\n".encode() + body


def _read_message(stream):
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        if not (line := stream.readline()):
            return b""
        head += line
    length = re.search(rb"content-length: *(\d+)", head, re.IGNORECASE)
    size = int(length[1]) if length else 0
    body = stream.read(size)
    return head + body if len(body) == size else b""


class Proxy:
    """`rule(passage, forward)` returns the answer to give. `forward(request)` asks the real party."""

    def __init__(self, target_port):
        self._target = "127.0.0.1", target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.passages, self.rule = [], None
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def forward(self, request):
        try:
            with socket.create_connection(self._target, timeout=120) as party, party.makefile("rb") as stream:
                party.sendall(request)
                answer = _read_message(stream)
                party.shutdown(socket.SHUT_WR)
                return answer and answer + stream.read()
        except OSError:
            return HANG_UP

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=[self._listener.accept()[0]], daemon=True).start()

    def _relay(self, caller):
        with suppress(OSError), caller, caller.makefile("rb") as stream:
            while request := _read_message(stream):
                self.passages.append(passage := Passage(request))
                rule = self.rule if passage.operation != "ready" else None
                answer = rule(passage, self.forward) if rule else self.forward(request)
                if answer is SILENCE:
                    stream.read()
                if answer in (SILENCE, HANG_UP):
                    return
                passage.answer = answer
                caller.sendall(answer)


class Gate:
    """A rule that holds back one kind of message until `open`. With an `answer`, it gives that in the meantime."""

    def __init__(self, operation, from_round=0, answer=None):
        self._operation, self._from_round, self._answer = operation, from_round, answer
        self.reached, self._opened = threading.Event(), threading.Event()

    def __call__(self, passage, forward):
        matches = passage.operation == self._operation and passage.message.get("round", 0) >= self._from_round
        if matches and not self._opened.is_set():
            self.reached.set()
            if self._answer is not None:
                return self._answer
            self._opened.wait(300)
        return forward(passage.request)

    def wait(self):
        assert self.reached.wait(120), f"no '{self._operation}' came"

    def open(self):
        self._opened.set()
