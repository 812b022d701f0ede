"""A real PostgreSQL on 127.0.0.1, with a folder of its own."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

PASSWORD = "sé/sa:me@42"


def find_programs():
    """The folder of the newest server that Debian has installed, or of any on the path."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(each).parent for each in reversed(found) if each), None)


class Server:
    def __init__(self, port, *settings):
        self.port, self._settings, self._numbers = port, settings, itertools.count()
        self._programs, self._folder = find_programs(), Path(tempfile.mkdtemp())
        # It refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        options = "-D data -U monitor --pwfile password -A scram-sha-256 -E UTF8 --no-sync"
        assert self._run("initdb", *options.split()).wait() == 0
        self.start()

    def _run(self, name, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [self._programs / name, *map(str, arguments)]
        return subprocess.Popen(command, cwd=self._folder, user=self._user, **quiet)

    def _connect(self):
        login = {"user": "monitor", "password": PASSWORD, "dbname": "postgres"}
        return psycopg.connect(host="127.0.0.1", port=self.port, autocommit=True, **login)

    def start(self, *settings):
        options = "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", "", *self._settings
        self._process = self._run("postgres", *options, *settings)
        while True:
            with suppress(psycopg.OperationalError), self._connect():
                return
            with suppress(subprocess.TimeoutExpired):
                raise AssertionError(f"PostgreSQL has exited with {self._process.wait(0.05)}")

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def new_database(self):
        name = f"site{next(self._numbers)}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://monitor:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)
