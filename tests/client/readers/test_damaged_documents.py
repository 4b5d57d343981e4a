"""Whatever is done to a document or an archive, a reader gives a result or an InputError."""

import json
import random
import re
from contextlib import suppress

import pytest

from tests.client.readers.samples import ARCHIVES, CSV, OMIE, TEXTS, nem12
from vppcast_core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DOCUMENTS = TEXTS | {"NEM12": nem12(), "OMIE": OMIE, "two tables": CSV + CSV.replace("kW", "Reading (kWh)")}
SCRAPS = [*',;\n"<>[]{}', "", "null", "[]", "{}", "true", "0", "-1", "1e999", "99999999999", "٣", "PT0S", "P9999D", "x"]
ROUNDS = 8


def damaged(text, rng):
    """Most edits swap one word or number, so that the document still parses and the damage gets further."""
    pieces = re.findall(r'[\w.:+-]+|"[^"]*"|.', text, re.S) if rng.random() < 0.5 else re.findall(r"\w+|\W", text)
    words = [place for place, piece in enumerate(pieces) if re.search(r"\w", piece)]
    for _ in range(rng.randint(1, 3)):
        place = rng.choice(words[: rng.choice([20, None])])
        pieces[place] = rng.choice(SCRAPS) if rng.random() < 0.6 else pieces[rng.choice(words)]
    return "".join(pieces)


def any_tree(rng, depth=0):
    leaves = [None, True, 1.5, 0, "", "kW", "PT1H", "2025-06-16T00:00Z", "2025-06-16 01:00", 1750032000]
    keys = ["time", "start", "end", "step", "unit", "kW", "id", "name", "columns", "hourly", "utc_offset_seconds"]
    keys += ["", "0", "1", "2025-06-16 00:00", "2025-06-16 01:00"]
    kind = rng.random() + depth / 5
    if kind < 0.5:
        return {key: any_tree(rng, depth + 1) for key in rng.sample(keys, rng.randint(0, 4))}
    return [any_tree(rng, depth + 1) for _ in range(rng.randint(0, 3))] if kind < 0.9 else rng.choice(leaves)


@pytest.mark.parametrize("form", DOCUMENTS)
def test_a_damaged_document_is_read_or_refused(series, form):
    rng = random.Random(form)
    for _ in range(ROUNDS):
        with suppress(InputError):
            found = series(damaged(DOCUMENTS[form], rng), column="Spain" if form == "OMIE" else None)
            assert (found.start_s < found.end_s).all()


@pytest.mark.parametrize("form", ARCHIVES)
def test_a_damaged_archive_gives_no_other_values(series, form):
    rng, sound = random.Random(form), set(series(ARCHIVES[form]).values)
    for _ in range(4 * ROUNDS):
        data = bytearray(ARCHIVES[form])
        data[rng.randrange(len(data))] = rng.randrange(256)
        with suppress(InputError):
            assert set(series(bytes(data[: rng.choice([None, None, rng.randrange(len(data))])])).values) <= sound


def test_any_json_is_read_or_refused(series, fleet):
    rng = random.Random(0)
    for _ in range(10 * ROUNDS):
        text = json.dumps(any_tree(rng))
        with suppress(InputError):
            assert len(series(text, unit="kW").values)
        with suppress(InputError):
            table = fleet(text, columns={})
            assert len(table.ids) == len(table.count)
