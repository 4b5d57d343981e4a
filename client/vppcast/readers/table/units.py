"""Units, as a key or a header states them, and their factors to kW, kWh and prices per kWh."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from vppcast.readers.table import money
from vppcast.readers.table.names import compact, plain, with_plain_brackets

# A profile may be "any" quantity, and is converted from whichever unit it states.
Quantity = Literal["power", "price", "slope", "variance", "ratio", "temperature", "any"]
Dimension = Literal[Quantity, "energy", "other"]

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6, "t": 1e9}
_SPELLED = {"kilo": "k", "mega": "m", "giga": "g", "watts": "w", "watt": "w", "hours": "h", "hour": "h"}
_MONEY = money.CURRENCIES | money.PRICE_WORDS
_IN_OTHER_SCRIPTS = {"квт": "kw", "мвт": "mw", "гвт": "gw", "千瓦": "kw", "兆瓦": "mw"}
# These are cents and pence only right before the stroke, as in c/kWh.
_CENT_LETTERS = {"c", "p"}
# Energy per one of these is no longer a row's energy.
_PER_SOMETHING_ELSE = {"m2", "kwp", "kw", "a", "yr", "year", "km", "100km"}
_WATTS = re.compile(r"([kmgt]?)w(h?)(2?)(?:el?|ac|dc|(?<=h)rs?)?")
_UNIT_WORDS = ("unit", "units", "uom", "einheit", "unite", "eenheid", "unitofmeasure", "unitofmeasurement")


@dataclass(frozen=True)
class Unit:
    """What a unit measures, and the factor that turns it into the product's own."""

    dimension: Dimension
    factor: float = 1.0
    offset: float = 0.0
    doubtful_coin: str | None = field(default=None, compare=False)


@dataclass(frozen=True)
class _Watts:
    """A word such as kW, MWh or kW2, and its place among the words of a text."""

    place: int
    kilo: float
    is_energy: bool
    is_squared: bool


def _tokens(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[kKMG][Ww]h?(?![a-z]))|(?<=EUR|USD|GBP)(?=[kKM]W)", " ", text)
    text = re.sub(r"(?<=[a-z]{2})(?<![kmg])(?=Wh?(?![A-Za-z]))|(?<=[Ww]h)(?=[A-Z][a-z])", " ", text)
    text = money.with_signs_spelled(re.sub(r"Per(?= ?[kKMG][Ww])", " per ", text))
    text = re.sub(r"(kilo|mega|giga)?(watts?)[- ]?(hours?)?", _abbreviate, plain(text))
    for word, watts in _IN_OTHER_SCRIPTS.items():
        text = re.sub(r"(?<=w)[·*. -]?(ч|год|时|時)", "h", text.replace(word, f" {watts}"))
    text = re.sub(r"\b(incl?|inkl|excl?|exkl|ekskl|ex|sis)\.? (vat|mwst|ust|btw|tax|gst|moms|mva|alv)\b\.?", "", text)
    # A size in a name, as in "3 MW turbine", is not the column's unit.
    text = re.sub(r"(?<![\w.])\d+(?:[.,]\d+)? ?[kmg]wh?\b(?!/)", " ", text)
    text = re.sub(r"(?<=w)\s*(\^|\*\*)\s*2", "2", re.sub(r"(?<=w)[·*.-]hr?\b", "h", text))
    text = re.sub(r"((?<![^\W\d])x|[×*]) ?(10+|0[.,]0*1|10 ?\^ ?-?\d)(?![\d.,])", " thousand ", text)
    # A tenth or a power of ten in front of a unit is a multiple like any other.
    text = re.sub(r"(?<![\w.,])(0[.,]0*1|10 ?\^ ?-?\d|1e-?\d)(?![\d.,])", " tenth ", text)
    return ["/" if token in ("per", "pro", "par") else token for token in re.findall(r"[^\W_]+|[/%€$£¥₹¢]", text)]


def _abbreviate(match: re.Match[str]) -> str:
    return "".join(_SPELLED[part] for part in match.groups() if part)


def _parse(text: str) -> Unit | None:
    tokens = _tokens(text)
    if not (watts := _find_watts(tokens)):
        return Unit("ratio", 0.01) if "%" in tokens or "percent" in tokens else None
    before, after = tokens[: watts[0].place], tokens[watts[0].place + 1 :]
    nearest = [token for token in before if token not in {"/", *money.CURRENCIES} and not money.fraction(token)][-1:]
    # A multiple is left to `unit` and `scale`. So is price_p_kwh, which may be in pence or only per kWh.
    if any(map(money.is_multiple, before[-2:] + nearest)) or (before[-1:] == ["p"] and _MONEY & {*before}):
        return None
    if any(money.is_multiple(token) for token in after[:1] if not token.isdecimal()):
        return None
    is_per = before[-1:] == ["/"] or any(map(money.fraction, before[-1:]))
    if is_per or (watts[0].is_energy and _MONEY & {*before}):
        unit = _price(watts, _money_factor(before, after), after)
        is_doubtful = len(before) > 1 and "/" in text and before[-1] == "/" and money.is_doubtful(before[-2])
        return replace(unit, doubtful_coin=before[-2]) if is_doubtful else unit
    return _amount(watts, after)


def _find_watts(tokens: list[str]) -> list[_Watts]:
    found = []
    for place, token in enumerate(tokens):
        if match := _WATTS.fullmatch(token):
            prefix, hours, squared = match.groups()
            # A lone W or We in a name is as likely to mean west or a weekday.
            is_announced = tokens[place - 1] in ("in", "power", "p", "/") or tokens[place + 1 : place + 2] == ["/"]
            if prefix or hours or is_announced or len(tokens) == 1:
                found.append(_Watts(place, _KILO[prefix], bool(hours), bool(squared)))
    return found


def _money_factor(before: list[str], after: list[str]) -> float:
    """The share of a whole currency, named before the stroke (ct/kWh) or at the end (per kWh in cents)."""
    if before[-1] == "/" and _CENT_LETTERS & {*before[-2:-1]}:
        return 0.01
    named = [token for token in before[-4:] if token not in _MONEY | {"/", "de", "d", "of", "us"}][-1:]
    # GR, before EUR or at the end, is Greece.
    if named == ["gr"] and before[-2:] != ["gr", "/"]:
        named = []
    if after[-2:-1] != ["/"] and after[-1:] != ["gr"]:
        named += after[-1:]
    return next(filter(None, map(money.fraction, named)), 1.0)


def _price(watts: list[_Watts], money_factor: float, after: list[str]) -> Unit:
    first, *others = watts
    if first.is_energy and len(others) == 1 and not others[0].is_energy:
        return Unit("slope", money_factor / first.kilo / others[0].kilo)
    if first.is_squared and after[:1] == ["h"]:
        return Unit("slope", money_factor / first.kilo**2)
    if first.is_energy and not first.is_squared and not others:
        return Unit("price", money_factor / first.kilo)
    return Unit("other")


def _amount(watts: list[_Watts], after: list[str]) -> Unit | None:
    """A power, an energy or a variance."""
    first = watts[0]
    if after[:1] == ["/"]:
        if after[1:] == ["h"] and first.is_energy:
            return Unit("power", first.kilo)
        if not first.is_energy or _PER_SOMETHING_ELSE & {*after[1:2]}:
            return Unit("other")
    if len({(word.kilo, word.is_energy, word.is_squared) for word in watts}) > 1:
        return None
    if first.is_squared:
        return Unit("other") if first.is_energy else Unit("variance", first.kilo**2)
    return Unit("energy" if first.is_energy else "power", first.kilo)


def stated_unit(heading: str) -> Unit | None:
    """The unit in a header. One in brackets outranks the rest."""
    heading = with_plain_brackets(heading)
    bracketed = {unit for part in re.findall(r"[\[(]([^\[\]()]*)[\])]", heading) if (unit := _parse(part))}
    if len(bracketed) == 1 and not re.search(r"/\s*\(", heading):
        unit = bracketed.pop()
        if re.search(r"[\])] ?[x×*] ?10", heading):
            return None
        # "Price (MWh)" is a price per MWh.
        return (_parse(heading) or unit) if unit.dimension == "energy" else unit
    return _parse(heading)


def is_unit_label(cell: str) -> bool:
    """Whether a header cell holds a unit and no name."""
    if re.fullmatch(r"[\[(].*[\])]", with_plain_brackets(cell)):
        return True
    symbols = _MONEY | _CENT_LETTERS | {"/", "%", "h"}
    is_symbol = [token in symbols or money.fraction(token) or _WATTS.fullmatch(token) for token in _tokens(cell)]
    return all(is_symbol) and "_" not in cell and "price" not in cell.lower() and _parse(cell) is not None


def names_units(name: str, column: str) -> bool:
    """Whether a column called `name` holds the units of `column`, as Unit or value-units do for value."""
    return any(compact(name) in (word, compact(column) + word) for word in _UNIT_WORDS)


def serves_as(unit: Unit, wanted: Dimension) -> bool:
    """An energy for each row gives a power."""
    return unit.dimension == wanted or (unit.dimension, wanted) == ("energy", "power")
