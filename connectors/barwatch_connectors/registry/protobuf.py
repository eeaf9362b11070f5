"""Protobuf to the values that JSON would give. protoc compiles the registry's schema text."""

import base64
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import grpc_tools  # noqa: F401  Its absence must show at start-up.
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.message import DecodeError
from google.type import date_pb2

from barwatch_connectors.formats.messages.envelopes import decimal
from barwatch_connectors.registry.avro import as_written

_MAIN = "barwatch-message.proto"
_FILE_NAME = re.compile(r"(?:\w[\w.-]{0,99}/){0,20}\w[\w.-]{0,99}", re.ASCII)
_COMPILE_SECONDS = 20
_META_OPTIONS = {
    "File": "file",
    "Message": "message",
    "Field": "field",
    "Enum": "enum",
    "EnumValue": "enum_value",
}
# A registry knows these and Google's types by heart, so schemas import them without a reference.
_BUILT_IN = {
    "confluent/meta.proto": 'package confluent; import "google/protobuf/descriptor.proto"; '
    "message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; } "
    + " ".join(
        f"extend google.protobuf.{kind}Options {{ Meta {name}_meta = 1088; }}"
        for kind, name in _META_OPTIONS.items()
    ),
    "confluent/type/decimal.proto": "package confluent.type; "
    "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
    "confluent/types/decimal.proto": 'import public "confluent/type/decimal.proto";',
    "confluent/type/variant.proto": "package confluent.type; "
    "message Variant { bytes metadata = 1; bytes value = 2; }",
}
_GOOGLES_TYPES = Path(date_pb2.__file__).parent
_SCALARS: dict[str, Callable[[Any], object]] = {
    "confluent.type.Decimal": lambda number: decimal(number.value, number.scale),
    "google.type.Decimal": lambda number: float(number.value),
    "google.type.Money": lambda money: float(money.units + Decimal(money.nanos).scaleb(-9)),
    "google.type.Date": lambda date: f"{date.year:04}-{date.month:02}-{date.day:02}",
    "google.type.DateTime": lambda time: (
        f"{time.year:04}-{time.month:02}-{time.day:02}T{time.hours:02}:{time.minutes:02}"
    ),
}


def reader(schema: str, referred: dict[str, str]) -> Callable[[bytes], object]:
    """Raises ValueError for a faulty schema."""
    built_in = {name: f'syntax = "proto3"; {text}' for name, text in _BUILT_IN.items()}
    pool, files = descriptor_pool.DescriptorPool(), _compiled(built_in | referred | {_MAIN: schema})
    for file in files:
        pool.Add(file)
    return partial(_read, pool, files[-1])


def _descriptor_in(text: str) -> Any:
    """Confluent's Python client registers a compiled file, in base64. Return None for source."""
    with suppress(ValueError, DecodeError):
        return descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    return None


def _compiled(sources: dict[str, str]) -> Any:
    """Return the main file's descriptor, after those of the files that it needs."""
    with TemporaryDirectory(prefix="barwatch-") as scratch:
        ready = descriptor_pb2.FileDescriptorSet()
        for name, text in sources.items():
            if not _FILE_NAME.fullmatch(name):
                raise ValueError(f"it refers to {name}, which is no file name")
            (path := Path(scratch, "in", name)).parent.mkdir(parents=True, exist_ok=True)
            if (descriptor := _descriptor_in(text)) is None:
                path.write_text(text, encoding="utf-8")
            else:
                descriptor.name = name
                ready.file.append(descriptor)
        Path(scratch, "ready").write_bytes(ready.SerializeToString())
        inputs = "-I.", f"-Igoogle/type={_GOOGLES_TYPES}", "--descriptor_set_in=../ready"
        arguments = *inputs, "--include_imports", "--descriptor_set_out=../out", _MAIN
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", "grpc_tools.protoc", *arguments],
                cwd=Path(scratch, "in"),
                capture_output=True,
                timeout=_COMPILE_SECONDS,
                start_new_session=True,  # or a Ctrl-C meant for barwatch would pass for a fault
            )
        except subprocess.TimeoutExpired:
            raise ConnectionError("protoc did not finish with a schema") from None
        if done.returncode < 0:
            raise ConnectionError(f"protoc was ended by signal {-done.returncode}")
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace").strip())
        return descriptor_pb2.FileDescriptorSet.FromString(Path(scratch, "out").read_bytes()).file


def _read(pool: Any, file: Any, body: bytes) -> object:
    """The body starts with the path to its message type: a count, then that many indexes."""
    count, at = _zigzag(body, 0)
    names, types = [file.package], file.message_type
    for _ in range(max(count, 1)):
        index, at = _zigzag(body, at) if count else (0, at)
        names.append(types[index].name)
        types = types[index].nested_type
    kind = pool.FindMessageTypeByName(".".join(filter(None, names)))
    return _plain(message_factory.GetMessageClass(kind).FromString(body[at:]))


def _zigzag(data: bytes, start: int) -> tuple[int, int]:
    end = next(at for at in range(start, start + 5) if data[at] < 0x80) + 1
    return sum((byte & 0x7F) << 7 * n for n, byte in enumerate(data[start:end])) >> 1, end


def _plain(message: Any) -> Any:
    kind = message.DESCRIPTOR
    if kind.full_name in _SCALARS:
        return _SCALARS[kind.full_name](message)
    if kind.file.package == "google.protobuf":
        return json_format.MessageToDict(message)
    # A number left at zero is not sent, and counts as missing. A flag left false still counts.
    flags = {f.name: False for f in kind.fields if f.type == f.TYPE_BOOL and not f.has_presence}
    return flags | {field.name: _cell(field, cell) for field, cell in message.ListFields()}


def _cell(field: Any, cell: Any) -> Any:
    if field.message_type and field.message_type.GetOptions().map_entry:
        values = field.message_type.fields_by_name["value"]
        return {str(key): _single(values, cell[key]) for key in sorted(cell)}
    return [_single(field, item) for item in cell] if field.is_repeated else _single(field, cell)


def _single(field: Any, cell: Any) -> Any:
    if field.message_type:
        return _plain(cell)
    if field.enum_type and cell in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[cell].name
    if isinstance(cell, bytes):
        return base64.b64encode(cell).decode()
    return as_written(cell) if field.type == field.TYPE_FLOAT else cell
