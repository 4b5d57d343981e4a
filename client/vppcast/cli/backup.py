"""`vppcast backup` and `vppcast restore`, which take the flags and variables of `vppcast serve`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vppcast_core.errors import InputError

if TYPE_CHECKING:
    from vppcast_core.hosting.peers import Peers

DataDir = Annotated[Path, typer.Option(envvar="VPPCAST_DATA_DIR", help="The party's, such as vppcast-data/operator.")]
DatabaseUrl = Annotated[str | None, typer.Option(envvar="VPPCAST_DATABASE_URL", help="If it is not in --data-dir.")]
Config = Annotated[Path | None, typer.Option(envvar="VPPCAST_CONFIG", help="The operator's file, which names tokens.")]
OwnerToken = Annotated[Path | None, typer.Option(envvar="VPPCAST_OWNER_TOKEN_FILE", help="If it is not in --data-dir.")]
LinkToken = Annotated[Path | None, typer.Option(envvar="VPPCAST_LINK_TOKEN_FILE", help="If it is not in --data-dir.")]
Identity = Annotated[Path | None, typer.Option(envvar="VPPCAST_IDENTITY_FILE", help="If it is not in --data-dir.")]
_STREAM = Path("-")


def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write, or - for standard output.")],
    data_dir: DataDir,
    database_url: DatabaseUrl = None,
    config: Config = None,
    owner_token_file: OwnerToken = None,
    link_token_file: LinkToken = None,
    identity_file: Identity = None,
) -> None:
    """Copy a party's database, tokens and identity into one file. The party may be running."""
    from vppcast_core.hosting.party_backup import back_up
    from vppcast_core.hosting.settings import Settings
    from vppcast_core.storage.whole_files import writing_whole

    if file == _STREAM and sys.stdout.isatty():
        raise InputError("a backup is not text; send standard output to a file, or name one")
    if file != _STREAM:
        _check_target(file)
    settings = Settings(data_dir, database_url, owner_token_file, link_token_file, identity_file=identity_file)
    peers = _peers_in(config)
    with nullcontext(sys.stdout.buffer) if file == _STREAM else writing_whole(file) as out:
        header, records = back_up(settings, peers, out)
        out.flush()
    _say(f"Backed up {header.title}: {records:,} records, and {', '.join(header.secrets)}. Keep the backup secret.")
    if header.party == "the operator" and peers is None:
        _say("It lacks the tokens that the operator's file names. Give --config to include them.")


def restore(
    file: Annotated[Path, typer.Argument(help="What 'vppcast backup' wrote, or - for standard input.")],
    data_dir: DataDir,
    database_url: DatabaseUrl = None,
    config: Config = None,
    owner_token_file: OwnerToken = None,
    link_token_file: LinkToken = None,
    identity_file: Identity = None,
) -> None:
    """Put a stopped party back as it was in a backup. What that replaces is kept in its data directory."""
    from vppcast_core.hosting import party_backup
    from vppcast_core.hosting.settings import Settings

    if file != _STREAM and (file.is_dir() or not file.exists()):
        raise InputError(f"there is no file {file}; give one that 'vppcast backup' made")
    settings = Settings(data_dir, database_url, owner_token_file, link_token_file, identity_file=identity_file)
    with nullcontext(sys.stdin.buffer) if file == _STREAM else file.open("rb") as source:
        done = party_backup.restore(settings, _peers_in(config), source)
    _say(f"Restored {done.header.title} as it was at {done.header.made_at:%Y-%m-%d %H:%M:%S} UTC.")
    for path in done.secrets_written:
        _say(f"Wrote {path}.")
    if done.aside:
        _say(f"What was there before is in {done.aside}. Delete that once you no longer need it.")
    _say("Tokens that were replaced after the backup work again, sites' too. Replace them anew.")


def _check_target(file: Path) -> None:
    from vppcast_core.storage.backups.archive import read_archive

    if not file.parent.is_dir() or (file.exists() and not file.is_file()):
        raise InputError(f"cannot write {file}; name a file in a folder that exists")
    if file.exists() and file.stat().st_size:
        try:
            with file.open("rb") as old:
                read_archive(old)
        except InputError:
            raise InputError(f"{file} exists and is no backup; choose another name") from None


def _peers_in(config: Path | None) -> "Peers | None":
    from vppcast.scenario.party_config import read_peers

    return read_peers(config) if config else None


def _say(line: str) -> None:
    print(line, file=sys.stderr)
