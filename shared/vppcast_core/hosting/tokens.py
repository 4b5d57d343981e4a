"""Bearer tokens, kept in files so that they appear in no command line and can change while a party runs.

A file holds one token a line. The first is the one to present, and all are accepted.
"""

import hmac
import os
import secrets
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vppcast_core.errors import InputError

_SHORTEST = 16


@dataclass(frozen=True)
class TokenFile:
    """A file of bearer tokens, read anew at each use. All are accepted, and the first is the current one."""

    path: Path

    def tokens(self) -> list[str]:
        try:
            words = self.path.read_text(encoding="utf-8-sig").split()
        except (OSError, UnicodeError):
            return []
        return [word for word in words if len(word) >= _SHORTEST and word.isascii() and word.isprintable()]

    def current(self) -> str | None:
        return next(iter(self.tokens()), None)

    def accepts(self, presented: str) -> bool:
        return any(hmac.compare_digest(token.encode(), presented.encode()) for token in self.tokens())

    def ensure(self) -> Self:
        """Makes a token unless the file is there already."""
        if not os.path.lexists(self.path):
            self.rotate()
        if not self.tokens():
            raise InputError(
                f"{self.path} is unreadable or holds no token of at least {_SHORTEST} characters; "
                "delete it, and a new one is made"
            )
        return self

    def rotate(self, keep_old: bool = False) -> str:
        """Writes a new token. With `keep_old` the last one works until the next rotation."""
        tokens = [secrets.token_urlsafe(32), *self.tokens()[: int(keep_old)]]
        try:
            target = self.path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.NamedTemporaryFile("w", dir=target.parent, delete=False) as draft:
                draft.write("\n".join(tokens) + "\n")
                draft.flush()
                os.fsync(draft.fileno())
            _keep_access(target, draft.name)
            Path(draft.name).replace(target)
        except OSError as error:
            raise InputError(f"cannot write a token to {self.path}: {error.strerror}; choose another place") from None
        return tokens[0]


def _keep_access(old: Path, new: str) -> None:
    """A rotation by root must not lock out the user that the party runs as."""
    if old.exists():
        shutil.copymode(old, new)
        if hasattr(os, "chown"):
            with suppress(PermissionError):
                os.chown(new, old.stat().st_uid, old.stat().st_gid)
