"""`vppcast token`."""

from pathlib import Path
from typing import Annotated

import typer

from vppcast_core.errors import InputError
from vppcast_core.hosting.tokens import TokenFile


def token(
    file: Annotated[
        Path | None,
        typer.Argument(envvar="VPPCAST_OWNER_TOKEN_FILE", help="A token file. By default, the owner's in --data-dir."),
    ] = None,
    data_dir: Annotated[Path, typer.Option(envvar="VPPCAST_DATA_DIR")] = Path("vppcast-data/operator"),
    rotate: Annotated[
        bool, typer.Option("--rotate", help="Make a new token. It works at once, with no restart.")
    ] = False,
    keep_old: Annotated[
        bool, typer.Option("--keep-old", help="Let the last one work until the next rotation.")
    ] = False,
) -> None:
    """Print a party's token, or replace it."""
    tokens = TokenFile(file or data_dir / "owner.token")
    if keep_old and not rotate:
        raise InputError("--keep-old goes with --rotate")
    current = tokens.rotate(keep_old) if rotate else tokens.current()
    if current is None:
        raise InputError(f"there is no token in {tokens.path}; give the party's --data-dir, or make one with --rotate")
    print(current)
