"""Cells that hold both ends of a row."""

import polars as pl

from vppcast.readers.containers.counted_times import iso_duration
from vppcast.readers.table.cells import spread
from vppcast.readers.time.stamps import read_stamps


def split_ranges(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """The starts and ends of cells such as `01.01.2019 00:00 - 01.01.2019 01:00`, `00:00-00:15` or `00 - 01`."""
    sample = spread(cells)
    if 2 * sample.str.contains(r"(?:Z|[-+]\d\d:\d\d)/P[T\d]").sum() > len(sample):
        return _split_durations(cells)
    hours = r"^(\d\d?)[ab]?\s*[-–]\s*(\d\d?)[ab]?$"
    if len(sample) and sample.str.contains(hours).sum() > len(sample) / 2:
        cells, sample = (part.str.replace(hours, "${1}:00 - ${2}:00") for part in (cells, sample))
    clock = r"\d[:hu.]\d\d"
    patterns = [rf"^(.*{clock}.*?)(?:\s+(?:-|to|bis)\s+|\s*[–—]\s*)(.*{clock}.*)$", r"^(\d{4}-.*T.*)/(\d{4}-.*T.*)$"]
    # After a date, -01:00 is an offset, unless it changes from row to row.
    tight = r"^(.*\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)$"
    if sample.str.extract(tight, 2).drop_nulls().n_unique() > 2 or sample.str.contains(r"^\d\d?:\d\d-").any():
        patterns.append(tight)
    for pattern in patterns:
        if sample.str.contains(pattern).sum() > len(sample) / 2:
            starts, ends = cells.str.extract_groups(pattern).struct.unnest()
            # A zone that is named once, after the end, holds for the start too.
            marks = ends.str.extract(r"[0-9]( ?\(?(?:[A-Z]{3}|Z)[^()]*\)?)$")
            if 2 * marks.count() > len(marks) and starts.str.contains(r"[0-9]$").all():
                starts = starts + marks.fill_null("")
            return starts.fill_null(cells), ends
    return cells, None


def _split_durations(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The starts and ends of cells such as `2026-06-15T17:00Z/PT2H`."""
    starts, lengths = cells.str.split_exact("/", 1).struct.unnest()
    seconds = {text: iso_duration(text).total_seconds() for text in lengths.drop_nulls().unique()}
    stamps = read_stamps(starts)
    lengths_s = lengths.replace_strict(seconds, default=None, return_dtype=pl.Float64).to_numpy()
    end_s = stamps.wall_s("ymd") - stamps.offset_s + lengths_s
    return starts, pl.Series(end_s).cast(pl.Int64, strict=False).cast(pl.String)
