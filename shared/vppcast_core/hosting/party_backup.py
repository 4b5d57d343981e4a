"""Backs up and restores a whole party: its database, its tokens and its identity."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import IO

from vppcast_core.errors import InputError
from vppcast_core.hosting.peers import Peers
from vppcast_core.hosting.settings import Settings
from vppcast_core.masks.identity import IDENTITY_FILE
from vppcast_core.storage.backups.archive import Header, read_archive
from vppcast_core.storage.backups.backup import snapshot_of, write_backup
from vppcast_core.storage.backups.restore import restoring
from vppcast_core.storage.whole_files import hand_over, writing_whole
from vppcast_core.values.safe_names import slug

# A secret's name is its usual path in the data directory.
_SECRET_NAME = re.compile(r"(?:(?:observations|peers)/)?[^/\\:\x00]+\.(?:token|key)")


@dataclass(frozen=True)
class Restored:
    """What a restore did. `aside` holds the data and the secrets that it replaced, if there were any."""

    header: Header
    secrets_written: list[Path]
    aside: Path | None


def back_up(settings: Settings, peers: Peers | None, file: IO[bytes]) -> tuple[Header, int]:
    """Returns the backup's header, and its number of records."""
    found = (path for pattern in ("*", "observations/*", "peers/*") for path in settings.data_dir.glob(pattern))
    paths = {path.relative_to(settings.data_dir).as_posix(): path for path in found} | _elsewhere(settings, peers)
    with snapshot_of(settings.database()) as connection:
        if not (owner_token := paths.get("owner.token", settings.data_dir / "owner.token")).exists():
            raise InputError(f"there is no {owner_token}; give the party's --data-dir, or its --owner-token-file")
        secrets = {name: _read(path) for name, path in sorted(paths.items()) if _SECRET_NAME.fullmatch(name)}
        return write_backup(connection, secrets, file)


def restore(settings: Settings, peers: Peers | None, file: IO[bytes]) -> Restored:
    """The party must be stopped."""
    header, rows = read_archive(file)
    if not all(_SECRET_NAME.fullmatch(name) for name in header.secrets):
        raise InputError("the backup holds a file that is no token and no key; nothing was changed. Use another copy")
    settings.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
    before = set(settings.data_dir.rglob("*"))
    settings.lock_data_dir()

    @cache
    def aside() -> Path:
        return Path(tempfile.mkdtemp(prefix=f"replaced-{datetime.now(UTC):%Y%m%d-%H%M%S}-", dir=settings.data_dir))

    written = []
    with restoring(settings.database(), header, rows, aside):
        for name, path in _due(header, settings, peers):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            if old := path.stat() if path.exists() else None:
                shutil.copy(path, aside() / name.replace("/", "-"))
            with writing_whole(path) as secret:
                secret.write(header.secrets[name])
            if old:
                path.chmod(old.st_mode)
            hand_over(path, old or path.parent.stat())
            written.append(path)
    for path in set(settings.data_dir.rglob("*")) - before - {*written, settings.data_dir / "vppcast.sqlite3"}:
        hand_over(path, settings.data_dir.stat())
    return Restored(header, written, aside() if aside.cache_info().currsize else None)


def _elsewhere(settings: Settings, peers: Peers | None) -> dict[str, Path]:
    """The secrets for which the party was given a place of their own."""
    paths = {
        "owner.token": settings.owner_token_file,
        "link.token": settings.link_token_file,
        IDENTITY_FILE: settings.identity_file,
    }
    if peers:
        paths["peers/dso.token"] = peers.dso.token_file
        for name, peer in peers.aggregators.items():
            paths[f"peers/aggregator-{slug(name)}.token"] = peer.token_file
            paths[f"observations/{slug(name)}.token"] = peer.observations_token_file
    return {name: path for name, path in paths.items() if path}


def _due(header: Header, settings: Settings, peers: Peers | None) -> Iterator[tuple[str, Path]]:
    """The secrets to write. A peer's token that is there stays, since that peer has not gone back in time."""
    elsewhere = _elsewhere(settings, peers)
    for name, content in header.secrets.items():
        path = elsewhere.get(name, settings.data_dir / name)
        if not path.exists() or not (name.startswith("peers/") or _read(path) == content):
            yield name, path


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; check the path, and run this as the party's user"
        ) from None
