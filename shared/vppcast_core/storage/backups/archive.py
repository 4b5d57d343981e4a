"""The file of a backup, which is written and read as a stream.

It is MessagePack: a header, each record as a list of its columns, and nil. Around that is gzip, with its checksum.
"""

import gzip
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, Literal

import msgpack
from pydantic import AwareDatetime, BaseModel

from vppcast_core.errors import InputError

COLUMNS = ("position", "kind", "key", "part", "created_s", "body")


class Header(BaseModel):
    """What a backup is of. `format` is that of its records, and `secrets` are its tokens and keys by file name."""

    vppcast_backup: Literal[1] = 1
    made_at: AwareDatetime
    format: str
    party: str
    subregion: str | None
    secrets: dict[str, bytes]

    @property
    def title(self) -> str:
        return title_of(self.party, self.subregion)


def title_of(party: str, subregion: str | None) -> str:
    return party if subregion is None else f"the aggregator of {subregion}"


def write_archive(file: IO[bytes], header: Header, rows: Iterable[Sequence[Any]]) -> int:
    """Returns the number of records."""
    count = 0
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file) as packed:
        packed.write(msgpack.packb({**header.model_dump(), "made_at": header.made_at.isoformat()}))
        for row in rows:
            packed.write(msgpack.packb(list(row)))
            count += 1
        packed.write(msgpack.packb(None))
    return count


def read_archive(file: IO[bytes]) -> tuple[Header, Iterator[dict[str, Any]]]:
    """The backup is known to be whole only once its records have been read to their end."""
    unpacker = msgpack.Unpacker(gzip.GzipFile(fileobj=file, mode="rb"), max_buffer_size=0)

    def rows() -> Iterator[dict[str, Any]]:
        with _explained("the backup is damaged or cut short; nothing was changed. Use another copy"):
            while (row := unpacker.unpack()) is not None:
                yield dict(zip(COLUMNS, row, strict=True))
            if unpacker.read_bytes(1):
                raise ValueError("there is more after the end")

    with _explained("this is no whole backup that this version can read; give a file that 'vppcast backup' made"):
        return Header.model_validate(unpacker.unpack()), rows()


@contextmanager
def _explained(problem: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error, msgpack.UnpackException, ValueError, TypeError):
        raise InputError(problem) from None
