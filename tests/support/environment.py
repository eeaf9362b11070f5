"""What the tests need from the machine."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# For tests that open no socket: a Kafka client of an earlier test may still be trying to connect.
FAILS_ON_A_WARNING = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")


def real_data(name):
    """Return a path in the optional folder of real bars, or skip the test."""
    path = Path(os.environ.get("BARWATCH_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"needs real bars ({name}); point BARWATCH_TEST_DATA at a folder of them")
    return path


def beside_real_data(name):
    """Return a path among the optional cases and tools that lie beside the real bars, or skip."""
    return real_data(f"../{name}").resolve()


def scored_by(tool, *arguments):
    """Run an independent scorer, and return its figures."""
    command = [sys.executable, beside_real_data(f"tools/{tool}.py"), *arguments]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def missing_tool(advice):
    """Skip the test, saying how to get the tool. In CI, fail."""
    if os.environ.get("CI"):
        pytest.fail(advice)
    pytest.skip(advice)
