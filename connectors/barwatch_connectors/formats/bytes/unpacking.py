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
        if start.startswith(_GZIP) or (start == _ZIP and not _is_workbook(file, status.st_size)):
            file.seek(0)
            with file:
                return _unpack(file, status.st_size, is_zip=start == _ZIP)
    except BaseException:
        file.close()
        raise
    return Opened(file, status.st_size, False)


def _is_workbook(file: IO[bytes], size: int) -> bool:
    """Say whether a zip archive is a workbook, which is not unpacked here. Refuses a huge one."""
    try:
        members = zipfile.ZipFile(file).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
    if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        return False
    allowed = min(limits.allowed_to_unpack(size), limits.MAX_INFLATED_BYTES)
    if sum(member.file_size for member in members) > allowed:
        raise limits.unpacks_too_far(allowed)
    return True


def _unpack(file: IO[bytes], size: int, *, is_zip: bool) -> Opened:
    allowed = limits.allowed_to_unpack(size)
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
        raise InputError("not_bars", "this is an archive of several files; unpack it first")
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The other methods inflate without bound in a single read.
        raise InputError("unreadable", "the archive is not packed with deflate; unpack it first")
    return archive.open(members[0])


def _copy(source: IO[bytes] | io.BufferedIOBase, allowed: int) -> Opened:
    with ExitStack() as cleanup:
        copy = cleanup.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))
        while data := source.read(limits.MIB):
            if copy.tell() + len(data) > allowed:
                raise limits.unpacks_too_far(allowed)
            copy.write(data)
        cleanup.pop_all()
    return Opened(copy, copy.tell(), True)
