"""One date in any spelling, and what it means with the day, the month or the year first."""

import re
from datetime import date
from functools import lru_cache

from vppcast.readers.sources import DateOrder
from vppcast.readers.table.names import plain
from vppcast_core.values.clock import FIRST_YEAR, LAST_YEAR

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january januar janner janvier januari enero gennaio janeiro",
    "february februar fevrier februari febrero febbraio fevereiro",
    "march marz maerz mrz mars maart mrt marzo marco marts",
    "april avril abril aprile",
    "may mai mei mayo maggio maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout augustus agosto augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_OTHER_WORDS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag "
    "st nd rd th er de of at um om kl klo t 年 月 日"
)
_EPOCH = date(1970, 1, 1).toordinal()


def month_number(word: str) -> int | None:
    """The month that a name or its first letters stand for."""
    word = plain(word).rstrip(".")
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def day_number(year: int, month: int, day: int) -> int | None:
    """Days since 1970, if the date exists."""
    try:
        return date(year, month, day).toordinal() - _EPOCH if FIRST_YEAR <= year <= LAST_YEAR else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=20_000)
def readings(text: str) -> tuple[int | None, ...]:
    """Days since 1970 under each of `ORDERS`. A date that leaves no doubt is the same under all three."""
    parts = re.findall(r"[0-9]+|[^\W\d_]+", plain(text[:80]))
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    month = None
    if len(numbers) == 2 and (named := [word for word in words if month_number(word)]):
        month = month_number(named[-1])
        words.remove(named[-1])
    if not all(any(known.startswith(word) for known in _OTHER_WORDS.split()) for word in words):
        return (None,) * 3
    if month:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        usual = _day(year, str(month), day)
        return usual, usual, usual if len(year) == 4 else _day(day, str(month), year)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        if (iso := _day(digits[:4], digits[4:6], digits[6:])) is not None:
            return (iso,) * 3
        numbers = [digits[:2], digits[2:4], digits[4:]]
    if len(numbers) != 3:
        return (None,) * 3
    first, second, third = numbers
    if len(first) == 4:
        return (_day(first, second, third),) * 3
    return _day(third, second, first), _day(third, first, second), _day(first, second, third)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return day_number(century + int(year), int(month), int(day))
