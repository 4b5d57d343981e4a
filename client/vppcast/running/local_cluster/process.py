"""The client's end of the launcher. It imports nothing heavy, so the launcher can load while a scenario is read."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from vppcast_core.errors import VppcastError
from vppcast_core.hosting.open_files import allow_many_open_files


class Launcher:
    """A child process that starts a local cluster's parties, and ends them when the `with` block does."""

    def __enter__(self) -> Self:
        self._most_files = allow_many_open_files()
        self.folder = Path(tempfile.mkdtemp(prefix="vppcast-"))
        self._launched = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.launcher", str(self.folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C reaches only the client, which then ends the rest in order.
            start_new_session=True,
        )
        return self

    def launch(self, subregions: list[str], cells: int, sites: int) -> dict[str, Any]:
        """Returns each party's address. `cells` and `sites` are the work that the kernels are likely to get."""
        assert self._process.stdin and self._process.stdout
        # The operator inherits two pipes for each party, and opens a connection to it.
        if (files := 3 * len(subregions) + 48) > self._most_files:
            raise VppcastError(
                f"{len(subregions)} subregions need {files} open files, but this system allows {self._most_files}; "
                "raise 'ulimit -n', or use --in-process"
            )
        self._launched = True
        with suppress(BrokenPipeError):
            self._process.stdin.write(
                json.dumps({"subregions": subregions, "cells": cells, "sites": sites}).encode() + b"\n"
            )
            self._process.stdin.flush()
        if not (line := self._process.stdout.readline()):
            raise VppcastError("the parties could not be started; see the messages above, or try --in-process")
        addresses: dict[str, Any] = json.loads(line)
        return addresses

    def __exit__(self, *_: object) -> None:
        if not self._launched:
            self._process.kill()
        try:
            self._process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)
