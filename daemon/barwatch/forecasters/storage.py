"""Structs as sealed MessagePack, with arrays as raw bytes."""

from typing import Any, Generic, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from barwatch.seal import seal, unseal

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
        return seal(msgspec.msgpack.encode(value, enc_hook=_pack_array), self._version)

    def load(self, data: bytes | None) -> _Stored | None:
        """Return None for data that is absent, damaged or of another version."""
        if data is None or (body := unseal(data, self._version)) is None:
            return None
        try:
            return self._decoder.decode(body)
        except msgspec.DecodeError:
            return None
