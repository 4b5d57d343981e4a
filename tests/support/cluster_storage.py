"""Puts a cluster's parties on PostgreSQL and on small disks, and makes those fail."""

import os
import signal
import time
from contextlib import ExitStack, contextmanager

from tests.support.cluster import Party, eventually
from tests.support.small_disk import SmallDisk

FILL_DISK, RESTART_DATABASE, STEAL_LOCK = KINDS = ("fill disk", "restart database", "steal lock")
URL = "VPPCAST_DATABASE_URL"


class Storage:
    """The parties named in `on_postgres` get a database of that server, and each of the others a disk of its own."""

    def __init__(self, cluster, postgres, on_postgres, folder, disk_mib):
        self._cluster, self._postgres, self.on_postgres = cluster, postgres, list(on_postgres)
        self._disks = {name: SmallDisk(folder / name, disk_mib) for name in cluster.parties if name not in on_postgres}

    def __enter__(self):
        with ExitStack() as stack:
            for name, party in self._cluster.parties.items():
                disk = stack.enter_context(self._disks[name]) if name in self._disks else None
                party.environment[URL] = f"sqlite:///{disk.folder}/data" if disk else self._postgres.new_database()
            self._mounts = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._mounts.close()

    def victims_of(self, kind):
        return list(self._disks) if kind == FILL_DISK else self.on_postgres

    def fill_disk(self, name, for_s):
        until_s = time.monotonic() + for_s
        # A party frees a little when it finds the disk full, so that is taken too.
        while time.monotonic() < until_s:
            self._disks[name].fill()
            time.sleep(0.02)
        self._disks[name].empty()

    def restart_database(self, after_s):
        self._postgres.crash()
        time.sleep(after_s)
        self._postgres.start()

    def steal_lock(self, name, for_s):
        party = self._cluster.parties[name]
        with in_place_of(party, self._postgres):
            time.sleep(for_s)
        party.start()


def wait_for_database(party):
    party.wait_until_up()
    eventually(lambda: "database" not in party.http.get("/readyz").text, "a party to have its database")


@contextmanager
def in_place_of(party, postgres):
    """A second process takes the database of a party that has stalled. After the block, the first wakes and ends."""
    wait_for_database(party)
    os.kill(party.pid, signal.SIGSTOP)
    postgres.disconnect(party.environment[URL])
    folder = party.log_file.parent
    twin = Party(party.forker, folder / f"twin-{len(list(folder.glob('twin-*')))}", party.role)
    twin.config, twin.data_dir, twin.owner = party.config, party.data_dir, party.owner
    twin.environment = party.environment
    try:
        wait_for_database(twin.start())
        yield twin
    finally:
        twin.close()
        os.kill(party.pid, signal.SIGCONT)
    assert party.exit_code() == 1, "a party that had lost its database did not say so"
