"""The arithmetic that case files use in cells and unit conversions. It is parsed here, and never run as code."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from vppcast_core.values.base import Floats, Ints
from vppcast_dso.grid.statements import excerpt

_TOKEN = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.\w+)*|\.[*/^]|\S", re.ASCII)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
_OPERATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


class NotUnderstoodError(Exception):
    """The text is not plain arithmetic. The message says which part is not."""


class Cells(NamedTuple):
    """A part of a table, as in `mpc.bus(:, [PD, QD])`."""

    name: str
    rows: Ints
    columns: Ints


def evaluate(text: str, values: Mapping[str, Floats]) -> Floats:
    """The value of an expression, always as a matrix."""
    parser = _Parser(text, values)
    try:
        with np.errstate(all="ignore"):
            value = parser.sum()
    except RecursionError:
        raise NotUnderstoodError("it is nested too deeply") from None
    parser.expect("")
    return value


def locate(text: str, values: Mapping[str, Floats]) -> Cells:
    """The cells that the left side of an assignment names."""
    parser = _Parser(text, values)
    try:
        with np.errstate(all="ignore"):
            cells = parser.cells(parser.take())
    except RecursionError:
        raise NotUnderstoodError("it is nested too deeply") from None
    parser.expect("")
    return cells


class _Parser:
    """Evaluates one expression by recursive descent."""

    def __init__(self, text: str, values: Mapping[str, Floats]) -> None:
        self._tokens: list[str] = _TOKEN.findall(text)[::-1]
        self._values = values

    def take(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise _unexpected(found)

    def sum(self) -> Floats:
        value = self._product()
        while operator := self._accept("+", "-"):
            value = _apply(operator, value, self._product())
        return value

    def cells(self, name: str) -> Cells:
        if name not in self._values:
            raise NotUnderstoodError(f"{excerpt(name)} is not defined above")
        height, width = self._values[name].shape
        self.expect("(")
        rows = self._positions(height)
        self.expect(",")
        columns = self._positions(width)
        self.expect(")")
        return Cells(name, rows, columns)

    def _accept(self, *tokens: str) -> str:
        return self.take() if self._tokens and self._tokens[-1] in tokens else ""

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._accept("*", "/", ".*", "./"):
            value = _apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._accept("+", "-"):
            return self._signed(operand) * (-1.0 if sign == "-" else 1.0)
        return operand()

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._accept("^", ".^"):
            value = _apply(operator, value, self._signed(self._operand))
        return value

    def _operand(self) -> Floats:
        token = self.take()
        if token == "(":
            value = self.sum()
            self.expect(")")
            return value
        if token == "[":
            return self._list()
        if token in self._values:
            if self._tokens[-1:] != ["("]:
                return self._values[token]
            _, rows, columns = self.cells(token)
            return self._values[token][np.ix_(rows, columns)]
        if token in _FUNCTIONS and self._tokens[-1:] == ["("]:
            return _FUNCTIONS[token](self._operand())
        if token in _CONSTANTS:
            return np.full((1, 1), _CONSTANTS[token])
        if re.match(r"\.?[0-9]", token):
            return np.full((1, 1), float(token))
        raise _unexpected(token)

    def _list(self) -> Floats:
        """Operators are refused in a list, as the spaces around them would decide how many items it has."""
        items = []
        while not self._accept("]"):
            items.append(self._operand())
            self._accept(",")
        if not items or any(item.size != 1 for item in items):
            raise NotUnderstoodError("a list must hold single numbers")
        return np.hstack(items)

    def _positions(self, size: int) -> Ints:
        if self._accept(":"):
            return np.arange(size)
        positions = self.sum().ravel()
        if len(positions) > size or not np.isin(positions, np.arange(1, size + 1)).all():
            raise NotUnderstoodError(f"an index must be a whole number from 1 to {size}")
        return positions.astype(np.int64) - 1


def _unexpected(token: str) -> NotUnderstoodError:
    return NotUnderstoodError(f"{excerpt(token)} is unknown or out of place" if token else "it ends too early")


def _apply(operator: str, left: Floats, right: Floats) -> Floats:
    by_cell = {"*": left.size == 1 or right.size == 1, "/": right.size == 1, "^": left.size == right.size == 1}
    if not by_cell.get(operator, True):
        raise NotUnderstoodError(f'"{operator}" between tables is matrix algebra')
    if left.size != 1 and right.size != 1 and left.shape != right.shape:
        raise NotUnderstoodError(f'the two sides of "{operator}" differ in size')
    return _OPERATORS[operator[-1]](left, right)
