"""One parent for the whole test run, which loads barwatch once and then forks on request.

A request is a Python command line, an environment, a folder, limits and three open files. The
answer is the child's id, and later its exit status. A child is killed when its asker is gone.
"""

import ctypes
import gc
import importlib
import json
import multiprocessing
import os
import resource
import runpy
import socket
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import wait

from tests.support.processes import NUMBER, capabilities

_CAPABILITY_VERSION_3 = 0x20080522


def serve(listener, preloads):
    wait([listener])  # many runs of a few tests never ask
    gc.disable()
    for module in preloads:
        try:
            importlib.import_module(module)
        except Exception:  # the tests that this breaks will say so themselves
            traceback.print_exc()
    gc.freeze()  # or each child would copy every page, by walking the objects in it
    gc.enable()
    children = {}
    while True:
        ready = wait([listener, *children, *(child.sentinel for child in children.values())])
        for client, child in list(children.items()):
            if client in ready:
                child.kill()
            if client in ready or child.sentinel in ready:
                child.join()
                _answer(client, child.exitcode)
                client.close()
                del children[client]
        if listener in ready:
            client, _ = listener.accept()
            with suppress(ConnectionError):
                children[client] = _fork(client, not_its_own=[listener, client, *children])


def _fork(client, not_its_own):
    _, streams, _, _ = socket.recv_fds(client, 1, 3)
    with client.makefile("rb") as lines:
        request = lines.readline()
    if not request.endswith(b"\n"):
        raise ConnectionError
    child = multiprocessing.get_context("fork").Process(
        target=_become, args=(streams, not_its_own), kwargs=json.loads(request)
    )
    child.start()
    for descriptor in streams:
        os.close(descriptor)
    _answer(client, child.pid)
    return child


def _answer(client, number):
    with suppress(ConnectionError):
        client.sendall(NUMBER.pack(number))


def _keep_only(allowed):
    """Give up this process's other capabilities, for good."""
    low, high = allowed & 0xFFFFFFFF, allowed >> 32
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    effective_permitted_inheritable = (ctypes.c_uint32 * 6)(low, low, 0, high, high, 0)
    if ctypes.CDLL(None, use_errno=True).capset(header, effective_permitted_inheritable):
        raise OSError(ctypes.get_errno(), "cannot give up capabilities")


def _become(streams, not_its_own, *, arguments, environment, folder, file_size, allowed):
    for connection in not_its_own:
        connection.close()
    for standard, descriptor in enumerate(streams):
        os.dup2(descriptor, standard)
        os.close(descriptor)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = sys.__stdout__ = open(1, "w", closefd=False)  # noqa: SIM115
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    resource.setrlimit(resource.RLIMIT_FSIZE, tuple(file_size))
    if allowed != capabilities():
        _keep_only(allowed)
    match arguments:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-u", "-c", program]:  # as pytest-xdist starts a worker
            sys.argv = ["-c"]
            exec(program, {"__name__": "__main__"})
        case _:
            sys.argv = arguments
            runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), preloads=sys.argv[2:])
