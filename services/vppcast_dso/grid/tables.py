"""Follows a case file's statements to the tables that they leave behind."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints
from vppcast_dso.grid.arithmetic import NotUnderstoodError, evaluate, locate
from vppcast_dso.grid.columns import CONSTANTS, INDEX_FUNCTIONS
from vppcast_dso.grid.statements import CaseError, Statement, excerpt, split_statements

_TABLES = ("bus", "gen", "branch", "gencost")
# Labels, which no power flow depends on.
_LABELS = ("areas", "bus_name", "branch_name", "gen_name", "gentype", "genfuel")
_BLOCK_OPENERS = ("if", "for", "while", "switch", "try", "parfor")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_PLAIN_CELLS = re.compile(r"[-+.0-9eE\s]*")


@dataclass(frozen=True)
class Table:
    """A matrix from the file, with the line that each row came from."""

    name: str
    cells: Floats
    lines: Ints

    def rows(self, chosen: NDArray[np.bool_] | Ints) -> "Table":
        return Table(self.name, self.cells[chosen], self.lines[chosen])

    def require(self, holds: NDArray[np.bool_], values: Floats, problem: str) -> None:
        """Refuses the first row where a rule fails. `{}` in the message stands for that row's value."""
        if not holds.all():
            row = int(np.argmin(holds))
            raise CaseError(int(self.lines[row]), f"in {self.name}, " + problem.format(f"{values[row]:.12g}"))


@dataclass
class CaseTables:
    """What a case file defines."""

    notes: list[str] = field(default_factory=list)
    last_line: int = 1
    _struct: str = "mpc"
    _values: dict[str, Floats] = field(default_factory=dict)
    _defined_at: dict[str, int] = field(default_factory=dict)
    _row_lines: dict[str, Ints] = field(default_factory=dict)

    def table(self, name: str, least_columns: int, holding: str) -> Table:
        name = f"{self._struct}.{name}"
        if name not in self._values:
            raise CaseError(self.last_line, f"the file ends without {name}. Add it, with {holding}.")
        cells, line = self._values[name], self._defined_at[name]
        if not cells.size:
            raise CaseError(line, f"{name} is empty. Fill it with {holding}.")
        if cells.shape[1] < least_columns:
            raise CaseError(line, f"{name} has {cells.shape[1]} columns, and needs {least_columns}. Add the rest.")
        return Table(name, cells, self._row_lines.get(name, np.full(len(cells), line)))

    def is_empty(self, name: str) -> bool:
        cells = self._values.get(f"{self._struct}.{name}")
        return cells is not None and not cells.size

    def follow(self, statements: Iterator[Statement]) -> None:
        open_blocks: list[int] = []
        for position, statement in enumerate(statements):
            self.last_line = statement.lines[-1][0]
            text, word = statement.text, _first_word(statement)
            try:
                if word == "function" and position == 0:
                    self._read_header(statement)
                elif word == "if":
                    if self._holds(text[2:]) or _skip_branch(statement, statements) == "else":
                        open_blocks.append(statement.line)
                elif text == "else" and open_blocks:
                    open_blocks.pop()
                    _skip_branch(statement, statements)
                elif text in ("end", "endif") and open_blocks:
                    open_blocks.pop()
                elif text == "return":
                    return
                elif text in ("end", "endfunction"):
                    if (extra := next(statements, None)) is not None:
                        raise CaseError(extra.line, "this follows the end of the case's function. Remove it.")
                elif text == "define_constants":
                    self._values |= {name: np.full((1, 1), float(value)) for name, value in CONSTANTS.items()}
                else:
                    self._assign(statement)
            except NotUnderstoodError as error:
                raise CaseError(
                    statement.line,
                    f"cannot follow {excerpt(text)}: {error}. A case file is read, never run. "
                    "Write the values into the tables, or save the case again with MATPOWER's savecase.",
                ) from None
        if open_blocks:
            raise CaseError(open_blocks[-1], 'this block is never closed. Add "end".')

    def _read_header(self, statement: Statement) -> None:
        header = re.fullmatch(r"function\b\s*\[?\s*(\w+)\s*\]?\s*=[^=]+", statement.text)
        if not header:
            raise NotUnderstoodError('a case in format version 2 begins with "function mpc = name"')
        self._struct = header[1]

    def _holds(self, condition: str) -> bool:
        value = evaluate(condition, self._values)
        if value.size != 1 or np.isnan(value).any():
            raise NotUnderstoodError("the condition is not one number")
        return bool(value.item())

    def _assign(self, statement: Statement) -> None:
        target, equals, source = (part.strip() for part in statement.text.partition("="))
        if not equals:
            raise NotUnderstoodError("it is not an assignment")
        member = re.match(rf"{self._struct}\.(\w+)", target)
        if member and member[1] == "version":
            if source.strip("'\"") != "2":
                raise NotUnderstoodError("only format version 2 is known")
        elif member and member[1] not in (*_TABLES, "baseMVA"):
            if member[1] not in _LABELS and not re.fullmatch(r"\[\s*\]", source):
                self.notes.append(f"Line {statement.line}: {member[0]} is not modelled; the clearing leaves it out.")
        elif source in INDEX_FUNCTIONS and re.fullmatch(r"\[[\w\s,~]*\]", target):
            for name, value in zip(re.findall(r"\w+|~", target), INDEX_FUNCTIONS[source], strict=False):
                self._values[name] = np.full((1, 1), float(value))
        elif target != self._struct and (re.fullmatch(r"[A-Za-z]\w*", target) or (member and member[0] == target)):
            self._defined_at[target] = statement.line
            self._row_lines.pop(target, None)
            if source.startswith("[") and source.endswith("]") and source.count("[") == 1:
                self._values[target], self._row_lines[target] = self._read_matrix(statement)
            else:
                self._values[target] = evaluate(source, self._values).copy()
        else:
            name, rows, columns = locate(target, self._values)
            values = evaluate(source, self._values)
            if values.size != 1 and values.shape != (len(rows), len(columns)):
                raise NotUnderstoodError("its two sides differ in size")
            self._values[name][np.ix_(rows, columns)] = values

    def _read_matrix(self, statement: Statement) -> tuple[Floats, Ints]:
        body = statement.lines.copy()
        body[0] = (body[0][0], body[0][1].partition("[")[2])
        body[-1] = (body[-1][0], body[-1][1].rpartition("]")[0])
        rows: list[list[float]] = []
        lines = []
        for line, text in body:
            for row in text.replace(",", " ").split(";"):
                if cells := self._read_row(line, row):
                    rows.append(cells)
                    lines.append(line)
        if not rows:
            return np.zeros((0, 0)), np.zeros(0, dtype=np.int64)
        widths = np.array([len(row) for row in rows])
        usual = int(np.bincount(widths).argmax())
        if (widths != usual).any():
            odd = int(np.argmax(widths != usual))
            raise CaseError(
                lines[odd],
                f"this row has {widths[odd]} cells, where others have {usual}. "
                "Give all rows the same length; pad short cost rows with zeros.",
            )
        return np.array(rows), np.array(lines)

    def _read_row(self, line: int, row: str) -> list[float]:
        if _PLAIN_CELLS.fullmatch(row):
            try:
                return list(map(float, row.split()))
            except ValueError:
                pass  # Arithmetic such as 1-0.5, or damage. The slow way tells which.
        return [self._read_cell(line, cell) for cell in row.split()]

    def _read_cell(self, line: int, cell: str) -> float:
        try:
            value = evaluate(cell, self._values)
            if value.size == 1:
                return float(value.item())
        except NotUnderstoodError:
            pass
        raise CaseError(line, f"the cell {excerpt(cell)} is not a number. Write one, or arithmetic without spaces.")


def read_tables(text: str) -> CaseTables:
    tables = CaseTables()
    tables.follow(split_statements(text))
    return tables


def _first_word(statement: Statement) -> str:
    word = re.match(r"\s*([\w.]+)", statement.lines[0][1])
    return word[1] if word else ""


def _skip_branch(opening: Statement, statements: Iterator[Statement]) -> str:
    """Passes over statements that would never run, and returns the word that ends them."""
    depth = 0
    for statement in statements:
        word = _first_word(statement)
        if depth == 0 and (word == "elseif" or (word == "else" and statement.text != word)):
            raise CaseError(statement.line, 'only a plain "else" is understood. Keep just the branch that applies.')
        if depth == 0 and word in ("else", *_BLOCK_ENDS):
            return word
        depth += (word in _BLOCK_OPENERS) - (word in _BLOCK_ENDS)
    raise CaseError(opening.line, 'this block is never closed. Add "end".')
