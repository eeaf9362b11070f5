"""A version and a checksum in front of stored bytes that can be made again if they are lost."""

import zlib


def seal(body: bytes, version: bytes, context: bytes = b"") -> bytes:
    """The checksum also covers `context`, such as the settings that the body was made with."""
    return version + zlib.crc32(body, zlib.crc32(context)).to_bytes(4) + body


def unseal(data: bytes, version: bytes, context: bytes = b"") -> bytes | None:
    """Return the body, or None if it is damaged, or of another version or context."""
    body = data[len(version) + 4 :]
    return body if data == seal(body, version, context) else None
