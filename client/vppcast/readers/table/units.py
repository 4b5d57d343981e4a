"""Units, as a key or a header states them, and their factors to kW, kWh and prices per kWh."""

import re
from dataclasses import dataclass
from typing import Literal

from vppcast.readers.table.names import compact, plain, quoted
from vppcast.readers.table.temperatures import to_celsius
from vppcast_core.errors import InputError

# A profile may be "any" quantity, and is converted from whichever unit it states.
Quantity = Literal["power", "price", "slope", "variance", "ratio", "temperature", "any"]
Dimension = Literal[Quantity, "energy", "other"]

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6, "t": 1e9}
_SPELLED = {"kilo": "k", "mega": "m", "giga": "g", "watts": "w", "watt": "w", "hours": "h", "hour": "h"}
_CENTS = {"ct", "cts", "c", "cent", "cents", "¢", "p", "pence", "ore", "øre", "rp", "gr", "snt"}
_CENTS |= {"eurct", "eurcent", "eurocent", "eurocents", "ceur", "usc", "gbx", "centimes", "centimos", "rappen"}
_MONEY = {"€", "$", "£", "¥", "eur", "euro", "euros", "usd", "gbp", "chf", "dkk", "nok", "sek", "pln", "czk", "huf"}
_MONEY |= {"aud", "cad", "nzd", "ron", "kr", "price", "prices", "preis", "prix", "prijs", "cost", "tariff"}
_WATTS = re.compile(r"([kmgt]?)w(h?)(2?)(?:el?|ac|dc|(?<=h)rs?)?")
_UNIT_WORDS = ("unit", "units", "uom", "einheit", "unite", "eenheid", "unitofmeasure")
_MULTIPLE = re.compile(r"thousands?|millions?|tsd|mio|x10+|[ktm](eur|usd|gbp)")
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


@dataclass(frozen=True)
class Unit:
    dimension: Dimension
    factor: float = 1.0
    offset: float = 0.0


def _tokens(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[kKMG]Wh?(?![a-z]))|(?<=EUR|USD|GBP)(?=[kKM]W)", " ", text)
    text = re.sub(r"(?<=[a-z]{2})(?<![kmg])(?=Wh?(?![A-Za-z]))|(?<=Wh)(?=[A-Z][a-z])", " ", text)
    text = re.sub(r"Per(?= ?[kKMG]W)", " per ", text).replace("GBp", "pence")
    text = re.sub(r"(kilo|mega|giga)?(watts?)[- ]?(hours?)?", _abbreviate, plain(text))
    text = re.sub(r"\b(incl?|inkl|excl?|exkl|ex)\.? (vat|mwst|btw|tax)\b\.?", "", text)
    # A size in a name, as in "3 MW turbine", is not the column's unit.
    text = re.sub(r"(?<![\w.])\d+(?:[.,]\d+)? ?[kmg]wh?\b(?!/)", " ", text) if re.match(r".*\d ?[kmg]w", text) else text
    text = re.sub(r"(?<=w)\s*(\^|\*\*)\s*2", "2", re.sub(r"(?<=w)[·*.]h\b", "h", text))
    return ["/" if token in ("per", "pro", "par") else token for token in re.findall(r"[^\W_]+|[/%€$£¥¢]", text)]


def _abbreviate(match: re.Match[str]) -> str:
    return "".join(_SPELLED[part] for part in match.groups() if part)


def _parse(text: str) -> Unit | None:
    tokens = _tokens(text)
    found = {place: match for place, token in enumerate(tokens) if (match := _WATTS.fullmatch(token))}
    # A lone W or We in a name is as likely to mean west or a weekday.
    if len(tokens) > 1:
        for place in [place for place, match in found.items() if not match[1] and not match[2]]:
            if tokens[place - 1] not in ("in", "power", "p", "/") and tokens[place + 1 : place + 2] != ["/"]:
                del found[place]
    if not found:
        return Unit("ratio", 0.01) if "%" in tokens or "percent" in tokens else None
    first = min(found)
    before, after = tokens[:first], tokens[first + 1 :]
    # A multiple is left to `unit` and `scale`. So is price_p_kwh, which may be in pence or only per kWh.
    if any(map(_MULTIPLE.fullmatch, before[-2:])) or (before[-1:] == ["p"] and _MONEY & set(before)):
        return None
    prefix, hours, squared = found[first].groups()
    kilo = _KILO[prefix]
    in_cents = bool(_CENTS & set(before[-3:])) and (before[-1] == "/" or before[-1] in _CENTS - {"p", "c"})
    if in_cents or before[-1:] == ["/"] or (hours and _MONEY & set(before)):
        is_cent = in_cents and bool(_CENTS & set([token for token in before if token not in _MONEY | {"/"}][-1:]))
        is_cent |= bool(_CENTS & set(after[-1:]) - {"p", "c", "gr"}) and after[-2:-1] != ["/"]
        money = 0.01 if is_cent else 1.0
        others = [match for place, match in found.items() if place != first]
        if hours and len(others) == 1 and not others[0][2]:
            return Unit("slope", money / kilo / _KILO[others[0][1]])
        if squared and after[:1] == ["h"]:
            return Unit("slope", money / kilo**2)
        return Unit("price", money / kilo) if hours and not squared and not others else Unit("other")
    if after[:1] == ["/"]:
        if after[1:] == ["h"] and hours:
            return Unit("power", kilo)
        if not hours or after[1:2] in (["m2"], ["kwp"], ["kw"], ["a"], ["yr"], ["year"], ["km"], ["100km"]):
            return Unit("other")
    if len({match[0] for match in found.values()}) > 1:
        return None
    if squared:
        return Unit("other") if hours else Unit("variance", kilo**2)
    return Unit("energy" if hours else "power", kilo)


def stated_unit(heading: str) -> Unit | None:
    """The unit in a header. One in brackets outranks the rest."""
    bracketed = {unit for part in re.findall(r"[\[(]([^\[\]()]*)[\])]", heading) if (unit := _parse(part))}
    if len(bracketed) == 1 and not re.search(r"/\s*\(", heading):
        unit = bracketed.pop()
        # "Price (MWh)" is a price per MWh.
        return (_parse(heading) or unit) if unit.dimension == "energy" else unit
    return _parse(heading)


def is_unit_label(cell: str) -> bool:
    """Whether a header cell holds a unit and no name."""
    if re.fullmatch(r"[\[(].*[\])]", cell):
        return True
    is_symbol = [token in _MONEY | _CENTS | {"/", "%", "h"} or _WATTS.fullmatch(token) for token in _tokens(cell)]
    return all(is_symbol) and "_" not in cell and "price" not in cell.lower() and _parse(cell) is not None


def names_units(name: str, column: str) -> bool:
    """Whether a column called `name` holds the units of `column`, as Unit or value-units do for value."""
    return any(compact(name) in (word, compact(column) + word) for word in _UNIT_WORDS)


def choose_unit(given: str | None, headings: list[str], wanted: Dimension, place: str, key: str) -> Unit | None:
    """The unit that `key` gives, or else the first that a heading states. It must measure what is wanted."""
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
    if unit.dimension != wanted and (unit.dimension, wanted) != ("energy", "power"):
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
    return f"{place} states no unit; set unit, as in {_EXAMPLES[wanted]}"
