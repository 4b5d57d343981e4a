"""Scales of temperature, as a key or a header states them."""

import re

# The factor and the offset that turn each into degrees Celsius.
_TO_CELSIUS = {"c": (1.0, 0.0), "f": (5 / 9, -160 / 9), "k": (1.0, -273.15)}
_SPELLED = re.compile(
    r"(?:[°º]|(?<![a-z])deg(?:rees?)?|(?<![a-z])grad)[ _.]?([cfk])(?![a-z])|(c)elsius|(f)ahrenheit|(k)elvin", re.I
)
_LONE_LETTER = re.compile(r"^([cfk])$|[\[(]([cfk])[\])]|(?:_| in )([cfk])$", re.I)


def to_celsius(heading: str, is_temperature: bool = True) -> tuple[float, float] | None:
    """A lone C, F or K counts only where the column is known to hold a temperature."""
    heading = heading.strip().replace("℃", "°C").replace("℉", "°F")
    match = _SPELLED.search(heading) or (_LONE_LETTER.search(heading) if is_temperature else None)
    return _TO_CELSIUS[next(filter(None, match.groups())).lower()] if match else None
