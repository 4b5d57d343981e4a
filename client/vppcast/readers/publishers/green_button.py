"""Green Button (NAESB ESPI): an Atom feed whose blocks of readings are linked to the type that gives their unit."""

from dataclasses import dataclass
from decimal import Decimal

from vppcast.readers.containers.markup import Element, local_name, text_at
from vppcast.readers.publishers.intervals import interval_table, text_column, with_values
from vppcast.readers.table.names import quoted
from vppcast.readers.table.sheets import Sheet
from vppcast_core.errors import InputError

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_OTHER_COMMODITIES = {str(code) for code in range(4, 20)}


@dataclass(frozen=True)
class _Reading:
    number: int
    start_s: int
    length_s: int
    value: str | None
    unit: str | None
    flow: str | None
    meter: str | None


def is_green_button(root: Element) -> bool:
    return root.find(".//{*}IntervalReading/{*}timePeriod") is not None


def read_green_button(root: Element, name: str) -> list[Sheet]:
    """The readings of electricity. Those of gas and water are left aside."""
    types, number = _ReadingTypes(root, name), 0
    readings = []
    for block in dict.fromkeys(reading.getparent() for reading in root.iter("{*}IntervalReading")):
        assert block is not None
        kind, meter = types.of(block)
        facts = {} if kind is None else {local_name(fact.tag): (fact.text or "").strip() for fact in kind}
        is_electric = facts.get("uom", "72") in _UNITS and facts.get("commodity") not in _OTHER_COMMODITIES
        unit, flow = _UNITS.get(facts.get("uom", "")), _FLOWS.get(facts.get("flowDirection", ""))
        power = _whole(facts.get("powerOfTenMultiplier") or "0", f"{name}: powerOfTenMultiplier", 24)
        for reading in block.iterchildren("{*}IntervalReading"):
            number += 1
            if is_electric:
                place = f"{name}, reading {number}:"
                start_s = _whole(text_at(reading, "timePeriod", "start"), f"{place} start")
                length = text_at(reading, "timePeriod", "duration") or facts.get("intervalLength")
                value = _scaled(text_at(reading, "value"), power)
                readings.append(
                    _Reading(number, start_s, _whole(length, f"{place} duration"), value, unit, flow, meter)
                )
    if not readings:
        raise InputError(f"{name} has no readings of electricity in Wh or W; download those of the electricity meter")
    columns = [
        text_column("value", [reading.value for reading in readings]),
        text_column("unit", [reading.unit for reading in readings]),
        text_column("flow", [reading.flow for reading in readings]),
        text_column("meter", [reading.meter for reading in readings]),
        text_column("resolution", [f"PT{reading.length_s / 60:g}M" for reading in readings]),
    ]
    starts_s, ends_s = [r.start_s for r in readings], [r.start_s + r.length_s for r in readings]
    return [
        Sheet("", with_values(interval_table(name, [r.number for r in readings], starts_s, ends_s, columns), "value"))
    ]


class _ReadingTypes:
    """Follows a feed's links within the feed: from a block up to its meter reading, and on to that one's type."""

    def __init__(self, root: Element, name: str) -> None:
        self._name = name
        self._types = list(root.iter("{*}ReadingType"))
        by_address = {address: kind for kind in self._types for address in _links(kind, "self")}
        self._by_block: dict[str, tuple[Element, str | None]] = {}
        for meter in root.iter("{*}MeterReading"):
            own, related = _links(meter, "self"), _links(meter, "related")
            if kinds := [by_address[address] for address in related if address in by_address]:
                title = "/".join(own[0].split("/")[-4:]) if own else None
                addresses = [*related, *(f"{address}/IntervalBlock" for address in own)]
                self._by_block |= dict.fromkeys(addresses, (kinds[0], title))

    def of(self, block: Element) -> tuple[Element | None, str | None]:
        own = _links(block, "self")
        for address in (*_links(block, "up"), *own, *(address.rpartition("/")[0] for address in own)):
            if address in self._by_block:
                return self._by_block[address]
        if len({tuple(map(str.strip, kind.itertext())) for kind in self._types}) > 1:
            raise InputError(
                f"{self._name} has several reading types, and no link from its readings to theirs; "
                "download one meter's readings at a time"
            )
        return next(iter(self._types), None), None


def _links(element: Element, relation: str) -> list[str]:
    links = (link for entry in element.iterancestors("{*}entry") for link in entry.iterchildren("{*}link"))
    return [link.get("href", "").rstrip("/") for link in links if link.get("rel") == relation]


def _whole(text: str | None, place: str, most: int = 2**32) -> int:
    try:
        if abs(number := round(float(text or ""))) <= most:
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{place} is {quoted(text)}, which is no whole number within {most:,}; download the file again")


def _scaled(value: str | None, power: int) -> str | None:
    try:
        return value and str(Decimal(value).scaleb(power))
    except ArithmeticError:
        return value
