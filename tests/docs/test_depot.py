"""Types the depot's tutorial into a shell, on free ports, and compares the answers with those that it shows."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.support.cluster import eventually
from tests.support.mosquitto import PATH, free_port, require_mosquitto
from tests.support.needs import ROOT

ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{PATH}", "no_proxy": "127.0.0.1"}


def three_free_ports():
    while True:
        with suppress(OSError, OverflowError), ExitStack() as held:
            first = free_port()
            return [
                held.enter_context(socket.create_server(("127.0.0.1", first + n))).getsockname()[1] for n in range(3)
            ]


def pattern_of(shown):
    """What depends on the time of day may be anything: stamps, runs, and the power of a bus that is not in a hurry."""
    pattern = re.escape(shown.strip()).replace("…", ".*").replace('"kw":0\\.0', '"kw":[\\d.]+')
    return re.sub(r'"2026[^"]*"', '"[^"]+"', pattern)


def test_the_depot_gets_set_points_and_its_reading_changes_them(tmp_path):
    require_mosquitto()
    ports = dict(zip(("8000", "8001", "8002", "1884"), map(str, [*three_free_ports(), free_port()]), strict=True))
    page = re.sub(rf"\b({'|'.join(ports)})\b", lambda port: ports[port[0]], (ROOT / "docs/depot.md").read_text())
    (tmp_path / "depot.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    consoles = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    steps = [step.split("\n", 1) for step in re.split(r"^\$ ", consoles, flags=re.M)[1:]]
    options, variables = {"cwd": tmp_path, "env": ENVIRONMENT, "stdin": subprocess.DEVNULL}, ""

    def has_shown(shown, answer):
        return all(re.search(pattern_of(line), answer) for line in shown.splitlines())

    with ExitStack() as terminals:
        for number, (command, shown) in enumerate(steps[:2]):
            with (output := tmp_path / f"terminal-{number}").open("w") as file:
                process = subprocess.Popen(["sh", "-c", f"exec {command}"], stdout=file, stderr=file, **options)
            terminals.enter_context(process)
            terminals.callback(process.terminate)

            def has_started(process=process, output=output, shown=shown):
                assert process.poll() is None, output.read_text()
                return has_shown(shown, output.read_text())

            eventually(has_started, command)
        for command, shown in steps[2:]:
            if re.match(r"\w+=", command):
                variables += f"{command}\n"
                continue

            def answers(script=f"{variables}exec {command}", shown=shown):
                done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, timeout=240, **options)
                print(script, done.stdout, done.stderr, sep="\n")
                assert done.returncode == 0
                return has_shown(shown, done.stdout)

            # A reader is slower than a message, and a test is not.
            eventually(answers, command)
    assert len(steps) == 12
