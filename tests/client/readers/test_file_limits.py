"""A small file cannot ask for all the memory, and no document reaches outside itself."""

import gzip
import io
import zipfile

import polars as pl
import pytest
import xlsxwriter

from tests.client.readers.samples import CSV, entsoe, entsoe_series, zipped
from vppcast_core.errors import InputError

ZEROS = b"0" * 2**20


def far_cell():
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write("XFD1048576", 1)
    return data.getvalue()


def many_rows():
    data = io.BytesIO()
    pl.concat([pl.DataFrame({"kW": [True] * 1_000_000})] * 21).write_parquet(data, statistics=False)
    return data.getvalue()


def nested_zips(depth):
    return zipped({"inner.zip": nested_zips(depth - 1)}) if depth else CSV


CASES = {
    "a cell at XFD1048576": (far_cell, "spans 1,048,576 rows and 16,384 columns"),
    "Parquet rows": (many_rows, "spans 21,000,000 rows"),
    "gzip": (lambda: gzip.compress(ZEROS) * 65, "expands to more than 64 MB"),
    "gzip in a zip": (lambda: zipped({"a.gz": gzip.compress(ZEROS) * 65}), "expands to more than 64 MB"),
    "bzip2 in a zip": (lambda: zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "other than deflate"),
    "zips in zips": (lambda: nested_zips(4), "more than 3 deep"),
    "many files": (lambda: zipped({f"{n}.csv": "" for n in range(1001)}), "more than 1,000 files"),
    "deep JSON": (lambda: '{"a":' * 70 + "1" + "}" * 70, "nested more than 64 deep"),
    "endless JSON": (lambda: "[" * 100_000, "nested more than 64 deep"),
    "deep XML": (lambda: "<a>" * 70 + "</a>" * 70, "nested more than 64 deep"),
    "endless XML": (lambda: "<a>" * 5000 + "</a>" * 5000, "nested more than 64 deep"),
    "entities": (lambda: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares entities"),
    "spans": (lambda: "<table><tr>" + '<td colspan="1000">a' * 30 + "<tr><td>1" * 1000, "spans 1,001 rows"),
    "omitted points": (
        lambda: entsoe(entsoe_series([(1, 5)])).replace("PT60M", "PT1S").replace("2025-06-16", "2099-06-16"),
        "resolution",
    ),
    "a PDF": (lambda: b"%PDF-1.7\n", "is a PDF document"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_refused_before_it_is_built(series, case):
    make, message = CASES[case]
    with pytest.raises(InputError, match=message):
        series(make())


def test_an_outside_definition_is_not_followed(series, tmp_path):
    (definitions := tmp_path / "values.dtd").write_text('<!ENTITY load "5">')
    rows = "".join(f'<v t="2025-06-16 0{hour}:00">&load;</v>' for hour in (0, 1))
    with pytest.raises(InputError, match="entity"):
        series(f'<!DOCTYPE log SYSTEM "{definitions.as_uri()}"><log unit="kW">{rows}</log>')
