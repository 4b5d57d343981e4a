"""Names as people vary them: letter case, accents, spaces and punctuation."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_BRACKETS = str.maketrans("【〔〈《{】〕〉》}", "[[[[[]]]]]")


def plain(text: str) -> str:
    """Lower case, without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def compact(name: str) -> str:
    """The same for `Max kW`, `max_kw` and `MAX-KW`."""
    return re.sub(r"[\W_]", "", plain(name))


def with_plain_brackets(name: str) -> str:
    """East Asian headers have full-width brackets and letters."""
    return unicodedata.normalize("NFKC", name).translate(_BRACKETS)


def without_brackets(name: str) -> str:
    return re.sub(r"\[[^\]]*\]|\([^)]*\)", "", with_plain_brackets(name))


def words(name: str) -> list[str]:
    """Splits `HourUTC`, `UTCStart` and `hour_utc` alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+", plain(spaced))


def nearest(name: str, known: Iterable[str], most: int = 5) -> str:
    """The known names that are most like `name`, listed for a message."""
    wanted = compact(name)[:200]

    def likeness(other: str) -> float:
        other = compact(other)[:200]
        return (wanted in other) + difflib.SequenceMatcher(None, wanted, other).ratio()

    return listed(sorted(dict.fromkeys(known), key=likeness, reverse=True)[:most])


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(quoted(name) for name in names[:most]) + (", ..." if len(names) > most else "")


def quoted(cell: str | None) -> str:
    cell = cell or ""
    return repr(cell if len(cell) <= 100 else cell[:97] + "...")
