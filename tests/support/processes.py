"""Start real barwatch processes quickly, by forking a parent that has loaded its code already.

Each has its own id, signals, environment and exit status. Tests of start-up itself, and those that
set what Python reads only as it starts, still get a new interpreter.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys

from tests.support.environment import ROOT

_READ_AT_START = "PYTHON", "NUMBA_", "LC_", "LANG", "TZ", "HOME", "TMP"
_context = multiprocessing.get_context("forkserver")
_parents_environment = None


def fork_from_now_on():
    global _parents_environment
    paths = str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)
    _context.set_forkserver_preload(["tests.support.warm"])
    _parents_environment = _read_at_start(os.environ)


def start(command, environment, stdout, stderr):
    """Run `python ...` with its output added to two files. Returns what acts like a Popen."""
    command = list(map(str, command))
    if _parents_environment == _read_at_start(environment) == _read_at_start(os.environ):
        return _Forked(command, environment, stdout, stderr)
    with stdout.open("ab") as out, stderr.open("ab") as err:
        return subprocess.Popen(command, env=environment, stdout=out, stderr=err)


def _read_at_start(environment):
    return {name: value for name, value in environment.items() if name.startswith(_READ_AT_START)}


class _Forked:
    def __init__(self, command, environment, stdout, stderr):
        self._command = command
        self._process = _context.Process(
            target=_become, args=(command, environment, stdout, stderr)
        )
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._command, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _become(command, environment, stdout, stderr):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in (1, stdout), (2, stderr):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    if command[1] == "-m":
        sys.argv = command[2:]
        runpy.run_module(command[2], run_name="__main__", alter_sys=True)
    else:
        sys.argv = command[1:]
        runpy.run_path(command[1], run_name="__main__")
