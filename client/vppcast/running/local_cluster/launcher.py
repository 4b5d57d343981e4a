"""The process that starts a local cluster's parties, and ends them when its standard input closes.

It imports what the services need once and forks them, which takes a tenth of the time that each would need alone.
It never holds any party's data. Its input closes however the client ends, and so nothing is left behind.
"""

import gc
import json
import multiprocessing
import os
import shutil
import socket
import sys
import threading
from pathlib import Path
from typing import Any

from vppcast_aggregator.app import create_aggregator
from vppcast_aggregator.embedded import KERNEL, SITES_KERNEL
from vppcast_core.errors import VppcastError
from vppcast_core.hosting.peers import Peers
from vppcast_core.hosting.server import listen, serve
from vppcast_core.hosting.settings import Settings
from vppcast_core.logs import log_as
from vppcast_core.messages.policy import Policy
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.encoding import unpack
from vppcast_dso.app import create_dso
from vppcast_operator.app import create_operator


def _end_with_launcher() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(role: str, name: str, folder: Path, listener: socket.socket, peers: dict[str, Any]) -> None:
    threading.Thread(target=_end_with_launcher, daemon=True).start()
    log_as(name, os.environ.get("VPPCAST_LOG_LEVEL", "error"))
    settings = Settings(folder)
    if role == "operator":
        configured = RunSpec.model_validate(unpack((folder / "configuration").read_bytes()))
        app = create_operator(settings, Peers.model_validate(peers), configured)
    elif role == "aggregator":
        policy = Policy.model_validate(unpack((folder / "configuration").read_bytes()))
        app = create_aggregator(settings, name, policy=policy)
    else:
        app = create_dso(settings)
    serve(app, listener)


def _launch(
    root: Path, subregions: list[str], cells: int, sites: int, processes: list[multiprocessing.Process]
) -> dict[str, Any]:
    # Loaded once here, the compiled kernel serves every aggregator.
    KERNEL.load_for(cells)
    SITES_KERNEL.load_for(sites)
    gc.freeze()
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")

    def start(role: str, name: str, folder: Path, peers: dict[str, Any]) -> dict[str, str]:
        settings = Settings(folder)
        settings.owner_tokens()
        link = {} if role == "operator" else {"token_file": str(settings.link_tokens().path)}
        # The socket listens from now on, so a request simply waits until its party is up.
        with listen("127.0.0.1", 0) as listener:
            process = context.Process(target=_serve, args=(role, name, folder, listener, peers), daemon=True)
            process.start()
            processes.append(process)
            return {"url": f"http://127.0.0.1:{listener.getsockname()[1]}", **link}

    peers = {
        "dso": start("dso", "dso", root / "dso", {}),
        "aggregators": {
            name: start("aggregator", name, root / str(number), {}) for number, name in enumerate(subregions)
        },
    }
    return {**peers, "operator": start("operator", "operator", root / "operator", peers)}


def main() -> None:
    root = Path(sys.argv[1])
    processes: list[multiprocessing.Process] = []
    try:
        if line := sys.stdin.readline():
            print(json.dumps(_launch(root, processes=processes, **json.loads(line))), flush=True)
            sys.stdin.read()
    except BrokenPipeError:
        pass  # The client has gone.
    except (OSError, VppcastError) as error:
        print(f"cannot start party {len(processes) + 1}: {error}", file=sys.stderr)
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()
        shutil.rmtree(root, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main()
