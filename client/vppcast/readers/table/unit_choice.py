"""Chooses a column's unit, from its key or its headings, and checks that it measures what is wanted."""

import re

from vppcast.readers.notes import add_note
from vppcast.readers.table import money
from vppcast.readers.table.names import quoted
from vppcast.readers.table.temperatures import to_celsius
from vppcast.readers.table.units import Dimension, Unit, serves_as, stated_unit
from vppcast_core.errors import InputError

_EXAMPLES: dict[Dimension, str] = {
    "power": "kW, MW or MWh",
    "energy": "kWh or Wh",
    "price": "EUR/MWh, ct/kWh or per kWh",
    "slope": "EUR/MWh/MW or per kWh per kW",
    "variance": "kW^2 or MW^2",
    "ratio": "% or 1",
    "temperature": "°C, °F or K",
    "any": "kW, MWh, EUR/MWh, °C, % or 1",
}
_PLAIN = ("", "1", "-", "pu", "p.u.", "ratio")
_CALLED: dict[Dimension, str] = {"energy": "an energy", "other": "another quantity"}


def choose_unit(given: str | None, headings: list[str], wanted: Dimension, place: str, key: str) -> Unit | None:
    """The unit that `key` gives, or else the first that a heading states. It must measure what is wanted."""
    unit = _chosen(given, headings, wanted, place, key)
    if unit and unit.doubtful_coin and given is None:
        worth = "a hundredth of a currency" if money.fraction(unit.doubtful_coin) else "a whole currency"
        add_note(f"{place}: {quoted(unit.doubtful_coin)} is taken as {worth}; set {key} if it is not.")
    return unit


def _chosen(given: str | None, headings: list[str], wanted: Dimension, place: str, key: str) -> Unit | None:
    if wanted in ("temperature", "any"):
        if given is not None and given.strip().lower() in _PLAIN:
            return None
        texts = headings if given is None else [given]
        if scale := next(filter(None, (to_celsius(text, wanted == "temperature") for text in texts)), None):
            return Unit("temperature", *scale)
    if wanted == "any":
        return _any_unit(given, headings, place, key)
    if given is not None:
        is_plain = wanted == "ratio" and given.strip().lower() in _PLAIN
        unit = Unit("ratio") if is_plain else stated_unit(given)
        if unit is None:
            raise InputError(f"{place}: {key} is {quoted(given)}, which is not known; use {_EXAMPLES[wanted]}")
        if wanted == "price" and unit.dimension == "energy":
            unit = Unit("price", 1 / unit.factor)
    elif (unit := next(filter(None, map(stated_unit, headings)), None)) is None:
        return None
    elif wanted == "ratio" and unit.dimension != "ratio":
        # A load in MW serves as a ratio once `scale` divides it by its peak.
        return None
    if not serves_as(unit, wanted):
        found, needed = (_CALLED.get(dimension, f"a {dimension}") for dimension in (unit.dimension, wanted))
        raise InputError(
            f"{place}: {'its header' if given is None else key} gives the unit of {found}, but {needed} is needed; "
            f"choose another column, or set {key}, as in {_EXAMPLES[wanted]}"
        )
    return unit


def _any_unit(given: str | None, headings: list[str], place: str, key: str) -> Unit | None:
    """Output per kW of panels counts as output, since a site's scale is its kW of panels."""
    texts = [
        re.sub(r"(?i)(?<=[wh])\s*(/|[ _]per[ _])\s*kwp\b", "", text)
        for text in (headings if given is None else [given])
    ]
    unit = next(filter(None, map(stated_unit, texts)), None)
    if given is not None and (unit is None or unit.dimension == "other"):
        raise InputError(f"{place}: {key} is {quoted(given)}, which is not known; use {_EXAMPLES['any']}")
    if unit is not None and unit.dimension == "other":
        raise InputError(
            f"{place}: its header gives a unit that is not known; set {key} to 1 to take its numbers as they are"
        )
    return unit


def describe_missing_unit(wanted: Dimension, place: str) -> str:
    return f"{place} states no unit; set unit, as in {_EXAMPLES[wanted]}, and scale for a multiple of it"
