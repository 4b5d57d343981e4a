"""Times vppcast over real HTTP, with storage and tokens on: as a whole command, or with its services already up."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from vppcast.cluster.local import LocalCluster
from vppcast.result import Result
from vppcast.runner import started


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


def time_runs(scenario: Path | dict[str, Any], bodies: list[dict[str, Any]], repeats: int = 7) -> list[Timed]:
    """For each body, the median time from `POST /v1/runs` to its result."""
    with started(scenario, False, {}) as cluster:
        assert isinstance(cluster, LocalCluster)
        runs: list[list[Timed]] = [[] for _ in bodies]
        for _ in range(repeats):
            for body, timings in zip(bodies, runs, strict=True):
                start = time.perf_counter()
                result = cluster.operator.run(body)
                timings.append(Timed(time.perf_counter() - start, result))
    return [sorted(timings, key=lambda timed: timed.seconds)[repeats // 2] for timings in runs]
