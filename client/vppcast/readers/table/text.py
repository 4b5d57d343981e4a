"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from vppcast_core.errors import InputError

# UTF-32 comes first, as its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE = 65_536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN = re.compile(r"[ -~\s€£°²±·×§©®µ–—…À-ÖØ-Ýß-öø-ý]|(?<![^\W\d])[‘“„«]|[’”»](?![^\W\d])")
_STRAY = re.compile(r"[\udc80-\udcff]+")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gb18030", "cp949", "big5"]
# Statistics cannot tell these from the ones above, so only a known word chooses them.
_RARER_CODE_PAGES = ["cp852", "cp437", "iso8859_2", "iso8859_15", "cp1254", "cp1257", "cp866", "koi8_r", "iso8859_5"]
_RARER_CODE_PAGES += ["iso8859_7", "cp1255", "cp1256", "cp1258", "cp874", "cp857", "cp865", "mac_latin2", "euc_jp"]
_DECLARED = re.compile(rb"""<(?:\?xml|meta)\b[^>]*(?:encoding|charset)\s*=\s*["']?([\w-]+)""", re.I)


def read_text(path: Path) -> str:
    """The text of a file, with no byte-order mark and with every line ending in a plain newline."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if stat.S_ISREG(mode) or stat.S_ISFIFO(mode):
            return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    raise InputError(f"{path} is a {'directory' if stat.S_ISDIR(mode) else 'device'}; name a file")


def decode(data: bytes, name: str, encoding: str | None = None, spellings: Sequence[str] = ()) -> str:
    """`spellings` are words that the text is known to hold, which may show its code page."""
    try:
        text = data.decode(encoding) if encoding else _decode_unknown(data, spellings)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{name} is not valid text ({error}); save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    sample = text[:_SAMPLE]
    if "\x00" in text or len(_CONTROL.findall(sample)) > 2 + len(sample) / 100:
        raise InputError(f"{name} is a binary file, not text; save it as UTF-8 text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _decode_unknown(data: bytes, spellings: Sequence[str]) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if wide := _wide_encoding(data[:_SAMPLE].rstrip(b"\x00")):
        return data.decode(wide, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
    if declared := _declared(data):
        return data.decode(declared, "replace")
    # A code page hardly ever forms valid UTF-8 by chance, so this is UTF-8 with a few stray bytes.
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * text.count("\ufffd"):
        # Python keeps each stray byte as a lone surrogate, from which it is read as Western text.
        return _STRAY.sub(_as_western, data.decode(errors="surrogateescape"))
    return data.decode(_code_page(data, spellings), "replace")


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 and UTF-32 with no mark show in where the zero bytes of ASCII characters fall."""
    zeros = tuple(2 * sample[place::4].count(0) > len(sample[place::4]) for place in range(4))
    encodings: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return encodings.get(zeros)


def _declared(data: bytes) -> str | None:
    """The code page that XML or a web page names. Browsers take Latin-1 for Windows' Western page, and so do we."""
    match = _DECLARED.search(data[:2048]) if data[:100].lstrip().startswith(b"<") else None
    try:
        name = codecs.lookup(match[1].decode()).name if match else None
    except LookupError:
        return None
    if name is None or not name.startswith(("iso8859", "cp", "mac", "koi", "euc", "gb", "big", "shift")):
        return None
    return "cp1252" if name == "iso8859-1" else name


def _code_page(data: bytes, spellings: Sequence[str]) -> str:
    """The code page in which the text holds the most of the known words, and among those the likeliest."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    likeliest = _likeliest_code_page(b"\n".join(lines)[:_SAMPLE])
    if not spellings:
        return likeliest
    # Digits set most lines apart, and say nothing of the code page.
    distinct = b"\n".join({re.sub(rb"(?<![\x80-\xff])[0-9]+", b"", line) for line in lines})[: 100 * _SAMPLE]

    def known_words(code_page: str) -> int:
        text = _folded(distinct.decode(code_page, "replace"))
        return sum(_folded(word) in text for word in spellings)

    return max([likeliest, *_CODE_PAGES, *_RARER_CODE_PAGES], key=known_words)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def _likeliest_code_page(sample: bytes) -> str:
    """Windows' Western page if the text looks right in it: statistics mislead when only a few letters differ."""
    if not _WESTERN.sub("", sample.decode("cp1252", "replace")) and not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
