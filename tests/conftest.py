"""How the tests share two cores: many of them mostly wait, so more workers than cores run."""

import gc
import os
import shlex
import warnings
from contextlib import ExitStack

import pytest

from tests.support.broker import stop_own_broker
from tests.support.environment import ROOT
from tests.support.processes import (
    FORKED_PYTHON,
    fork_from_now_on,
    locked,
    run_folder,
    shared_parent,
)

# As barwatch does for itself. numpy reads these when it is imported.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

SLOWEST = "test_cluster", "test_outages", "test_markets", "test_rights", "test_corrections"
HEAVIEST = "test_settling", "test_process", "test_forecasts", "test_earnings", "test_risk"


def pytest_configure(config):
    gc.disable()  # until the tests are collected: imports make many objects, and no garbage
    if not hasattr(config, "workerinput"):
        # As `barwatch serve` does. Below the busy workers it would get a thirtieth of a core.
        os.nice(max(0, 10 - os.nice(0)))
        preloads = ["tests.support.warm"]
        if config.getoption("numprocesses", None):
            preloads.append("tests.support.libraries")
        cleanup = ExitStack()
        config.add_cleanup(cleanup.close)
        cleanup.enter_context(shared_parent(ROOT, preloads))
    fork_from_now_on()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(specs):
    """The workers are forks too, or each would spend a quarter of a minute on imports."""
    for spec in specs:
        spec.python = shlex.join(FORKED_PYTHON)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """One worker rewrites a file's assertions, and the others find them in the cache."""
    if not isinstance(collector, pytest.Module):  # the others nest, and would wait for themselves
        return (yield)
    with locked(run_folder() / f"{collector.path.name}.lock"):
        return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one worker, with their fixtures. The longest go first."""
    with_kafka = {
        item.path
        for item in items
        if "broker" in item.fixturenames or item.nodeid.startswith("tests/streaming/")
    }
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))
    items.sort(
        key=lambda item: (
            item.path.parent.name != "web",
            item.path.stem not in SLOWEST,
            item.path not in with_kafka,
            item.path.stem not in HEAVIEST,
            item.path.parent.name not in ("operations", "fetching"),
        )
    )
    # As the daemon does, or each collection would walk every library's objects.
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


def pytest_runtest_setup(item):
    if not item.get_closest_marker("stops_the_broker"):
        stop_own_broker()
    if item.get_closest_marker("filterwarnings"):
        # Or this test would fail for what earlier ones left open.
        with warnings.catch_warnings(action="ignore", category=ResourceWarning):
            gc.collect()
