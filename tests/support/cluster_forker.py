"""Starts `vppcast` commands by forking a process that has the imports loaded, which saves seconds a start."""

import atexit
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
import traceback
from pathlib import Path

_PRELOADED = (
    "anyio._backends._asyncio",
    "httpcore",
    "psycopg",
    "sqlalchemy.dialects.postgresql.psycopg",
    "uvicorn.lifespan.on",
    "uvicorn.protocols.http.httptools_impl",
    "vppcast.cli",
    "vppcast.scenario.party_config",
    "vppcast_aggregator.app",
    "vppcast_core.hosting.lasting",
    "vppcast_dso.app",
    "vppcast_dso.grid.market",
    "vppcast_operator.app",
)


class Forker:
    """Its children end when its input closes, however the caller ends."""

    def __enter__(self):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("VPPCAST_")}
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**environment, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        self._lock = threading.Lock()
        return self

    def __exit__(self, *_):
        self._process.communicate()

    def start(self, arguments, log, environment):
        return self._ask(start={"arguments": list(map(str, arguments)), "log": str(log), "environment": environment})

    def poll(self, pid):
        return self._ask(poll=pid)

    def _ask(self, **order):
        with self._lock:
            print(json.dumps(order), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())


def _become(arguments, log, environment):
    from vppcast.cli import main

    code = 1
    try:
        output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(output, 1)
        os.dup2(output, 2)
        os.chdir(Path(log).parent)
        os.environ.update(environment)
        sys.argv = ["vppcast", *arguments]
        main()
    except SystemExit as stop:
        code = stop.code or 0
        atexit._run_exitfuncs()
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(code)


def _serve_orders():
    for module in _PRELOADED:
        importlib.import_module(module)
    importlib.import_module("vppcast_aggregator.embedded").KERNEL.compiled()
    gc.freeze()
    children = set()
    try:
        for order in map(json.loads, sys.stdin):
            if "start" in order:
                answer = os.fork() or _become(**order["start"])
                children.add(answer)
            else:
                pid, status = os.waitpid(order["poll"], os.WNOHANG)
                children.discard(pid)
                answer = os.waitstatus_to_exitcode(status) if pid else None
            print(json.dumps(answer), flush=True)
    finally:
        for child in children:
            os.kill(child, signal.SIGKILL)
    os._exit(0)


if __name__ == "__main__":
    _serve_orders()
