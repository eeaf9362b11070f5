"""What the tests need from the machine."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def real_data(name):
    """Return a path in the optional folder of real bars, or skip the test."""
    path = Path(os.environ.get("BARWATCH_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"needs real bars ({name}); point BARWATCH_TEST_DATA at a folder of them")
    return path


def missing_tool(advice):
    """Skip the test, saying how to get the tool. In CI, fail."""
    if os.environ.get("CI"):
        pytest.fail(advice)
    pytest.skip(advice)
