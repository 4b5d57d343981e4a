"""What the tables of consumers and of sites ask of their ids and times."""

from collections import Counter
from datetime import datetime, time

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_NAME_LENGTH
from vppcast_core.values.clock import in_zone
from vppcast_core.values.daily_stays import daily_cell


def check_names(ids: list[str], noun: str) -> None:
    """Holds a column of ids to what a `Name` may be."""
    if "".join(ids).isprintable() and max(map(len, ids), default=0) <= MAX_NAME_LENGTH and all(map(str.strip, ids)):
        return
    for row, name in enumerate(ids):
        if len(name) > MAX_NAME_LENGTH or not name.isprintable() or not name.strip():
            raise InputError(
                f"{noun} {row + 1}: id is {name[:40]!r}, but must be printable text on one line, "
                f"of 1 to {MAX_NAME_LENGTH} characters"
            )


def check_unique(ids: list[str], noun: str) -> None:
    if len(set(ids)) < len(ids):
        ((name, _),) = Counter(ids).most_common(1)
        raise InputError(f"id {name} is repeated; give each {noun} an id of its own")


def seconds_of(moment: datetime | time, timezone: str | None, place: str) -> float:
    """Since 1970, or the cell that stands for a time of every day."""
    if isinstance(moment, time):
        return daily_cell(moment)
    if moment.tzinfo is None and timezone is None:
        raise InputError(f"{place} has no offset; add one, or set timezone")
    try:
        return in_zone(moment, timezone or "UTC").timestamp()
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
