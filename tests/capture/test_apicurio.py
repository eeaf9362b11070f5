"""Avro and Protobuf from Confluent's own serializers, through a real registry."""

import datetime
import importlib
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.type import date_pb2

from tests.capture.stored import stored_bars
from tests.streaming.producers.test_registry import CENTS, DATE, PROTO
from tests.streaming.support.registry import record
from tests.support.daemon import run_once

SOURCES = {
    "prices.proto": 'import "google/type/money.proto"; '
    "message Prices { google.type.Money close = 1; }",
    "candle.proto": 'import "prices.proto"; import "google/type/date.proto"; '
    'import "google/type/dayofweek.proto"; '
    "message Candle { string symbol = 1; google.type.Date date = 2; Prices mid = 3; }",
}


def compiled(folder):
    for name, text in SOURCES.items():
        (folder / name).write_text(PROTO + text)
    includes = "-I.", f"-I{Path(date_pb2.__file__).parents[2]}"
    command = [sys.executable, "-m", "grpc_tools.protoc", *includes, "--python_out=.", *SOURCES]
    subprocess.run(command, cwd=folder, check=True)
    return importlib.import_module("candle_pb2").Candle


def test_both_kinds_are_stored(apicurio, site, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.syspath_prepend(tmp_path)
    registry, candle = SchemaRegistryClient({"url": apicurio}), compiled(tmp_path)
    schema = json.dumps(record("Bar", symbol="string", date=DATE, close=CENTS))
    by_topic = {"subject.name.strategy.type": "TOPIC"}
    in_avro = AvroSerializer(registry, schema, conf=by_topic)(
        {"symbol": "KO", "date": datetime.date(2024, 1, 16), "close": Decimal("59.99")},
        SerializationContext("avro", "value"),
    )
    close = {"units": 149, "nanos": 990_000_000}
    in_protobuf = ProtobufSerializer(candle, registry, by_topic)(
        candle(symbol="PG", date={"year": 2024, "month": 1, "day": 16}, mid={"close": close}),
        SerializationContext("protobuf", "value"),
    )
    site.produce([("KO", in_avro), ("PG", in_protobuf)])
    done = run_once(site.folder / "state", **site.environment(schema_registry=apicurio))

    assert stored_bars(site) == {("KO", "2024-01-16", 59.99), ("PG", "2024-01-16", 149.99)}, (
        done.stderr
    )
