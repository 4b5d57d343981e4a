"""Zip and gzip files, unpacked in memory and only so far."""

import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from vppcast.readers.table.names import quoted
from vppcast.readers.table.size import MAX_TABLES, most_expanded_bytes, too_large
from vppcast_core.errors import InputError

# What the standard library raises for a damaged, cut-off or encrypted archive.
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError)
_MAX_NESTING = 3
_NO_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|(read_?me|licen[cs]e|disclaimer)[^/]*$)"
    r"|\.(pdf|docx?|rtf|md|png|jpe?g|gif|svg|css|js|xsd|xslt?|db|ini)$",
    re.I,
)
_WEB_PAGE = re.compile(r"\.html?$", re.I)


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b")) or data[257:263] in (b"ustar\0", b"ustar ")


@dataclass
class Unpacker:
    """Unpacks one file, and the archives within it, against one allowance of bytes and of files."""

    name: str
    most_bytes: int
    used_bytes: int = 0
    used_files: int = 0

    @classmethod
    def of(cls, data: bytes, name: str) -> "Unpacker":
        return cls(name, most_expanded_bytes(len(data)))

    def members(self, data: bytes, nesting: int) -> Iterator[tuple[str, bytes]]:
        """Each file that may hold data, with its path. The one file in a gzip has none."""
        if nesting >= _MAX_NESTING:
            raise InputError(f"{self.name} has archives within archives, more than {_MAX_NESTING} deep; unpack it")
        try:
            if data.startswith(b"\x1f\x8b"):
                yield "", self.read(gzip.GzipFile(fileobj=io.BytesIO(data)))
            elif data.startswith(b"PK"):
                archive = zipfile.ZipFile(io.BytesIO(data))
                for path in self._data_files([info.filename for info in archive.infolist() if not info.is_dir()]):
                    yield path, self.read_member(archive, path)
            else:
                with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
                    files = {info.name: info for info in tar if info.isreg()}
                    for path in self._data_files(list(files)):
                        yield path, self.read(tar.extractfile(files[path]) or io.BytesIO())
        except InputError:
            raise
        except DAMAGE as error:
            problem = "needs a password; unpack it" if "password" in str(error) else "is damaged; download it again"
            raise InputError(f"{self.name} is not a readable archive, as it {problem}") from None

    def read_member(self, archive: zipfile.ZipFile, path: str) -> bytes:
        # Python expands a whole block of the other methods at once, however little is asked for.
        if archive.getinfo(path).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{self.name} packs {quoted(path)} by a method other than deflate; unpack it")
        with archive.open(path) as stream:
            return self.read(stream)

    def read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        """The sizes that an archive declares are not trusted: the bytes are counted as they come."""
        pieces = []
        while piece := stream.read(2**20):
            pieces.append(piece)
            self.used_bytes += len(piece)
            if self.used_bytes > self.most_bytes:
                raise too_large(self.name, self.most_bytes)
        return b"".join(pieces)

    def _data_files(self, paths: list[str]) -> list[str]:
        paths = sorted({path for path in paths if not _NO_DATA.search(path)})
        self.used_files += len(paths)
        if self.used_files > MAX_TABLES:
            raise InputError(f"{self.name} holds more than {MAX_TABLES:,} files; unpack the ones you need")
        if not paths:
            raise InputError(f"{self.name} holds no file of data; check the download")
        # A web page beside other files only shows what they hold.
        return [path for path in paths if not _WEB_PAGE.search(path)] or paths
