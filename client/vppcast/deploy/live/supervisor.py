"""Runs each party as `vppcast serve`, and starts it again if it ends."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

import httpx

from vppcast.deploy.live.layout import HOST, LocalParty
from vppcast_core.errors import InputError, VppcastError

_POLL_S, _GRACE_S = 0.1, 10
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 60.0
# These would give all parties one database, one token, or a certificate that their addresses do not fit.
_NOT_INHERITED = ("DATABASE_URL", "OWNER_TOKEN_FILE", "LINK_TOKEN_FILE", "TLS_CERT", "TLS_KEY", "TLS_CA")


class _Process:
    """One party's process. It ends when its standard input closes, and so never outlives the supervisor."""

    def __init__(self, party: LocalParty, options: Sequence[str]) -> None:
        self.party, self._options = party, options
        self._pause_s, self._again_s = _FIRST_PAUSE_S, 0.0
        self._start()

    def _start(self) -> None:
        party, dropped = self.party, {f"VPPCAST_{name}" for name in _NOT_INHERITED}
        place = ["--config", party.config, "--data-dir", party.folder, "--host", HOST, "--port", party.port]
        arguments = ["serve", party.role, *map(str, place), *self._options, "--stop-with-input"]
        environment = {key: value for key, value in os.environ.items() if key not in dropped}
        with party.log.open("ab") as log:
            self._log_start, self._started_s = log.tell(), time.monotonic()
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-m", "vppcast", *arguments],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={"VPPCAST_LOG_LEVEL": "warning", **environment},
                # Ctrl-C reaches only the supervisor, which then ends the rest in order.
                start_new_session=True,
            )

    def wait_until_up(self, http: httpx.Client) -> None:
        while (status := self.child.poll()) is None:
            with suppress(httpx.HTTPError):
                if http.get(f"{self.party.url}/healthz").is_success:
                    return
            time.sleep(_POLL_S)
        _, found, error = self.party.log.read_bytes()[self._log_start :].decode(errors="replace").partition("error: ")
        why = error.strip() if found else f"it ended with status {status}; see {self.party.log}"
        raise (InputError if status == 2 else VppcastError)(f"{self.party.title} could not start: {why}")

    def revive(self) -> str | None:
        """Returns news of an ending, once. A party that keeps ending waits longer each time."""
        if (status := self.child.poll()) is None:
            return None
        now_s = time.monotonic()
        if not self._again_s:
            if now_s - self._started_s > _LONGEST_PAUSE_S:
                self._pause_s = _FIRST_PAUSE_S
            self._again_s = now_s + self._pause_s
            return (
                f"{self.party.title} ended with status {status}, and starts again in {self._pause_s:g} s; "
                f"see {self.party.log}"
            )
        if now_s >= self._again_s:
            self._pause_s, self._again_s = min(2 * self._pause_s, _LONGEST_PAUSE_S), 0.0
            self.child.communicate()
            self._start()
        return None


class Supervisor:
    """The processes of all parties, which end when the `with` block does. `options` go to each `vppcast serve`."""

    def __init__(self, options: Sequence[str] = ()) -> None:
        self._options = options
        self._processes: list[_Process] = []

    def __enter__(self) -> Self:
        return self

    def start(self, parties: Sequence[LocalParty]) -> None:
        """Returns once they are up."""
        first = len(self._processes)
        for party in parties:
            self._processes.append(_Process(party, self._options))
        with httpx.Client(timeout=2, trust_env=False) as http:
            for process in self._processes[first:]:
                process.wait_until_up(http)

    def revive(self) -> list[str]:
        return [news for process in self._processes if (news := process.revive())]

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._processes):
            process.child.terminate()
        for process in self._processes:
            try:
                process.child.communicate(timeout=_GRACE_S)
            except subprocess.TimeoutExpired:
                process.child.kill()
                process.child.communicate()
