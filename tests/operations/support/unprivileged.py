"""Run a command so that files' permissions hold for it, as they would not for root."""

import os
import subprocess

from tests.operations.support.deployment import tool
from tests.support.daemon import FORKED_COMMAND, PATIENCE, environment


def without_privileges():
    """Return the words to put before a command."""
    if os.geteuid():
        return []
    dropped = "-dac_override,-dac_read_search"
    return [tool("setpriv", "util-linux"), f"--bounding-set={dropped}", f"--inh-caps={dropped}"]


def unprivileged(*arguments, status=0, **settings):
    command = [*without_privileges(), *FORKED_COMMAND, *map(str, arguments)]
    done = subprocess.run(
        command, env=environment(settings), capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == status, done.stderr
    return done
