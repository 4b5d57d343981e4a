"""How one party is set up, whichever it is."""

import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

from vppcast_core.errors import InputError
from vppcast_core.hosting.tokens import TokenFile
from vppcast_core.storage.store import Store


@dataclass(frozen=True)
class Settings:
    """Where one party keeps its data and its tokens, and how long it keeps runs.

    A party that is `lasting` holds back some room on its disk, and opens its database once however often it is made.
    """

    data_dir: Path
    database_url: str | None = None
    owner_token_file: Path | None = None
    link_token_file: Path | None = None
    tls_ca: Path | None = None
    keep_days: float | None = None
    identity_file: Path | None = None
    lasting: bool = False
    _stores: dict[str, Store] = field(default_factory=dict, init=False, compare=False, repr=False)

    def open_store(self, party: str) -> Store:
        store = self._stores.get(party) or Store.open(self.database(create=True), party, keep_spare=self.lasting)
        if self.lasting:
            self._stores[party] = store
        return store

    def database(self, create: bool = False) -> str:
        """The database's URL. With `create`, a new file is made that only this user can read."""
        if self.database_url:
            return self.database_url
        path = self.data_dir / "vppcast.sqlite3"
        try:
            if create:
                self.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
                path.open("ab").close()
                path.chmod(0o600)
        except OSError as error:
            raise InputError(f"cannot write in {self.data_dir}: {error.strerror}; choose another --data-dir") from None
        return f"sqlite:///{str(path).replace('%', '%25').replace('?', '%3F')}"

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
