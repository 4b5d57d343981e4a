"""A throw-away PostgreSQL server on loopback."""

import itertools
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.support.needs import require


class Postgres:
    def __enter__(self):
        programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        require(programs, "PostgreSQL's server programs")
        self._programs, self._numbers = programs[-1].parent, itertools.count()
        # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="vppcast-postgres-"))
        if self._user:
            shutil.chown(self._folder, self._user)
        self.password = secrets.token_hex(12)
        (self._folder / "password").write_text(self.password)
        self._reserved = socket.socket()
        self._reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reserved.bind(("127.0.0.1", 0))
        self._port = self._reserved.getsockname()[1]
        self._run("initdb", "-U", "vppcast", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.crash()
        self._reserved.close()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k '' -c fsync=off"
        self._run("pg_ctl", "start", "-w", "-t", "180", "-l", "log", "-o", options)

    def crash(self):
        self._run("pg_ctl", "stop", "-w", "-t", "180", "-m", "immediate")

    def new_database(self):
        name = f"party_{next(self._numbers)}"
        self.administer(f"CREATE DATABASE {name}")
        return self._url(name)

    @contextmanager
    def database_on(self, folder):
        """Its own tables are in the folder."""
        if self._user:
            shutil.chown(folder, self._user)
        name = _name(url := self.new_database())
        self.administer(f"CREATE TABLESPACE {name} LOCATION '{folder}'")
        self.administer(f"ALTER DATABASE {name} SET default_tablespace = {name}")
        try:
            yield url
        finally:
            self.administer(f"DROP DATABASE {name} WITH (FORCE)")
            self.administer(f"DROP TABLESPACE {name}")

    def disconnect(self, url):
        """Ends every session with a database."""
        self.administer(f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{_name(url)}'")

    def set_read_only(self, url, on):
        """For new sessions, as after a change to a standby."""
        self.administer(f"ALTER DATABASE {_name(url)} SET default_transaction_read_only = {on}")

    def administer(self, statement):
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def _url(self, database):
        return f"postgresql://vppcast:{self.password}@127.0.0.1:{self._port}/{database}"

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        done = subprocess.run(command, cwd=self._folder, user=self._user, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def _name(url):
    return url.rpartition("/")[2]
