"""What cannot be derived from the table of a consumer's keys must agree with it."""

import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

from vppcast_core.messages.consumer_keys import KEYS, RULES, STAMP_KEYS, Key, NumberKey, SeriesKey
from vppcast_core.messages.consumers import Consumer, ConsumerTable

MANUAL = Path(__file__).parents[3] / "docs" / "scenario.md"
UNITS = {"power": "kW", "energy": "kWh", "price": "per kWh", "slope": "per kWh per kW", "ratio": "1", "time": "a stamp"}


def accepts(key, value):
    try:
        Consumer(**{key: value})
    except ValidationError:
        return False
    return True


def manual_rows():
    section = MANUAL.read_text(encoding="utf-8").split("\n## Consumers\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|$", section, re.M)
    return {key: [cell.strip() for cell in cells.split("|")] for key, cells in rows}


def test_the_types_name_the_keys_of_the_table():
    assert get_args(Key) == tuple(KEYS)
    assert get_args(NumberKey) == tuple(key for key in KEYS if key not in STAMP_KEYS)
    assert get_args(SeriesKey) == tuple(key for key in KEYS if KEYS[key].varies)


def test_a_consumer_and_the_manual_have_the_keys_of_the_table():
    assert list(Consumer.model_fields) == list(manual_rows()) == ["id", "count", *KEYS]


@pytest.mark.parametrize("key", KEYS)
def test_a_consumer_takes_what_the_table_allows(key):
    assert accepts(key, [1.0, 2.0]) == KEYS[key].varies
    assert accepts(key, [1.0, None]) == (KEYS[key].no_limit is not None)
    assert accepts(key, "2026-06-15 17:00") == (key in STAMP_KEYS)


@pytest.mark.parametrize("key", KEYS)
def test_a_key_left_out_has_the_same_default_in_a_list_as_in_columns(key):
    listed = ConsumerTable.from_consumers([Consumer()], None)
    in_columns = ConsumerTable(ids=["1"], count=[1], columns={})
    np.testing.assert_array_equal(listed.with_default(key), in_columns.with_default(key))


@pytest.mark.parametrize("key", KEYS)
def test_the_manual_gives_the_unit_default_and_rule_of_the_table(key):
    meaning, unit, series, default = manual_rows()[key]
    definition = KEYS[key]
    assert unit == UNITS[definition.quantity]
    assert series == ("yes" if definition.varies else "no")
    stated = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", default)]
    assert stated == ([definition.default] if np.isfinite(definition.default) else [])
    assert re.findall(r"must [^.;]*", meaning) == ([RULES[key].text.split(";")[0]] if key in RULES else [])
    assert ("`null` is no limit" in meaning) == (definition.no_limit is not None)
