"""A workbook's sheets as CSV files.

Another process converts them, under limits: a sheet with one cell in its far corner would make the
library ask for more memory than there is, which ends the process that it runs in.
"""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import IO

from barwatch_connectors.formats import limits
from barwatch_connectors.formats.reasons import InputError, quoted

_CONVERTER = Path(__file__).with_name("sheets.py")


def sheets(
    stream: IO[bytes], size: int, scratch: Path
) -> Generator[None, None, list[tuple[str, Path]]]:
    """Return each sheet's name and file, pausing while they are made."""
    stream.seek(0)
    with (scratch / "workbook").open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    allowed = min(limits.allowed_to_unpack(size), limits.MAX_INFLATED_BYTES)
    sizes = str(limits.WORKBOOK_MEMORY_BYTES), str(allowed)
    process = subprocess.Popen(
        [sys.executable, "-P", _CONVERTER, scratch, *sizes],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # or a Ctrl-C meant for barwatch would pass for a bad file
    )
    try:
        deadline = time.monotonic() + limits.WORKBOOK_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.02)
            yield
    finally:
        process.kill()
        process.wait()
    if process.returncode:
        memory = f"{limits.WORKBOOK_MEMORY_BYTES // limits.MIB:,} MiB of memory"
        needs = f"{memory}, {allowed // limits.MIB:,} MiB as text or {limits.WORKBOOK_SECONDS} s"
        raise InputError("too_large", f"the workbook needs more than {needs}; save it as CSV")
    outcome = json.loads((scratch / "outcome").read_text())
    if "error" in outcome:
        cause = quoted(outcome["error"], 200)
        raise InputError("unreadable", f"the workbook is incomplete, damaged or locked: {cause}")
    return [(name, scratch / str(number)) for number, name in enumerate(outcome["sheets"])]
