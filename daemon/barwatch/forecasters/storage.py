"""Structs as `version, checksum, msgpack`, with arrays as raw bytes."""

import zlib
from typing import Any, Generic, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]

_Stored = TypeVar("_Stored")


def _pack_array(array: Array) -> tuple[str, tuple[int, ...], bytes]:
    return array.dtype.str, array.shape, array.tobytes()


def _unpack_array(_: type, packed: tuple[str, list[int], bytes]) -> Array:
    dtype, shape, raw = packed
    # The copy is aligned and writable, so compiled kernels need no second signature.
    return np.frombuffer(raw, dtype).reshape(shape).copy()


class Codec(Generic[_Stored]):
    def __init__(self, layout: type[_Stored], version: int) -> None:
        self._version = version.to_bytes(2)
        self._decoder = msgspec.msgpack.Decoder(layout, dec_hook=_unpack_array)

    def dump(self, value: _Stored) -> bytes:
        body = msgspec.msgpack.encode(value, enc_hook=_pack_array)
        return self._header(body) + body

    def load(self, data: bytes | None) -> _Stored | None:
        """Return None for data that is absent, damaged or of another version."""
        if data is None or data[:6] != self._header(body := data[6:]):
            return None
        try:
            return self._decoder.decode(body)
        except msgspec.DecodeError:
            return None

    def _header(self, body: bytes) -> bytes:
        return self._version + zlib.crc32(body).to_bytes(4)
