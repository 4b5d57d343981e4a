"""Writes CSV that a spreadsheet opens safely."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS) else text


def write_csv(path: Path, frames: Iterable[pl.DataFrame]) -> None:
    """The frames are one table's pages. Text that would be read as a formula gets a leading apostrophe."""
    with path.open("wb") as file:
        for page, frame in enumerate(frames):
            texts = [name for name, kind in frame.schema.items() if kind == pl.String]
            cells = {
                name: pl.Series([text and as_cell(text) for text in frame[name]], dtype=pl.String) for name in texts
            }
            safe = frame.with_columns(**cells).rename(as_cell)
            safe.write_csv(file, include_header=page == 0, datetime_format="%Y-%m-%dT%H:%M:%S%:z")
