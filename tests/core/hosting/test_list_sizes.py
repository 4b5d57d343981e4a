"""A list that is too long is refused before it is parsed, and no other is."""

import json
import tracemalloc
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from vppcast_core.errors import InputError
from vppcast_core.hosting import list_sizes
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.encoding import MEDIA_TYPE

FORMS = [
    (lambda value: json.dumps(value).encode(), list_sizes.check_json),
    (msgpack.packb, list_sizes.check_msgpack),
]
TEXT = st.text('"\\[]{},: aü', max_size=8)
VALUES = st.recursive(
    TEXT | st.integers(0, 9), lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=8
)


class Few(BaseModel):
    before: Any
    items: list[Any] = Field(max_length=4)


class Body(BaseModel):
    rows: list[Few]


@settings(max_examples=60)
@given(VALUES, st.lists(VALUES, min_size=4, max_size=4), st.integers(1, 9), st.booleans())
def test_text_that_looks_like_a_list_is_not_counted_wherever_a_chunk_ends(before, items, chunk_bytes, too_long):
    value = {"rows": [{"before": before, "items": items + [0] * 5 * too_long}]}
    for encode, check in FORMS:
        outcome = pytest.raises(InputError, match=r"rows\.items is too long") if too_long else nullcontext()
        with patch.object(list_sizes, "_CHUNK_BYTES", chunk_bytes), outcome:
            check(bytearray(encode(value)), Body)


@pytest.mark.parametrize(("encode", "check"), FORMS)
def test_refusing_takes_less_memory_than_the_body(encode, check):
    check(bytearray(encode({"subregions": [{}] * 2000, "name": "x" * 2**18})), RunSpec)
    body = bytearray(encode({"subregions": [{"renewables": {"mean_kw": [0.5] * 1_000_000}}]}))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"subregions\.renewables\.mean_kw is too long.*at most 3,000 items"):
            check(body, RunSpec)
        assert tracemalloc.get_traced_memory()[1] < len(body)
    finally:
        tracemalloc.stop()


def test_a_party_refuses_the_list_without_reaching_the_end_of_the_body(cluster):
    for (encode, _), media_type in zip(FORMS, ("application/json", MEDIA_TYPE), strict=True):
        cut_short = encode({"subregions": [{}] * 1_200_000})[:-9]
        answer = cluster.operator.call("POST", "/v1/runs", headers={"content-type": media_type}, content=cut_short)
        assert (answer.status_code, "at most 2,000 items" in answer.text) == (422, True)
