"""Input that resembles something else, and must be read rightly or refused."""

import json

import pytest

from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.messages import read_message
from barwatch_connectors.formats.options import ReadOptions


@pytest.mark.parametrize("rows", [1, 28])
def test_the_decimal_mark_setting_beats_the_presumption_of_a_point(read, rows):
    text = "date,close\n" + "".join(f"2023-08-{day + 1:02},119.380\n" for day in range(rows))

    assert read(text).closes == [119.38] * rows
    assert read(text, decimal_mark=",").closes == [119_380] * rows


def test_kafka_connect_writes_days_since_1970_and_a_quoted_key():
    value = json.dumps({"schema": {}, "payload": {"date": 19_738, "close": 474.9}}).encode()

    (bar,), issues = read_message(value, b'"SPY"', "bars[0]@0", ReadOptions())

    assert (bar.symbol, str(bar.date), issues) == ("SPY", "2024-01-16", [])


def test_two_tickers_are_not_taken_for_one(read):
    row = "\n2024-01-16,32.1,51.8\n"
    assert list(read("Date,BAC,C" + row).by_symbol) == ["BAC", "C"]
    assert "`columns`" in read("Date,Close,Close.1" + row).refusal("unknown_columns")


def test_a_small_letter_beats_its_capital(read):
    kline = {"t": 1705276800000, "L": 3_371_000_000, "o": "2", "h": "4", "l": "1", "c": "3"}

    assert read(json.dumps(kline), "BTC.jsonl").bars == [("2024-01-15", 2, 4, 1, 3, None)]


def test_a_volume_named_for_its_unit_is_the_first_such(read):
    outcome = read("date,close,Volume BTC,Volume USDT\n2024-01-15,2.5,10,25\n")

    assert outcome.bars[0][-1] == 10


def test_files_of_one_name_that_disagree_are_pointed_out(tmp_path):
    for exchange, close in ("lse", 455), ("nyse", 34.5):
        (tmp_path / exchange).mkdir()
        (tmp_path / exchange / "BP.csv").write_text(f"date,close\n2024-01-15,{close}\n")

    _, (issue,) = read_histories([str(tmp_path)], ReadOptions())

    assert (issue.reason, issue.symbol, issue.date) == ("repeated_date", "BP", "2024-01-15")
    assert issue.where.endswith("nyse/BP.csv")
