"""Messages as exchanges' streams, Kafka Connect and change capture write them."""

import base64
import json

import pytest

from barwatch_connectors.formats.messages import read_message
from barwatch_connectors.formats.options import ReadOptions

MIDNIGHT, MINUTE, DAY = 1_705_276_800_000, 60_000, 86_400_000
ROW = {"symbol": "KO", "trade_date": 19_737, "close": 60.39}
KEY = {"symbol": "KO", "trade_date": 19_737}
STORED, WITHDRAWN = [("KO", "2024-01-15", 60.39)], [("KO", "2024-01-15", None)]


def kline(interval, length, finished):
    candle = {"t": MIDNIGHT, "T": MIDNIGHT + length - 1, "s": "KO", "i": interval, "c": "60.39"}
    return {"e": "kline", "E": MIDNIGHT + length, "s": "KO", "k": candle | {"x": finished}}


def debezium(op, before, after):
    return {"before": before, "after": after, "source": {"ts_ms": 1}, "op": op, "ts_ms": 2}


def maxwell(kind, **rest):
    return {"database": "market", "table": "bars", "type": kind, "ts": 1_705_400_000} | rest


def unscaled(number):
    return base64.b64encode(number.to_bytes(number.bit_length() // 8 + 1, signed=True)).decode()


def with_schema(envelope):
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "3"}}
    row = [{"field": "trade_date", "name": "io.debezium.time.Date"}, {"field": "close"} | decimal]
    fields = [{"field": name, "type": "struct", "fields": row} for name in ("before", "after")]
    return {"schema": {"type": "struct", "fields": fields}, "payload": envelope}


ENCODED = ROW | {"close": unscaled(60_390)}
CASES = {
    "a finished day": (kline("1d", DAY, True), STORED),
    "an unfinished day": (kline("1d", DAY, False), []),
    "unconfirmed": ({"data": [ROW | {"interval": "D", "confirm": False}]}, []),
    "a minute": (kline("1m", MINUTE, True), [], "not_daily"),
    "an unfinished minute": (kline("1m", MINUTE, False), [], "not_daily"),
    "a week": (kline("1w", 7 * DAY, True), [], "not_daily"),
    "a minute by its span alone": (kline(None, MINUTE, True), [], "not_daily"),
    "an interval in the wrapper": (
        {"meta": {"interval": "5min"}, "values": [ROW]},
        [],
        "not_daily",
    ),
    "Polygon's minute": ({"ev": "AM", "sym": "KO", "c": 60.39, "s": MIDNIGHT}, [], "not_daily"),
    "Alpaca's day and minute": (
        [{"T": kind, "S": "KO", "c": 60.39, "t": "2024-01-15T05:00:00Z"} for kind in "db"],
        STORED,
        "not_daily",
    ),
    "a half day's session": (
        {"s": "KO", "start": "2024-01-15T14:30Z", "end": "2024-01-15T18:00Z", "close": 60.39},
        STORED,
    ),
    "24 hours": (ROW | {"interval": "24h"}, STORED),
    "sent on the next day": (
        {"symbol": "KO", "timestamp": MIDNIGHT + DAY + 9, "start": MIDNIGHT, "close": 60.39},
        STORED,
    ),
    "created": (debezium("c", None, ROW), STORED),
    "updated": (debezium("u", ROW | {"close": 1.5}, ROW), STORED),
    "moved to another day": (
        debezium("u", ROW | {"trade_date": 19_734}, ROW),
        [("KO", "2024-01-12", None), *STORED],
    ),
    "deleted": (debezium("d", ROW, None), WITHDRAWN),
    "deleted, with only its key": (debezium("d", ROW | {"close": 0}, None), WITHDRAWN),
    "deleted, with only a serial": (
        debezium("d", {"id": 7, "trade_date": 0}, None),
        [],
        "bad_record",
    ),
    "truncated": (debezium("t", None, None), [], "not_bars"),
    "decimals": (with_schema(debezium("u", ENCODED, ENCODED)), STORED),
    "an early date": (
        with_schema(debezium("r", None, ENCODED | {"trade_date": -2})),
        [("KO", "1969-12-30", 60.39)],
    ),
    "a decimal with its scale": (ROW | {"close": {"scale": 2, "value": unscaled(6039)}}, STORED),
    "a decimal with no scale": (debezium("c", None, ENCODED), [], "bad_close"),
    "Maxwell's update": (maxwell("update", data=ROW, old={"close": 1.5}), STORED),
    "Maxwell's delete": (maxwell("delete", data=ROW), WITHDRAWN),
    "Maxwell's marker": (maxwell("bootstrap-start", data={}), []),
    "flattened": (ROW | {"__deleted": "false"}, STORED),
    "flattened and deleted": (ROW | {"__deleted": "true"}, WITHDRAWN),
    "several days, one faulty": (
        [ROW | {"trade_date": 19_734}, ROW | {"trade_date": "soon"}, ROW],
        [("KO", "2024-01-12", 60.39), *STORED],
        "bad_date",
    ),
    "the minutes of a day": (
        [{"symbol": "KO", "t": MIDNIGHT + n * MINUTE, "c": 60.39} for n in range(1, 6)],
        [],
        "not_daily",
    ),
}


def encoded(value):
    return json.dumps(value).encode() if isinstance(value, dict | list) else value


def read(value, key=b"KO", unframe=None):
    bars, issues = read_message(encoded(value), encoded(key), "bars[0]@7", ReadOptions(), unframe)
    closes = [bar.close if bar.close == bar.close else None for bar in bars]
    found = [(bar.symbol, str(bar.date), close) for bar, close in zip(bars, closes, strict=True)]
    return found, *(issue.reason for issue in issues)


@pytest.mark.parametrize("case", CASES)
def test_each_kind_of_message(case):
    value, *expected = CASES[case]

    assert read(value) == tuple(expected)


@pytest.mark.parametrize(
    "key",
    [
        KEY,
        {"schema": {"type": "struct", "fields": []}, "payload": KEY},
        {"database": "market", "table": "bars", "pk.symbol": "KO", "pk.date": "2024-01-15"},
        b"Struct{symbol=KO,trade_date=19737}",
        b"\0\0\0\0\1" + json.dumps(KEY).encode(),
    ],
)
def test_a_structured_key_gives_the_symbol_and_what_a_tombstone_deletes(key):
    assert read({"date": "2024-01-15", "close": 60.39}, key) == (STORED,)
    assert read(None, key) == read(debezium("d", None, None), key) == (WITHDRAWN,)


def test_a_key_with_no_symbol_is_never_taken_for_one():
    assert read({"date": "2024-01-15", "close": 60.39}, {"id": 7}) == ([], "bad_symbol")
    assert read(None, {"id": 7}) == ([],)


def test_json_in_a_registrys_frame_needs_no_registry_and_avro_names_the_setting():
    frame = b"\0\0\0\0\x2a"
    _, (issue,) = read_message(frame + b"\x04KO", b"KO", "bars[0]@7", ReadOptions())

    assert read(frame + encoded(ROW)) == (STORED,)
    assert "schema 42; set `schema_registry`" in issue.message


def test_a_fault_in_an_array_is_named_by_its_place():
    value = encoded([ROW, ROW | {"close": "x"}])

    _, (issue,) = read_message(value, None, "bars[0]@7", ReadOptions())

    assert issue.where == "bars[0]@7#2"


def outcome(value, key=b"KO"):
    bars, issues = read_message(value and json.dumps(value).encode(), key, "here", ReadOptions())
    return [(bar.symbol, str(bar.date)) for bar in bars], [issue.reason for issue in issues]


DAY = {"date": "2020-03-16", "close": 46}


@pytest.mark.parametrize(
    "sign",
    [
        {"Interval": "1m"},
        {"INTERVAL": "PT1M"},
        {"interval": "360"},
        {"i": "3d"},
        {"period": "1m"},
        {"meta": {"dataGranularity": "1m"}},
        {"arg": {"channel": "candle1H"}},
        {"startTime": 1584352800000, "endTime": 1584352860000},
        {"interval_begin": "2020-03-16T10:00:00Z", "timestamp": "2020-03-16T10:01:00Z"},
    ],
)
def test_another_interval_is_refused_in_any_spelling_and_its_delete_keeps_the_day(sign):
    assert outcome(DAY | sign) == ([], ["not_daily"])
    assert outcome(debezium("d", DAY | sign, None)) == ([], [])
    assert outcome(None, json.dumps({"symbol": "KO"} | DAY | sign).encode()) == ([], [])


@pytest.mark.parametrize("sign", [{"period": "5d"}, {"Interval": "1D"}, {"interval": "PT24H"}])
def test_a_days_own_interval_is_taken(sign):
    assert outcome(DAY | sign) == ([("KO", "2020-03-16")], [])


@pytest.mark.parametrize(
    "key",
    [b'{"schema":{"type":"string"},"payload":"KO"}', b'["KO","2020-03-16"]', b"KO:2020-03-16"],
)
def test_a_keys_wrapping_and_date_are_no_part_of_the_symbol(key):
    assert outcome(DAY, key) == ([("KO", "2020-03-16")], [])


def connects(payload):
    return {"schema": {"type": "struct", "fields": []}, "payload": payload}


def test_a_null_is_a_flattened_delete():
    assert read(connects(None), connects(KEY)) == read(b"null", KEY) == (WITHDRAWN,)
    assert read(connects(None), connects({"id": 1})) == ([], "bad_record")


@pytest.mark.parametrize(
    "wrapped",
    [
        {
            "specversion": "1.0",
            "iodebeziumop": "d",
            "data": connects({"before": ROW, "after": None}),
        },
        {"schemaId": 7, "payload": debezium("d", ROW, None)},
    ],
)
def test_a_delete_is_one_in_any_wrapping(wrapped):
    assert read(wrapped) == (WITHDRAWN,)


@pytest.mark.parametrize(("number", "date"), [(1978, "1975-06-02"), (-1674, "1965-06-02")])
def test_a_tables_early_dates_need_no_schema(number, date):
    row, key = ROW | {"trade_date": number}, KEY | {"trade_date": number}
    assert read(debezium("r", None, row)) == read(row, key) == ([("KO", date, 60.39)],)
    assert read(None, key) == ([("KO", date, None)],)


@pytest.mark.parametrize("zero", ["1970-01-01T00:00:00Z", "1970-01-01", 0])
def test_a_deleted_rows_blank_date_withdraws_nothing(zero):
    gone = debezium("d", {"id": 5, "symbol": "KO", "time": zero}, None)
    assert read(gone, {"id": 5}) == ([], "bad_record")


def test_changes_that_hide_a_rows_old_day_are_told_of_once_for_a_topic():
    row, update = ROW | {"id": 2}, debezium("u", None, ROW | {"id": 2})
    assert read(update, {"id": 2}) == read(row, {"id": 2}) == (STORED, "unfollowed_changes")
    assert read(update, KEY) == read(ROW, KEY) == read(debezium("u", row, row), {"id": 2})

    def key_of_issue(where):
        return read_message(encoded(update), b'{"id": 2}', where, ReadOptions())[1][0].key

    assert key_of_issue("a[0]@1") == key_of_issue("a[1]@9") != key_of_issue("b[0]@1")


def test_binary_without_a_prefix_names_the_header():
    _, (issue,) = read_message(b"\x04KO\xb2\xb4\x02", None, "bars[0]@7", ReadOptions())
    assert "an id in a header is not read" in issue.message
