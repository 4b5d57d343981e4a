"""A party on a disk of 4 MiB, which it fills itself or which another program fills."""

import random
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import psycopg
import pytest

from tests.support.cluster_scenario import scenario
from tests.support.small_disk import SmallDisk
from vppcast_core.storage.database.failures import DiskFullError
from vppcast_core.storage.pruning import in_batches
from vppcast_core.storage.store import Pointer, RecordType, Store

NOTE = RecordType("note", Pointer)


def test_a_party_says_that_its_disk_is_full_and_can_start_stop_and_prune_on_it(prepare, disk, tmp_path):
    dso = prepare(scenario()).dso
    dso.data_dir = disk.folder / "dso"
    dso.flags = ["--owner-token-file", dso.owner.path]
    dso.start().wait_until_up()
    answers = (dso.call("PUT", "/v1/market", json={"slope": n, "intercept": [0.1] * 3000}) for n in range(1, 500))
    stored, refusal = next((count, answer) for count, answer in enumerate(answers) if not answer.is_success)
    assert stored > 100
    for answer in (refusal, dso.http.get("/readyz")):
        assert (answer.status_code, "disk is full" in answer.text) == (503, True)

    disk.fill()
    assert dso.stop() == 0
    with closing(sqlite3.connect(shutil.copy(dso.data_dir / "vppcast.sqlite3", tmp_path))) as copy:
        assert copy.execute("SELECT count(*) FROM records WHERE kind = 'market'").fetchone() == (stored + 1,)

    disk.fill()
    dso.start().wait_until_up()
    disk.fill()
    assert dso.http.get("/readyz").status_code == 503
    dso.ask("DELETE", "/v1/runs", older_than_days=0)
    assert disk.free_bytes > 2 * 2**20
    assert dso.http.get("/readyz").is_success
    dso.ask("PUT", "/v1/market", {"slope": 1, "intercept": 1})


@pytest.mark.parametrize("shrinks", [True, False], ids=["a new file", "a file of the first release"])
def test_however_often_the_disk_fills_pruning_makes_room_and_nothing_is_lost(disk, shrinks):
    if not shrinks:
        with closing(sqlite3.connect(disk.folder / "data")) as older:
            older.execute("PRAGMA user_version = 1")
    store, draw, kept = Store.open(f"sqlite:///{disk.folder}/data", "a party", keep_spare=True), random.Random(0), {}

    def delete(keys):
        store.write(delete=[(NOTE, keys)])
        return len([kept.pop(key) for key in keys])

    for turn, sizes in enumerate([(3_000, 60_000, 600_000), (3_000,), (100, 30_000), (3_000,)]):
        before = len(kept)
        for size in sorted(sizes, reverse=True):
            with suppress(DiskFullError):
                for _ in range(40 if size == 100 else 5000):
                    key, value = f"{turn} {draw.random()}", Pointer(to="x" * size)
                    store.write(NOTE.row(key, value))
                    kept[key] = value
        assert len(kept) > before
        if turn % 2:
            disk.fill()
        with pytest.raises(DiskFullError):
            store.write(NOTE.row("more", Pointer(to="x" * 30_000)))
        in_batches(list(kept)[: -len(kept) // 4], delete)
        store.database.reclaim()
        store.database.check_writable()
        assert dict(store.scan(NOTE)) == kept


def test_postgresql_on_a_full_disk_is_not_ready_until_it_is_pruned(postgres):
    # PostgreSQL's user cannot enter pytest's folders.
    with tempfile.TemporaryDirectory() as folder, SmallDisk(Path(folder, "disk"), 2) as disk:
        Path(folder).chmod(0o755)
        with postgres.database_on(disk.folder) as url, closing(Store.open(url, "a party")) as store:
            draw = random.Random(0)
            store.write(NOTE.row("first", Pointer(to=draw.randbytes(20_000).hex())))
            with psycopg.connect(url, autocommit=True) as autovacuum:
                autovacuum.execute("VACUUM records")
            with pytest.raises(DiskFullError):
                for number in range(200):
                    store.write(NOTE.row(str(number), Pointer(to=draw.randbytes(20_000).hex())))
            with pytest.raises(DiskFullError):
                store.database.check_writable()
            store.write(delete=[(NOTE, store.keys(NOTE)[:-5])])
            store.database.reclaim()
            store.database.check_writable()
            store.write(NOTE.row("more", Pointer(to=draw.randbytes(200_000).hex())))
