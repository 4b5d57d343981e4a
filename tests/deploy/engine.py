"""A Compose project on the real engine, under a name and on ports of its own."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache

import httpx

from tests.support.needs import ROOT, require

IMAGE = "vppcast:test"
PUBLIC_BASE = re.search(r"^ARG BASE_IMAGE=(.+)", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE)[1]
PATIENCE_S = 300


def output(*command, timeout=PATIENCE_S, **options):
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=timeout, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def succeeds(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"still not so after {PATIENCE_S} s"
        time.sleep(0.25)


@cache
def compose_command():
    require(succeeds("docker", "info"), "Docker's engine")
    if succeeds("docker", "compose", "version"):
        return "docker", "compose"
    require(shutil.which("docker-compose"), "Docker Compose")
    return ("docker-compose",)


@cache
def build_image():
    """Builds IMAGE from the checkout, with no registry where the machine can. Returns the name of its base."""
    compose_command()
    if succeeds("docker", "image", "inspect", "vppcast-base") or (os.geteuid() == 0 and shutil.which("debootstrap")):
        output(ROOT / "deploy/build-offline", IMAGE, env=os.environ | {"PYTHON": sys.executable}, timeout=1800)
        return "vppcast-base"
    available = succeeds("docker", "image", "inspect", PUBLIC_BASE) or succeeds("docker", "pull", PUBLIC_BASE)
    require(available, f"the image {PUBLIC_BASE}, or the base that deploy/build-offline makes")
    output("docker", "build", "--file", "deploy/Dockerfile", "--tag", IMAGE, ".", cwd=ROOT, timeout=1800)
    return PUBLIC_BASE


class Project:
    """Leaving it removes its containers, networks and volumes, and prints the end of the logs for a failed test."""

    def __init__(self, folder, image=IMAGE):
        self.folder, self.name, self._tokens = folder, f"vppcast-test-{secrets.token_hex(4)}", {}
        self._text = (folder / "docker-compose.yml").read_text()
        self.environment = os.environ | dict.fromkeys(re.findall(r"VPPCAST_\w+_PORT", self._text), "0")
        self.environment |= {
            "BASE_IMAGE": build_image(),
            "VPPCAST_IMAGE": image,
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_FILE": "docker-compose.yml",
            "COMPOSE_HTTP_TIMEOUT": str(PATIENCE_S),
            "no_proxy": "127.0.0.1",
        }
        self._http = httpx.Client(trust_env=False, timeout=PATIENCE_S, headers={"connection": "close"})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            print(self.compose("logs", "--no-color", "--tail", "15"))
        finally:
            self._http.close()
            self.compose("down", "--volumes", "--timeout", "1")

    def compose(self, *arguments):
        return output(*compose_command(), *arguments, cwd=self.folder, env=self.environment)

    def shell(self, script):
        """Runs commands from the manual, with this machine's Compose and this project's ports."""
        script = script.replace("docker compose", " ".join(compose_command()))
        for service, port in re.findall(r"\{VPPCAST_(\w+)_PORT:-(\d+)", self._text):
            script = script.replace(f"http://127.0.0.1:{port}/", self.url(service.lower().replace("_", "-")) + "/")
        return output("sh", "-ec", script, cwd=self.folder, env=self.environment)

    def containers(self):
        """What the engine says about each, by service."""
        ids = output("docker", "ps", "--all", "--quiet", "--filter", f"label=com.docker.compose.project={self.name}")
        states = json.loads(output("docker", "inspect", *ids.split()))
        return {state["Config"]["Labels"]["com.docker.compose.service"]: state for state in states}

    def docker(self, verb, service, *arguments):
        return output("docker", *verb.split(), self.containers()[service]["Id"], *arguments)

    def python(self, service, code, *arguments):
        return self.docker("exec", service, "python", "-c", code, *arguments)

    def url(self, service):
        """The port changes whenever the container starts."""
        state = self.containers()[service]
        assert state["State"]["Status"] in ("running", "paused"), self.compose("logs", service)
        return f"http://127.0.0.1:{state['NetworkSettings']['Ports']['8000/tcp'][0]['HostPort']}"

    def status(self, service, path):
        """None while it does not listen."""
        with suppress(httpx.TransportError):
            return self._http.get(self.url(service) + path).status_code

    def wait_for(self, service, path="/readyz"):
        until(lambda: self.status(service, path) == 200)

    def call(self, service, method, path, **options):
        """As the party's owner, whose token must outlast every restart."""
        if service not in self._tokens:
            self._tokens[service] = self.docker("exec", service, "vppcast", "token")
        headers = {"authorization": f"Bearer {self._tokens[service]}"}
        response = self._http.request(method, self.url(service) + path, headers=headers, **options)
        assert response.is_success, response.text
        return response.json()
