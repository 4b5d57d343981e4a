"""The store, and the parties on top of it, on SQLite and on a real PostgreSQL."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from tests.support.cluster import differences, eventually
from tests.support.cluster_scenario import LINE, scenario
from tests.support.proxy import Gate
from vppcast_core.errors import InputError, NotReadyError
from vppcast_core.storage.schema import connect, records
from vppcast_core.storage.store import Pointer, RecordType, Store
from vppcast_core.storage.versioned import Versioned
from vppcast_core.values.base import Matrix, Model


class Table(Model):
    values: Matrix


NOTE, TABLE = RecordType("note", Pointer), RecordType("table", Table)


@pytest.fixture
def store(url):
    store = Store.open(url, "a party")
    yield store
    store.close()


def sql(url, statement):
    engine = connect(url)
    with engine.begin() as connection:
        result = connection.execute(sa.text(statement))
        rows = result.all() if result.returns_rows else None
    engine.dispose()
    return rows


def on_databases(cluster, new_url):
    for party in cluster.parties.values():
        party.environment["VPPCAST_DATABASE_URL"] = new_url()
    return cluster.start()


def test_what_was_written_is_there_bit_for_bit_for_the_next_to_open_it(url, store):
    values = np.random.default_rng(0).normal(size=(300, 96))
    store.write(TABLE.row("Süd/'; --", Table(values=values)))
    assert store.get(TABLE, "süd") is None
    store.close()
    assert (Store.open(url, "a party").get(TABLE, "Süd/'; --").values == values).all()


def test_a_write_is_all_or_nothing(store):
    store.write(NOTE.row("kept", Pointer(to="old")))
    broken = {**NOTE.row("broken", Pointer(to="x")), "body": None}
    with pytest.raises(sa.exc.IntegrityError):
        store.write(NOTE.row("new", Pointer(to="x")), broken, delete=[(NOTE, ["kept"])])
    assert store.keys(NOTE) == ["kept"]


def test_of_many_who_write_once_all_see_the_same_winner(store):
    with ThreadPoolExecutor(8) as threads:
        seen = set(threads.map(lambda number: store.write_once(NOTE, "key", Pointer(to=str(number))), range(32)))
    assert seen == {store.get(NOTE, "key")}


def test_pages_skip_and_repeat_nothing_while_records_are_added_and_replaced(store):
    store.write(*(NOTE.row(f"key {number}", Pointer(to="first")) for number in range(7)))
    keys, before = [], None
    while True:
        page, before = store.newest(NOTE, 3, before)
        keys += page
        store.write(NOTE.row(f"later {len(keys)}", Pointer(to="new")), NOTE.row("key 0", Pointer(to="replaced")))
        if before is None:
            break
    assert keys == [f"key {number}" for number in reversed(range(7))]


def test_deleting_takes_every_part_of_any_number_of_keys(store):
    keys = [str(number) for number in range(1200)]
    store.write(*(NOTE.row(key, Pointer(to=key), part) for key in keys for part in (0, 1)))
    store.write(delete=[(NOTE, keys[1:])])
    assert store.keys(NOTE) == ["0", "0"]


def test_an_unchanged_file_does_not_undo_what_the_owner_sent_but_a_changed_one_does(store):
    def restarted_with(text):
        versions = Versioned(store, NOTE, "empty")
        versions.put(Pointer(to=text), from_file=True)
        return versions

    restarted_with("file").put(Pointer(to="sent"))
    assert [(versions := restarted_with(text)).get(versions.current()).to for text in ("file", "edited")] == [
        "sent",
        "edited",
    ]


def test_the_migrations_build_exactly_the_table_that_the_code_uses(url, store):
    engine = connect(url)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), records.metadata) == []
    engine.dispose()


def test_data_of_a_newer_format_is_refused_untouched(url, store):
    store.write(NOTE.row("key", Pointer(to="value")))
    store.close()
    sql(url, "UPDATE alembic_version SET version_num = '99'")
    before = sql(url, "SELECT * FROM records")
    with pytest.raises(InputError, match=r"format 99, from a newer vppcast.*upgrade vppcast"):
        Store.open(url, "a party")
    assert sql(url, "SELECT * FROM records") == before
    assert sql(url, "SELECT * FROM alembic_version") == [("99",)]


def test_a_party_will_not_start_on_a_newer_file_and_leaves_its_bytes(prepare):
    dso = prepare(scenario()).dso
    dso.start().wait_until_up().stop()
    file = dso.data_dir / "vppcast.sqlite3"
    sql(f"sqlite:///{file}", "UPDATE alembic_version SET version_num = '99'")
    before = file.read_bytes()
    assert dso.start().exit_code() == 2
    assert "from a newer vppcast" in dso.log
    assert file.read_bytes() == before


def test_two_parties_cannot_share_a_database(prepare, url):
    cluster = prepare(scenario())
    for party in cluster.parties.values():
        party.environment["VPPCAST_DATABASE_URL"] = url
    cluster.aggregators["north"].start().wait_until_up().stop()
    for party, owner in ((cluster.aggregators["south"], "north"), (cluster.dso, "an aggregator")):
        assert party.start().exit_code() == 2
        assert f"this data belongs to {owner}" in party.log


def test_two_processes_cannot_share_a_data_directory(prepare):
    cluster = prepare(scenario())
    first, second = cluster.aggregators["north"], cluster.aggregators["south"]
    second.config, second.data_dir = first.config, first.data_dir
    first.start().wait_until_up()
    assert second.start().exit_code() == 2
    assert "another party is using" in second.log


def test_two_processes_cannot_use_one_postgresql_database_even_after_it_has_restarted(postgres):
    url = postgres.new_database()
    first = Store.open(url, "the operator")
    with pytest.raises(InputError, match="another party is using this database"):
        Store.open(url, "the operator")
    postgres.crash()
    postgres.start()
    second = Store.open(url, "the operator")
    with pytest.raises(NotReadyError):
        first.write(NOTE.row("key", Pointer(to="value")))
    assert second.keys(NOTE) == []
    second.close()
    with pytest.raises(NotReadyError, match="has lost its database"):
        first.write(NOTE.row("key", Pointer(to="value")))
    assert sql(url, "SELECT key FROM records WHERE kind = 'note'") == []


def test_a_database_that_cannot_be_opened_is_explained_without_its_password(postgres, tmp_path):
    with pytest.raises(NotReadyError, match="cannot open the database") as refusal:
        Store.open(postgres.new_database().replace(postgres.password, "wrong-password"), "a party")
    assert "wrong-password" not in str(refusal.value)
    (tmp_path / "text").write_text("not a database, though long enough to have a header" * 9)
    with pytest.raises(NotReadyError, match="not a database"):
        Store.open(f"sqlite:///{tmp_path / 'text'}", "a party")
    with pytest.raises(InputError, match="must look like"):
        Store.open("mysql://user:secret@127.0.0.1/name", "a party")


def test_runs_outlast_kills_and_are_paged_and_pruned(expected, prepare, new_url):
    cluster = on_databases(prepare(scenario(), proxied=True), new_url)
    operator, north = cluster.operator, cluster.aggregators["north"]
    runs = [cluster.run()["id"] for _ in range(3)]
    north.ask("PUT", "/v1/consumers", {"consumers": []})
    for party in cluster.parties.values():
        party.kill()
    cluster.start()
    assert not any(differences(cluster.outcome(run), expected["newton"]) for run in runs)

    for party in (operator, north):
        first = party.get("/v1/runs", limit=2)
        second = party.get("/v1/runs", limit=2, before=first["next"])
        assert [item["id"] for item in first["items"] + second["items"]] == runs[::-1]
        assert second.get("next") is None
    rounds = operator.get(f"/v1/runs/{runs[0]}/rounds", limit=1)
    assert ([item["round"] for item in rounds["items"]], rounds["more"]) == ([1], True)
    page = north.get(f"/v1/runs/{runs[0]}/schedules", offset=3, limit=2)
    assert (page["total"], page["demand_kw"]) == (4, expected["newton"]["statements"]["north"][0]["demand_kw"][3:])

    def prune(party, days):
        return party.ask("DELETE", "/v1/runs", older_than_days=days)["runs"]

    gate = cluster.proxies["north"].rule = Gate("respond")
    going = cluster.begin()
    gate.wait()
    assert [prune(party, 1) for party in cluster.parties.values()] == [0] * 5
    assert prune(operator, 0) == 3
    gate.open()
    assert cluster.result(going)["status"] == "converged"
    assert operator.call("GET", f"/v1/runs/{runs[0]}").status_code == 404

    # Rather than settle on whichever market it has now, a DSO that has pruned the run says so.
    assert prune(cluster.dso, 0) == 4
    late = operator.call("POST", f"/v1/runs/{going}/settlement", json={"actual_kw": {"north": 1}})
    assert late.status_code == 424
    assert "has been pruned" in late.json()["detail"]

    assert [prune(operator, 0), prune(north, 0)] == [1, 4]
    for party, left in ((operator, []), (north, [("holdings",), ("sites put",)]), (cluster.dso, [("market",)])):
        url = party.environment["VPPCAST_DATABASE_URL"]
        assert sql(url, "SELECT kind FROM records WHERE kind != 'setting' ORDER BY kind") == left


def test_keep_days_prunes_old_runs_by_itself(prepare):
    cluster = prepare(scenario()).start()
    old, new = (cluster.run()["id"] for _ in range(2))
    cluster.operator.stop()
    url = f"sqlite:///{cluster.operator.data_dir / 'vppcast.sqlite3'}"
    sql(url, f"UPDATE records SET created_s = created_s - 3 * 86400 WHERE key = '{old}'")
    cluster.operator.flags = ["--keep-days", 2]
    cluster.start()
    eventually(lambda: [item["id"] for item in cluster.operator.get("/v1/runs")["items"]] == [new], "the pruning")


def test_after_a_clean_stop_the_one_file_is_a_whole_backup(expected, prepare, tmp_path):
    cluster = prepare(scenario()).start()
    run = cluster.run()["id"]
    for party in cluster.parties.values():
        party.stop()
        backup = shutil.copy(party.data_dir / "vppcast.sqlite3", tmp_path)
        shutil.rmtree(party.data_dir)
        party.data_dir.mkdir()
        shutil.move(backup, party.data_dir)
    assert not differences(cluster.start().outcome(run), expected["newton"])


def test_a_run_waits_out_a_crash_of_postgresql(expected, prepare, postgres):
    cluster = on_databases(prepare(scenario(), proxied=True), postgres.new_database)
    gate = cluster.proxies["north"].rule = Gate("respond", 2)
    run = cluster.begin(method="algorithm1")
    gate.wait()
    postgres.crash()
    gate.open()
    assert {party.http.get("/readyz").status_code for party in cluster.parties.values()} == {503}
    assert cluster.operator.call("POST", "/v1/runs").status_code == 503
    assert cluster.dso.call("PUT", "/v1/market", json=LINE).status_code == 503
    postgres.start()
    assert not differences(cluster.outcome(run), expected["algorithm1"])
    assert not any(postgres.password in party.log for party in cluster.parties.values())
    assert not list(cluster.operator.data_dir.glob("*.sqlite3"))
