"""Start real Python processes quickly, as forks of a parent that has loaded their code already.

Each has its own id, signals, environment and exit status. Tests of start-up itself, and those that
set what Python reads only as it starts, still get a new interpreter.

Run as a script, this stands in for `python`. So it imports only the standard library.
"""

import fcntl
import json
import os
import resource
import select
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

FORKED_PYTHON = [sys.executable, "-IS", __file__]
"""In place of `python` in a command line. It passes on its streams and the usual signals, its
limit on the size of files, and the capabilities that `setpriv` has left it."""
NUMBER = struct.Struct("i")
"""How the parent answers."""

_FOLDER, _GROUP = "TEST_RUN_FOLDER", "TEST_RUN_PROCESS_GROUP"
_READ_AT_START = "PYTHON", "NUMBA_", "LC_", "LANG", "TZ", "HOME", "TMP"
_SWEEP = 'read -r _; kill -s KILL -- "-$0"; rm -rf "$1"'
_parents_environment = None


@contextmanager
def shared_parent(root, preloads):
    """Run the parent. Its process group and `run_folder` end with this process, even by kill -9."""
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), os.getenv("PYTHONPATH")]))
    os.environ[_FOLDER] = tempfile.mkdtemp(prefix="barwatch-tests-")
    with socket.create_server(str(run_folder() / "parent"), family=socket.AF_UNIX) as listener:
        parent = subprocess.Popen(
            [sys.executable, "-m", "tests.support.forkserver", str(listener.fileno()), *preloads],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            process_group=0,
        )
    os.environ[_GROUP] = str(parent.pid)
    sweep = ["sh", "-c", _SWEEP, str(parent.pid), run_folder()]
    with parent, subprocess.Popen(sweep, stdin=subprocess.PIPE, process_group=0):
        yield


def run_folder():
    """Return the folder that all processes of this test run share."""
    return Path(os.environ[_FOLDER])


def run_group():
    """Return the process group that ends with this test run, or None outside of one."""
    return int(os.environ[_GROUP]) if _GROUP in os.environ else None


@contextmanager
def locked(path):
    with path.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def fork_from_now_on():
    global _parents_environment
    _parents_environment = _read_at_start(os.environ)


def start(command, environment, stdout, stderr):
    """Run `python ...` with its output added to two files. Returns what acts like a Popen."""
    command = list(map(str, command))
    with Path(os.devnull).open() as nothing, stdout.open("ab") as out, stderr.open("ab") as err:
        if _parents_environment == _read_at_start(environment) == _read_at_start(os.environ):
            return _Forked(command[1:], environment, [nothing, out, err])
        return subprocess.Popen(command, env=environment, stdout=out, stderr=err)


def _read_at_start(environment):
    return {name: value for name, value in environment.items() if name.startswith(_READ_AT_START)}


def capabilities():
    """Return the bits of this process's effective capabilities, which only Linux has."""
    with suppress(FileNotFoundError):
        return int(Path("/proc/self/status").read_text().split("CapEff:")[1].split()[0], 16)
    return 0


class _Forked:
    def __init__(self, arguments, environment, streams):
        self._arguments, self._status = arguments, None
        request = {
            "arguments": arguments,
            "environment": dict(environment),
            "folder": str(Path.cwd()),
            "file_size": resource.getrlimit(resource.RLIMIT_FSIZE),
            "allowed": capabilities(),
        }
        self._parent = socket.socket(socket.AF_UNIX)
        self._parent.connect(str(run_folder() / "parent"))
        socket.send_fds(self._parent, [b"."], [stream.fileno() for stream in streams])
        self._parent.sendall(json.dumps(request).encode() + b"\n")
        (self.pid,) = NUMBER.unpack(self._parent.recv(NUMBER.size))

    def _await_status(self, timeout):
        if self._status is None:
            answers = select.poll()
            answers.register(self._parent, select.POLLIN)
            if answers.poll(None if timeout is None else 1000 * timeout):
                answer = self._parent.recv(NUMBER.size)
                # With none, the run has ended, and has taken the parent and the child with it.
                self._status = NUMBER.unpack(answer)[0] if answer else -signal.SIGKILL
                self._parent.close()
        return self._status

    def poll(self):
        return self._await_status(0)

    def wait(self, timeout=None):
        if self._await_status(timeout) is None:
            raise subprocess.TimeoutExpired(self._arguments, timeout)
        return self._status

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


if __name__ == "__main__":
    process = _Forked(sys.argv[1:], os.environ, [sys.stdin, sys.stdout, sys.stderr])
    for passed_on in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(passed_on, lambda number, frame: os.kill(process.pid, number))
    status = process.wait()
    sys.exit(status if status >= 0 else 128 - status)
