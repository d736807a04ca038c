import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from gateway.receiver.storage import open_storage
from simulators.broker import free_port
from tests.conftest import need_program
from tests.gateway.feed.conftest import broker, db, mosquitto, site, store, subscriber  # noqa: F401


class Postgres:
    """A server of our own on loopback. It refuses to run as root, so then it runs as nobody."""

    def __init__(self, folder, fsync=False):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self._programs = Path(debian[-1] if debian else need_program("initdb")).resolve().parent
        self._folder = folder
        self._fsync = fsync
        self._user = {"user": "nobody"} if os.geteuid() == 0 else {}
        self._numbers = itertools.count()
        self._port = free_port()
        if self._user:
            shutil.chown(folder, "nobody")
        self._run(
            "initdb", "-U", "billing", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"
        )

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k {self._folder} -c fsync={self._fsync}"
        self._run("pg_ctl", "-w", "-l", "log", "-o", options, "start")

    def stop(self):
        self._run("pg_ctl", "-w", "-m", "immediate", "stop")

    def new_database(self):
        """A schema, which is quicker to make."""
        import psycopg

        name = f"test_{next(self._numbers)}"
        url = f"postgresql://billing@127.0.0.1:{self._port}/postgres"
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"CREATE SCHEMA {name}")
        return f"{url}?options=-csearch_path%3D{name}"

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", "data", *arguments]
        subprocess.run(
            command, cwd=self._folder, check=True, stdout=subprocess.DEVNULL, **self._user
        )


@pytest.fixture(scope="session")
def postgres():
    pytest.importorskip("psycopg")
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(folder)
        server.start()
        yield server
        server.stop()


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "billing.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def storage(database):
    with closing(open_storage(database)) as opened:
        yield opened
