"""`make test-deploy`. Name a folder in BARWATCH_TEST_DEPLOY to keep the image for the next run."""

import os
import runpy
import tempfile
from pathlib import Path

import pytest

from tests.deploy.image import Builder
from tests.operations.support.deployment import DEPLOY


@pytest.fixture(scope="session")
def folder():
    assert os.geteuid() == 0, "these tests need root"
    if kept := os.environ.get("BARWATCH_TEST_DEPLOY"):
        yield Path(kept).resolve()
        return
    with tempfile.TemporaryDirectory(prefix="barwatch-deploy-") as scratch:
        yield Path(scratch)


@pytest.fixture(scope="session")
def builder(folder):
    return Builder(folder)


@pytest.fixture(scope="session")
def image(builder):
    return builder.build()


@pytest.fixture(scope="session")
def root(builder, image):
    """One copy serves all, since the image's test comes first and cannot write to it."""
    return builder.fresh_copy()


@pytest.fixture(scope="session")
def real_bars(folder):
    """Twenty years of two indexes."""
    runpy.run_path(DEPLOY / "compose/indexes.py")["write_history"](folder / "bars")
    return folder / "bars"
