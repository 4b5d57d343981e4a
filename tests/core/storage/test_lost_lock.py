"""A process that has lost its lock never writes what it held."""

import psycopg
import pytest

from tests.support.cluster import differences
from tests.support.cluster_scenario import scenario
from tests.support.cluster_storage import URL, in_place_of
from tests.support.proxy import Gate
from vppcast_core.storage.database.failures import LockLostError
from vppcast_core.storage.store import Pointer, RecordType, Store

NOTE = RecordType("note", Pointer)


def test_an_operator_that_wakes_leaves_alone_the_run_that_another_has_settled(prepare, postgres):
    cluster = prepare(scenario(), proxied=True)
    cluster.operator.environment[URL] = postgres.new_database()
    gate = cluster.start().proxies["north"].rule = Gate("respond", 2)
    run = cluster.begin()
    gate.wait()
    with in_place_of(cluster.operator, postgres) as second:
        gate.open()
        second.get(f"/v1/runs/{run}", wait=True)
        settled = second.ask("POST", f"/v1/runs/{run}/settlement", {"actual_kw": {"north": 5}})
    assert "has lost its database" in cluster.operator.log
    assert settled["settlement"]["actual_kw"]["north"] == [5, 5, 5]
    assert not differences(cluster.start().result(run), settled)


def test_a_database_given_by_an_sqlite_url_is_locked_too(prepare, tmp_path):
    first, second, _ = prepare(scenario()).aggregators.values()
    second.config = first.config
    (tmp_path / "alias").symlink_to("data")
    first.environment[URL], second.environment[URL] = (f"sqlite:///{tmp_path / name}" for name in ("data", "alias"))
    first.start().wait_until_up()
    assert second.start().exit_code() == 2
    assert "another party is using" in second.log

    (tmp_path / "data.lock").unlink()
    second.start().wait_until_up()
    assert first.exit_code() == 1
    assert second.http.get("/readyz").is_success


def test_a_lost_connection_alone_loses_nothing(postgres):
    store = Store.open(url := postgres.new_database(), "a party")
    postgres.disconnect(url)
    store.write(NOTE.row("key", Pointer(to="value")))
    with psycopg.connect(url) as other:
        assert other.execute("SELECT pg_try_advisory_lock(hashtext('vppcast public'))").fetchone() == (False,)


def test_a_database_that_has_gone_back_in_time_is_not_written_to(postgres):
    store = Store.open(url := postgres.new_database(), "a party")
    with psycopg.connect(url, autocommit=True) as other:
        other.execute("CREATE TABLE standby AS SELECT * FROM records")
        store.write(NOTE.row("acknowledged", Pointer(to="value")))
        other.execute("DELETE FROM records; INSERT INTO records SELECT * FROM standby")
    for change in (lambda: store.write(delete=[(NOTE, ["key"])]), lambda: store.write(NOTE.row("key", Pointer(to="")))):
        with pytest.raises(LockLostError):
            change()


def test_nothing_is_acknowledged_into_a_file_that_has_been_deleted(tmp_path):
    store = Store.open(f"sqlite:///{tmp_path / 'data'}", "a party")
    (tmp_path / "data").unlink()
    with pytest.raises(LockLostError):
        store.write(NOTE.row("key", Pointer(to="value")))
