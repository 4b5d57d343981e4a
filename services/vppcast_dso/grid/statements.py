"""Splits the text of a case file into statements, without comments, keeping the line numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from vppcast_core.errors import InputError

# A quote that follows a value is a transpose; any other opens a string.
_MARKS = re.compile(r"""(?<![\w.)\]}'])'(?:[^']|'')*'|"[^"]*"|\.\.\.|[%#;,()\[\]{}]""")
_MORE_THAN_CELLS = re.compile(r"""['"#()\[\]{}]|\.\.\.""")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class CaseError(InputError):
    """A fault at one line of a case file. The reader adds the file's name."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


@dataclass(frozen=True)
class Statement:
    """One statement, as (line number, text) pairs. Lines joined by `...` count as one."""

    lines: list[tuple[int, str]]

    @property
    def line(self) -> int:
        return self.lines[0][0]

    @property
    def text(self) -> str:
        return "\n".join(text for _, text in self.lines).strip()


def excerpt(text: str) -> str:
    """Text from the file, made safe and short enough for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:61])
    return f'"{shown[:60]}…"' if len(shown) > 60 else f'"{shown}"'


def split_statements(text: str) -> Iterator[Statement]:
    lines: list[tuple[int, str]] = []
    brackets: list[tuple[int, str]] = []
    continued = False

    def keep(number: int, code: str) -> None:
        if continued and lines:
            lines[-1] = (lines[-1][0], f"{lines[-1][1]} {code}")
        elif code.strip():
            lines.append((number, code))

    for number, line in _outside_block_comments(text):
        code = line.partition("%")[0]
        if brackets and not _MORE_THAN_CELLS.search(code):
            # Nearly every line of a large file is a row of numbers, which needs no closer look.
            keep(number, code)
            continued = False
            continue
        start, end, continues = 0, len(line), False
        for match in _MARKS.finditer(line):
            mark = match.group()
            if mark in ("%", "#", "..."):
                end, continues = match.start(), mark == "..."
                break
            if mark in _CLOSERS:
                brackets.append((number, mark))
            elif mark in _CLOSERS.values():
                if not brackets or _CLOSERS[brackets.pop()[1]] != mark:
                    raise CaseError(number, f'"{mark}" closes nothing. Remove it, or restore its opening bracket.')
            elif mark in (";", ",") and not brackets:
                keep(number, line[start : match.start()])
                if lines:
                    yield Statement(lines)
                lines, start, continued = [], match.end(), False
        keep(number, line[start:end])
        continued = continues
        if lines and not brackets and not continued:
            yield Statement(lines)
            lines = []
    if brackets:
        number, mark = brackets[0]
        raise CaseError(number, f'"{mark}" is never closed. Add "{_CLOSERS[mark]}", or check that the file is whole.')
    if lines:
        yield Statement(lines)


def _outside_block_comments(text: str) -> Iterator[tuple[int, str]]:
    depth = 0
    lines = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, line in enumerate(lines, start=1):
        bare = line.strip()
        if bare == "%{":
            depth += 1
        elif depth:
            depth -= bare == "%}"
        else:
            yield number, line
