"""`vppcast identity`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from vppcast_core.errors import InputError


def identity(
    file: Annotated[
        Path | None,
        typer.Argument(envvar="VPPCAST_IDENTITY_FILE", help="The private key. By default, identity.key in --data-dir."),
    ] = None,
    data_dir: Annotated[Path | None, typer.Option(envvar="VPPCAST_DATA_DIR", help="The aggregator's.")] = None,
) -> None:
    """Print an aggregator's public identity, for the rosters of masked runs. Makes one if there is none."""
    from vppcast_core.masks.identity import IDENTITY_FILE, Identity

    if file is None:
        if data_dir is None:
            raise InputError("give the aggregator's --data-dir, such as vppcast-data/aggregator-north, or a file")
        file = data_dir / IDENTITY_FILE
    if not os.path.lexists(file):
        Identity.new().write(file)
        print(f"Wrote a private key to {file}. Keep it secret, and give the other owners this line:", file=sys.stderr)
    print(Identity.read(file).public)
