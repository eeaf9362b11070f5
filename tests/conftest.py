"""How the tests share two cores: many of them mostly wait, so more workers than cores run."""

import gc
import os

import pytest

# As barwatch does for itself. numpy reads these when it is imported.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

SLOWEST_FIRST = (
    "streaming/test_outages",
    "streaming/test_cluster",
    "streaming/test_markets",
    "streaming/",
    "operations/",
    "web/",
)


def pytest_configure():
    from tests.support.processes import fork_from_now_on

    fork_from_now_on()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one worker, with their fixtures. Each worker has its own broker."""

    def place(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(SLOWEST_FIRST) if name.startswith(start)), 99)

    items.sort(key=place)
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))
    gc.freeze()  # or each collection would walk every library's objects
