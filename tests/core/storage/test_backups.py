"""`vppcast backup` and `vppcast restore`, as an owner uses them."""

import gzip
import io
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.cluster import differences, eventually
from tests.support.cluster_scenario import LINE, forecast_scenario, scenario
from tests.support.cluster_storage import URL
from vppcast_core.errors import InputError
from vppcast_core.hosting.party_backup import back_up, restore
from vppcast_core.hosting.settings import Settings
from vppcast_core.storage.store import Pointer, RecordType

NOTE = RecordType("note", Pointer)


def vppcast(party, command, file):
    """With the party's own flags and variables. Returns the exit status, and what was said."""
    (log := party.log_file.with_name(command)).unlink(missing_ok=True)
    arguments = [command, file, "--data-dir", party.data_dir, "--config", party.config]
    pid = party.forker.start(arguments, log, party.environment)
    (status,) = eventually(lambda: None if (code := party.forker.poll(pid)) is None else [code], command)
    return status, log.read_text()


def test_backups_of_running_parties_bring_back_a_masked_vpp_on_either_database(prepare, postgres, tmp_path):
    cluster = prepare(forecast_scenario(masked=True))
    operator, (north, centre, _) = cluster.operator, cluster.aggregators.values()
    north.environment[URL] = postgres.new_database()
    run = cluster.start().run()["id"]
    outcome, tokens = cluster.outcome(run), [operator.owner.current(), cluster.observations("north").current()]
    backups = {party: tmp_path / f"{party.port}.backup" for party in (operator, north, centre)}
    for party, file in backups.items():
        assert vppcast(party, "backup", file)[0] == 0
        assert file.stat().st_mode & 0o777 == 0o600
    status, said = vppcast(centre, "restore", backups[centre])
    assert (status, "another party is using" in said) == (2, True)
    later = cluster.run()["id"]

    for party in backups:
        party.kill()
    # One party has only crashed. Two have lost everything, and each comes back on the other kind of database.
    north.environment, operator.environment = {}, {URL: postgres.new_database()}
    for party in (operator, north):
        shutil.rmtree(party.data_dir)
    for party in (north, centre, operator):
        status, said = vppcast(party, "restore", backups[party])
        assert status == 0, said
    assert not differences(cluster.start().outcome(run), outcome)
    assert [operator.owner.current(), cluster.observations("north").current()] == tokens
    assert {party.call("GET", f"/v1/runs/{later}").status_code for party in backups} == {404}
    assert not differences(cluster.outcome(cluster.run()["id"]), outcome)

    (replaced,) = centre.data_dir.glob("replaced-*/vppcast.sqlite3")
    with closing(sqlite3.connect(replaced)) as old:
        assert old.execute("SELECT key FROM records WHERE kind = 'run'").fetchall() == sorted([(run,), (later,)])


def test_a_copy_that_is_put_beside_another_files_log_is_refused_before_it_is_ruined(prepare, tmp_path):
    dso = prepare(scenario()).dso
    file = dso.data_dir / "vppcast.sqlite3"
    dso.start().wait_until_up().stop()
    shutil.copy(file, tmp_path / "stopped")
    dso.start().wait_until_up()
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(tmp_path / "running")) as copy:
        source.backup(copy)
    dso.ask("PUT", "/v1/market", {**LINE, "slope": 7})
    dso.kill()
    for name in ("stopped", "running"):
        shutil.copy(tmp_path / name, file)
        assert dso.start().exit_code() == 2
        assert file.read_bytes() == (tmp_path / name).read_bytes()
    assert "delete vppcast.sqlite3-wal" in dso.log


def party_with(folder, url, note, party="the DSO"):
    settings = Settings(folder, url)
    store = settings.open_store(party)
    store.write(NOTE.row("key", Pointer(to=note)))
    store.close()
    settings.owner_tokens()
    return settings


def backup_of(settings):
    back_up(settings, None, file := io.BytesIO())
    return file.getvalue()


def test_a_damaged_or_foreign_backup_changes_nothing_and_a_good_one_keeps_what_it_replaces(url, tmp_path):
    settings = party_with(tmp_path / "here", url, "present")
    source = party_with(tmp_path / "there", None, "past")
    good, token = backup_of(source), settings.owner_tokens().current()

    def note():
        with closing(settings.open_store("the DSO")) as store:
            return store.get(NOTE, "key").to

    def edited(old, new):
        return gzip.compress(gzip.decompress(good).replace(old, new))

    bad = [b"", json.dumps({}).encode(), good + b"more", *(good[:end] for end in (20, len(good) // 2, -1, -8))]
    # Not compressed, so that each bit counts.
    plain = gzip.compress(gzip.decompress(good), 0)
    bad += [plain[:at] + bytes([plain[at] ^ 1]) + plain[at + 1 :] for at in range(16, len(plain), 40)]
    bad += [edited(b"owner.token", b"../er.token"), edited(b"format\xa12", b"format\xa19")]
    bad.append(backup_of(party_with(tmp_path / "other", None, "", "the operator")))
    for content in bad:
        with pytest.raises(InputError):
            restore(settings, None, io.BytesIO(content))
    assert (note(), settings.owner_tokens().current()) == ("present", token)

    done = restore(settings, None, io.BytesIO(good))
    assert (note(), settings.owner_tokens().current()) == ("past", source.owner_tokens().current())
    assert (done.aside / "owner.token").read_text().strip() == token
    if url.startswith("postgresql"):
        restore(settings, None, io.BytesIO((done.aside / "database.backup").read_bytes()))
        assert note() == "present"


def test_a_stopped_party_can_be_backed_up_from_a_full_disk_but_not_onto_one(prepare, disk, tmp_path):
    dso = prepare(scenario()).dso
    dso.data_dir = party_with(disk.folder / "dso", None, "kept").data_dir
    assert vppcast(dso, "backup", disk.folder / "earlier")[0] == 0
    earlier = (disk.folder / "earlier").read_bytes()
    disk.fill()
    status, said = vppcast(dso, "backup", disk.folder / "earlier")
    assert (status, "No space left" in said, (disk.folder / "earlier").read_bytes()) == (1, True, earlier)
    assert vppcast(dso, "backup", tmp_path / "outside")[0] == 0
    assert vppcast(dso, "restore", tmp_path / "outside")[0] == 1
    assert vppcast(dso, "backup", dso.data_dir / "vppcast.sqlite3")[0] == 2
    disk.empty()
    assert Settings(dso.data_dir).open_store("the DSO").get(NOTE, "key").to == "kept"
