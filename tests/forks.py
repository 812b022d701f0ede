"""The command in a process that is forked from a warm one, which spares two seconds a start.

It is used where a test gives only arguments and a folder. The manual's commands, and any that
get their own input, limits or environment, start as a user's do.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

_CONTEXT = multiprocessing.get_context("forkserver")


def _environment():
    return {name: text for name, text in os.environ.items() if not name.startswith("PYTEST_")}


_usual_environment = _environment()


def note_environment():
    """Call it as a test begins. Libraries add names as they load, which no test relies on."""
    _usual_environment.clear()
    _usual_environment.update(_environment())


def can_fork(arguments, options):
    is_plain = options.keys() <= {"cwd"} and _environment() == _usual_environment
    return is_plain and arguments[0] in ("demo", "replay", "serve")


def _command(arguments, cwd, stdout, stderr):
    main = sys.modules["warm"].main  # an import would hide that the server had failed to load it
    for number, path in enumerate((stdout, stderr), 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), number)
    os.chdir(cwd)
    sys.argv = ["streamdsdt", *arguments]
    main()


class Forked:
    """As much of Popen as the tests use. `stdout` and `stderr` are the paths of files."""

    stdin = stdout = stderr = None

    def __init__(self, arguments, stdout, stderr, cwd="."):
        _CONTEXT.set_forkserver_preload(["forks", "warm"])
        # Before Python 3.13 the server is not told of our sys.path.
        path = filter(None, (str(Path(__file__).parent), os.environ.get("PYTHONPATH")))
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(path)):
            forkserver.ensure_running()
        self.args = list(map(str, arguments))
        for file in (stdout, stderr):
            file.touch()
        places = os.path.abspath(cwd), stdout, stderr
        self._process = _CONTEXT.Process(target=_command, args=(self.args, *places))
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
