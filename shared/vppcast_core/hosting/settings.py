"""How one party is set up, whichever it is."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from vppcast_core.errors import InputError
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.storage.store import Store


@dataclass(frozen=True)
class Settings:
    """Where one party keeps its data and its tokens, and how long it keeps runs."""

    data_dir: Path
    database_url: str | None = None
    owner_token_file: Path | None = None
    link_token_file: Path | None = None
    tls_ca: Path | None = None
    keep_days: float | None = None
    identity_file: Path | None = None

    def open_store(self, party: str) -> Store:
        if self.database_url:
            return Store.open(self.database_url, party)
        try:
            self.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
            (path := self.data_dir / "vppcast.sqlite3").open("ab").close()
            path.chmod(0o600)
        except OSError as error:
            raise InputError(f"cannot write in {self.data_dir}: {error.strerror}; choose another --data-dir") from None
        return Store.open(f"sqlite:///{str(path).replace('%', '%25').replace('?', '%3F')}", party)

    def lock_data_dir(self) -> None:
        """Holds the directory until this process ends, however it ends. Two operators would decide a run twice."""
        if self.database_url or sys.platform == "win32":
            return
        try:
            self.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
            lock = os.open(self.data_dir / "lock", os.O_CREAT | os.O_WRONLY, 0o600)
        except OSError as error:
            raise InputError(f"cannot write in {self.data_dir}: {error.strerror}; choose another --data-dir") from None
        try:
            os.lockf(lock, os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            os.close(lock)
            raise InputError(f"another party is using {self.data_dir}; stop it, or choose another --data-dir") from None

    def owner_tokens(self) -> TokenFile:
        return TokenFile(self.owner_token_file or self.data_dir / "owner.token").ensure()

    def link_tokens(self) -> TokenFile:
        """The token that the operator must present to this party."""
        return TokenFile(self.link_token_file or self.data_dir / "link.token").ensure()
