"""Whatever is done to a file, a reader gives a result or an InputError."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vppcast_core.errors import InputError
from vppcast_core.messages.consumers import ConsumerTable

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SERIES = [
    "time,kW\n2024-03-31 00:00,1.5\n2024-03-31 01:00,2\n2024-03-31 03:00,0\n",
    'Wind\nFrom;To;kWh\n27.10.24 02:00;27.10.24 02:00;"1.000,5"\n27.10.24 02:00;27.10.24 03:00;-\n',
    "Year,Month,Day,Period,kW\n2024,10,27,1,5\n2024,10,27,2,6\n2024,10,27,50,7\n",
    "Date,Hour,Interval,kW\n03/31/2024,1,1,5\n03/31/2024,1,2,6\n03/31/2024,24,2,7\n",
    "Date\tHour Ending\tkW\n13 May 2024\t11:00 PM\t5\n13 May 2024\t24:00\t6\n",
    "MTU (GMT+1)|kW\n2024-10-27 01:00 - 2024-10-27 02:00 (CEST)|5\n2024-10-27 02:00 (CET) - 2024-10-27 03:00|6\n",
    "time,kW\n1717372800,1\n1717376400,2\n",
    "date,kWh\n45446,1\n45447,2\n",
]
FLEETS = [
    "id,arrival,departure,energy_kwh,count\n01,2026-10-25 02:30,2026-10-25 07:00,3.5,1\n02,2026-10-25 08:05,,12,2\n",
    'Cars\nID;Arrival;Max kW\n"a;b";15/06/2026 17:30;3,7\nc;16/06/2026 18:00;11\nTotal;;14,7\n',
]
SCRAPS = [*'\n\r\t ,;|"#-+:./0129T', "", "\x00", "é", "٣", "²", "1e999", "nan", "9999", "24:00", "Z", "PM", "\n\n"]
EDITS = st.lists(
    st.tuples(st.integers(0, 200), st.sampled_from([0, 0, 1, 1, 2, 5, 20, 200]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=4,
)
ENCODINGS = st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])


def damaged(text, edits, encoding):
    for place, length, scrap in edits:
        place %= len(text) + 1
        text = text[:place] + scrap + text[place + length :]
    return text.encode(encoding, "replace")


def test_the_files_are_sound_before_the_damage(series, fleet):
    assert all(len(series(text).values) > 1 for text in SERIES)
    assert all(len(fleet(text).ids) == 2 for text in FLEETS)


@settings(max_examples=100)
@given(
    text=st.sampled_from(SERIES),
    edits=EDITS,
    encoding=ENCODINGS,
    keys=st.sampled_from([{}, {}, {"stamps": "end"}, {"row_minutes": 30}, {"header_row": 2}, {"date_order": "ymd"}]),
)
def test_a_damaged_series_is_read_or_refused(series, text, edits, encoding, keys):
    with suppress(InputError):
        assert len(series(damaged(text, edits, encoding), **keys).values)


@settings(max_examples=100)
@given(text=st.sampled_from(FLEETS), edits=EDITS, encoding=ENCODINGS)
def test_a_damaged_fleet_is_read_or_refused(fleet, text, edits, encoding):
    with suppress(InputError):
        ConsumerTable.model_validate(dict(fleet(damaged(text, edits, encoding))))


@settings(max_examples=30)
@given(
    start=st.sampled_from([b"", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"\xd0\xcf\x11\xe0"]), rest=st.binary(max_size=80)
)
def test_any_bytes_are_read_or_refused(series, fleet, start, rest):
    for read in (series, fleet):
        with suppress(InputError):
            read(start + rest)
