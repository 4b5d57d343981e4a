"""`vppcast deploy`."""

import re
import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from vppcast.cli.options import ScenarioArgument
from vppcast_core.errors import InputError


def deploy(
    platform: Annotated[Literal["compose", "kubernetes"], typer.Argument(help="What will run the containers.")],
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="The folder to write it in.")],
    image: Annotated[str, typer.Option(help="The image that every party runs.")] = "vppcast:local",
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ. Secrets are always kept.")] = False,
    build: Annotated[
        str | None, typer.Option(help="Compose: build the image from this checkout of vppcast, relative to --out.")
    ] = None,
    parties: Annotated[
        str | None, typer.Option(help="Compose: the folder in --out for the parties' files, in place of parties.")
    ] = None,
    subnet: Annotated[
        str | None, typer.Option(help="Compose: take the networks' addresses from this range, such as 10.199.0.0/16.")
    ] = None,
    namespace: Annotated[str | None, typer.Option(help="Kubernetes: in place of vppcast.")] = None,
) -> None:
    """Write a deployment, in which each party has only its own part of the scenario."""
    from vppcast.deploy import compose, kubernetes
    from vppcast.deploy.compose import compose_files
    from vppcast.deploy.kubernetes import UPLOAD_SCRIPT, kubernetes_files
    from vppcast.deploy.parties import split
    from vppcast.deploy.writer import write_all
    from vppcast.scenario.scenario import load_scenario

    foreign = {
        "compose": {"namespace": namespace},
        "kubernetes": {"build": build, "parties": parties, "subnet": subnet},
    }
    for option, value in foreign[platform].items():
        if value is not None:
            raise InputError(f"--{option} does not apply to {platform}; leave it out")
    if not re.fullmatch(r"[a-zA-Z0-9][\w.:/@-]*", image, re.ASCII):
        raise InputError(f"--image is {image}, which is not an image's name; write it as in vppcast:local")
    loaded = load_scenario(scenario)
    for note in loaded.notes:
        print(f"note: {note}", file=sys.stderr)
    for name, broker in loaded.brokers.items():
        if broker.is_on_loopback:
            problem = f"in {name}'s container, {broker.host} is the container itself"
            print(f"note: {problem}; give mqtt a url at which it can reach the broker", file=sys.stderr)
    parts = split(loaded, kept=partial((compose if platform == "compose" else kubernetes).kept_identity, out))
    if platform == "compose":
        files = compose_files(parts, image, parties or "parties", build, subnet)
        steps = "docker compose up -d"
    else:
        files = kubernetes_files(parts, image, namespace or "vppcast")
        steps = "kubectl apply -k ."
        if UPLOAD_SCRIPT in files:
            steps += f" && sh {UPLOAD_SCRIPT}"
    write_all(files, out, force)
    print(f"Wrote {len(parts.parties)} parties to {out}; they run the image {image}")
    if build is None:
        print("Build it first in vppcast's checkout, if you have not: docs/deployment.md says how")
    print(f"Start them with: cd {shlex.quote(str(out.absolute()))} && {steps}")
