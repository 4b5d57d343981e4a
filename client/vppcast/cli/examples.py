"""`vppcast examples`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from vppcast.examples import EXAMPLES, write_example


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to write out.")] = None,
    out: Annotated[Path, typer.Option(help="The folder to write it in.")] = Path(),
) -> None:
    """List the examples, or write one out to edit."""
    if name is None:
        for example, description in EXAMPLES.items():
            print(f"{example:<11}{description}")
        return
    written = write_example(name, out)
    print(f"Wrote {', '.join(map(str, written))}\nRun it with: vppcast run {shlex.quote(str(written[0]))}")
