"""Turns the rows of `gencost` into blocks of output with convex costs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.values.base import Floats
from vppcast_dso.grid.grid import Offers
from vppcast_dso.grid.statements import CaseError
from vppcast_dso.grid.tables import Table

_PIECEWISE_LINEAR, _POLYNOMIAL = 1, 2


class _Block(NamedTuple):
    """A range of one generator's output, over which its price is a straight line."""

    min_mw: float
    max_mw: float
    price_per_mwh: float
    price_slope: float = 0.0
    fixed_cost_per_h: float = 0.0


class _Line(NamedTuple):
    slope: float
    intercept: float


def read_offers(costs: Table, min_mw: Floats, max_mw: Floats, notes: list[str]) -> Offers:
    """The offers of the generators whose cost rows and limits are given."""
    generators: list[int] = []
    blocks: list[_Block] = []
    not_convex = []
    rows = zip(costs.cells.tolist(), costs.lines.tolist(), min_mw.tolist(), max_mw.tolist(), strict=True)
    for generator, (cells, line, least, most) in enumerate(rows):
        terms = _terms(cells, line)
        if cells[0] == _POLYNOMIAL:
            own = [_polynomial(terms, line, least, most)]
        else:
            pieces = _pieces(terms, line)
            if any(left.slope - right.slope > 1e-9 * abs(left.slope) for left, right in pairwise(pieces)):
                not_convex.append(line)
            own = _highest_lines(pieces, least, most)
        blocks += own
        generators += [generator] * len(own)
    if not_convex:
        notes.append(
            f"Line {not_convex[0]}: piecewise-linear costs that are not convex ({len(not_convex)} in all) are "
            "replaced by the highest of their pieces' lines, as in MATPOWER."
        )
    least, most, price, price_slope, fixed_cost = np.array(blocks).T.copy()
    return Offers(np.array(generators), least, most, price, price_slope, float(fixed_cost.sum()))


def _terms(cells: list[float], line: int) -> list[float]:
    model, _, _, count, *terms = cells
    if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL):
        raise CaseError(line, f"the cost model is {model:g}. Use 1 for piecewise linear, or 2 for polynomial.")
    needed = count * (2 if model == _PIECEWISE_LINEAR else 1)
    if not (count.is_integer() and 0 <= needed <= len(terms)):
        raise CaseError(line, f"the cost announces n = {count:g}, but {len(terms)} cells follow. Correct n or the row.")
    terms = terms[: int(needed)]
    if not all(abs(term) <= MAX_MAGNITUDE for term in terms):
        raise CaseError(line, f"the cost has a term that is not a number within ±{MAX_MAGNITUDE:g}. Correct it.")
    return terms


def _polynomial(terms: list[float], line: int, least: float, most: float) -> _Block:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *terms]
    if any(higher):
        raise CaseError(line, "the cost is of a degree above 2. Give a quadratic or piecewise-linear cost.")
    if quadratic < 0 and least < most:
        raise CaseError(line, f"the cost's quadratic term is {quadratic:g}, so it is not convex. Make it 0 or more.")
    return _Block(least, most, linear, 2 * quadratic, constant)


def _pieces(terms: list[float], line: int) -> list[_Line]:
    points = list(zip(terms[::2], terms[1::2], strict=True))
    if len(points) < 2:
        raise CaseError(line, "a piecewise-linear cost needs two points or more. Add one, or use a polynomial.")
    pieces = []
    for (start_mw, start_cost), (end_mw, end_cost) in pairwise(points):
        if (end_mw - start_mw) * MAX_MAGNITUDE <= abs(end_cost - start_cost):
            raise CaseError(
                line, f"the cost's points go from {start_mw:g} to {end_mw:g} MW. List them in rising order."
            )
        slope = (end_cost - start_cost) / (end_mw - start_mw)
        pieces.append(_Line(slope, start_cost - slope * start_mw))
    return pieces


def _highest_lines(lines: list[_Line], least: float, most: float) -> list[_Block]:
    """The maximum of the lines between two outputs. The first and last reach beyond the points that define them."""
    current = max(lines, key=lambda line: (line.intercept + line.slope * least, line.slope))
    blocks: list[_Block] = []
    start = least
    while True:
        crossings = [
            ((current.intercept - line.intercept) / (line.slope - current.slope), line)
            for line in lines
            if line.slope > current.slope
        ]
        crossing, following = min(crossings, default=(np.inf, current))
        end = min(max(crossing, start), most)
        if not blocks:
            blocks.append(_Block(start, end, current.slope, fixed_cost_per_h=current.intercept))
        elif end > start:
            blocks.append(_Block(0.0, end - start, current.slope))
        if end >= most:
            return blocks
        start, current = end, following
