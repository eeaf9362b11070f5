"""Open a file as plain, seekable bytes, unpacking it within limits if it is compressed."""

# ruff: noqa: PTH123

import gzip
import io
import os
import stat
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from typing import IO, NamedTuple

from barwatch_connectors.formats import limits
from barwatch_connectors.formats.reasons import InputError

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_IN_MEMORY_BYTES = 8 * limits.MIB


class Opened(NamedTuple):
    stream: IO[bytes]
    size: int
    whole: bool
    """The contents cannot be half-written: they came from an intact archive or a closed pipe."""


def open_plain(path: str) -> Opened:
    """The caller closes the stream. Raises OSError, or InputError for a faulty archive."""
    file = open(path, "rb", buffering=0)  # noqa: SIM115
    try:
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            with file:
                return _copy(file, limits.MAX_INFLATED_BYTES)
        start = file.read(4)
        if start.startswith((_GZIP, _ZIP)):
            file.seek(0)
            with file:
                return _unpack(file, status.st_size, is_zip=start == _ZIP)
    except BaseException:
        file.close()
        raise
    return Opened(file, status.st_size, False)


def _unpack(file: IO[bytes], size: int, *, is_zip: bool) -> Opened:
    allowed = max(limits.ALWAYS_INFLATED_BYTES, limits.MAX_INFLATION * size)
    try:
        with _only_member(file) if is_zip else gzip.GzipFile(fileobj=file) as packed:
            return _copy(packed, min(allowed, limits.MAX_INFLATED_BYTES))
    except (
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        gzip.BadGzipFile,
        zipfile.BadZipFile,
    ) as error:
        raise InputError("unreadable", f"the archive is incomplete or damaged: {error}") from None


def _only_member(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX")
    ]
    if len(members) != 1:
        message = "this is a workbook, or an archive of several files; unpack it or save it as CSV"
        raise InputError("not_bars", message)
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The other methods inflate without bound in a single read.
        raise InputError("unreadable", "the archive is not packed with deflate; unpack it first")
    return archive.open(members[0])


def _copy(source: IO[bytes] | io.BufferedIOBase, allowed: int) -> Opened:
    with ExitStack() as cleanup:
        copy = cleanup.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))
        while data := source.read(limits.MIB):
            if copy.tell() + len(data) > allowed:
                message = f"it unpacks to more than {allowed // limits.MIB:,} MiB; unpack it first"
                raise InputError("too_large", message)
            copy.write(data)
        cleanup.pop_all()
    return Opened(copy, copy.tell(), True)
