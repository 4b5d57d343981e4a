"""Times vppcast over real HTTP, with storage and tokens on: as a whole command, or with its services already up."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from timeit import timeit

import psutil

from vppcast.remote.clients import OperatorClient
from vppcast.results.result import Result
from vppcast.running.local_cluster.local import LocalCluster
from vppcast.running.runner import started


@dataclass(frozen=True)
class Timed:
    seconds: float
    result: Result


def _command(scenario: Path | str) -> list[str]:
    return [sys.executable, "-m", "vppcast", "run", str(scenario), "--json"]


def time_command(scenario: Path | str, repeats: int = 3) -> Timed:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        output = subprocess.run(_command(scenario), stdout=subprocess.PIPE, check=True).stdout
        seconds.append(time.perf_counter() - start)
    return Timed(median(seconds), Result.model_validate(json.loads(output)))


def peak_bytes(scenario: Path) -> int:
    """The most memory that the command and all its processes held at once, with shared pages counted once.

    Looking slows the command down, so this is a run of its own.
    """
    peak = 0
    with tempfile.TemporaryFile() as output, psutil.Popen(_command(scenario), stdout=output) as command:
        while command.poll() is None:
            with suppress(psutil.Error):
                sizes = [process.memory_full_info() for process in (command, *command.children(recursive=True))]
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            time.sleep(0.02)
    if command.returncode:
        raise RuntimeError(f"vppcast run {scenario} ended with status {command.returncode}")
    return peak


def median_seconds(works: list[Callable[[], object]], repeats: int) -> list[float]:
    """The works take turns, so that a machine whose speed drifts treats them alike."""
    turns = [[timeit(work, number=1) for work in works] for _ in range(repeats)]
    return [median(seconds) for seconds in zip(*turns, strict=True)]


@contextmanager
def operator_of(scenario: Path, **settings: object) -> Iterator[OperatorClient]:
    with started(scenario, False, settings) as cluster:
        assert isinstance(cluster, LocalCluster)
        yield cluster.operator


def time_run(scenario: Path, repeats: int = 5) -> Timed:
    """From `POST /v1/runs` to the result, with the services already up."""
    with operator_of(scenario) as operator:
        result = operator.run()
        return Timed(*median_seconds([operator.run], repeats), result)
