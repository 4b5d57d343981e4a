"""Whether 01/02/2024 has its day or its month first, judged on all the evidence in a file."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from vppcast.readers.sources import DateOrder
from vppcast.readers.table.cells import spread
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Table
from vppcast.readers.time.dates import ORDERS
from vppcast.readers.time.ranges import split_ranges
from vppcast.readers.time.stamps import Stamps, read_stamps
from vppcast_core.errors import InputError

# Up to this share of dates that only the other order can read are slips.
_SLIPS = 0.02


def find_date_order(
    table: Table, cells: pl.Series, columns: list[Stamps], is_plausible: Callable[[DateOrder], bool]
) -> DateOrder:
    """`cells` are the text of the first of `columns`. `is_plausible` tells whether an order gives likely times."""
    if all(column.days["dmy"] is column.days["mdy"] for column in columns):
        return "dmy"
    days = {order: np.concatenate([column.days[order] for column in columns]) for order in ORDERS}
    orders = _most_readable({order: int(np.isfinite(days[order]).sum()) for order in ORDERS})

    def is_settled() -> bool:
        return all(np.array_equal(days[order], days[orders[0]], equal_nan=True) for order in orders[1:])

    lost = np.isnan(days[orders[0]]) & np.isfinite(days["mdy" if orders[0] == "dmy" else "dmy"])
    if lost.sum() > max(1, _SLIPS * len(lost)):
        raise InputError(
            f"{table.at(np.argmax(lost) % len(cells))} has its day and month the other way round than most rows; "
            "write all dates alike, or set date_order"
        )
    if is_settled():
        return orders[0]
    orders = _most_readable({order: count for order, count in _readable_elsewhere(table).items() if order in orders})
    orders = [order for order in orders if is_plausible(order)] or orders
    differs = np.flatnonzero(np.nan_to_num(days[orders[0]]) != np.nan_to_num(days[orders[-1]]))
    place = int(differs[0] % len(cells)) if len(differs) else 0
    example = cells[place] or ""
    # Nobody puts the month first with dots, nor a short year first with slashes or a month's name.
    if "dmy" in orders and re.search(r"\d\. ?\d\d?\. ?\d", example):
        return "dmy"
    if len(orders) > 1 and not re.search(r"\d-\d\d?-\d", example):
        orders = [order for order in orders if order != "ymd"]
    if is_settled():
        return orders[0]
    raise InputError(
        f"{table.at(place)}: the date in {quoted(example)} may have its day or its "
        f"{'month' if 'mdy' in orders else 'year'} first; set date_order to {' or '.join(orders)}"
    )


def _most_readable(counts: dict[DateOrder, int]) -> list[DateOrder]:
    return [order for order, count in counts.items() if count == max(counts.values())]


def _readable_elsewhere(table: Table) -> dict[DateOrder, int]:
    """Counts the dates that each order can read in all rows and columns, and follows a header such as DD/MM/YYYY."""
    counts = dict.fromkeys(ORDERS, 0)
    for column in table.whole.columns:
        if not spread(column.cells, 20).str.contains(r"\d[-./]\d\d?[-./]\d").any():
            continue
        spelling = re.search(r"(dd|tt|jj|mm|yy)\W(dd|mm)\W", column.heading.lower())
        stamps = read_stamps(split_ranges(spread(column.cells, 5000))[0])
        for order in ORDERS:
            counts[order] += int(np.isfinite(stamps.days[order]).sum())
        if spelling:
            counts["mdy" if spelling[1] == "mm" else "ymd" if spelling[1] == "yy" else "dmy"] += 1
    return counts
