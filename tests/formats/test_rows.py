"""What one record, or one file, is enough to decide."""

import pytest

from tests.formats.support.outcome import BARS, CLEAN, HEADER

FIRST, SECOND = CLEAN.splitlines(keepends=True)[1:]


def test_a_row_of_nulls_then_a_good_row(read):
    outcome = read(f"{HEADER}2024-01-12,null,null,null,null,null\n{FIRST}{SECOND}2024-01-15,,,,,\n")
    assert (outcome.bars, outcome.reasons) == (BARS, ["no_close", "no_close"])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2204-01-13,1,1,1,1,1", "future_date"),
        ("2024-01-13,1,1,1,0,1", "bad_close"),
        ("2024-01-13,1,1,1,-4,1", "bad_close"),
        ("2024-01-13,1,1,1,inf,1", "bad_close"),
        ("2024-01-13,1,1,1,1e999,1", "bad_close"),
        ("2024-01-13,1,1,1,#REF!,1", "bad_close"),
        ("2024-01-13,1,1,1,NaN,1", "no_close"),
    ],
)
def test_a_refused_row_leaves_the_others_alone(read, row, reason):
    outcome = read(f"{HEADER}{FIRST}{row}\n{SECOND}")
    (issue,) = outcome.issues
    assert outcome.bars == BARS
    assert (issue.reason, issue.refused, issue.symbol, issue.date) == (reason, 1, "ACME", row[:10])
    assert issue.where.endswith("ACME.csv:3")


@pytest.mark.parametrize("prices", ["0,0,0", "10,9,11", "10,10.2,9.9", "12,11,9", "-1,11,9"])
def test_only_the_close_is_used_when_the_range_is_wrong(read, prices):
    outcome = read(f"{HEADER}2024-01-12,{prices},10.5,300\n")
    assert outcome.bars == [("2024-01-12", None, None, None, 10.5, 300)]
    assert [(issue.reason, issue.refused) for issue in outcome.issues] == [("bad_range", 0)]


def test_rounding_missing_figures_and_zero_volume_are_no_faults(read):
    outcome = read(f"{HEADER}2024-01-12,10,10.4999,10,10.5,0\n2024-01-15,,n/a,-,10.5,\n")
    assert not outcome.issues
    assert outcome.bars == [
        ("2024-01-12", 10, 10.4999, 10, 10.5, 0),
        ("2024-01-15", None, None, None, 10.5, None),
    ]


@pytest.mark.parametrize("volume", ["-5", "inf", "lots"])
def test_an_unusable_figure_is_left_out(read, volume):
    outcome = read(f"{HEADER}2024-01-12,10,11,9,10.5,{volume}\n")
    assert (outcome.bars, outcome.reasons) == (
        [("2024-01-12", 10, 11, 9, 10.5, None)],
        ["bad_figure"],
    )


def test_the_last_row_for_a_date_wins_and_an_issue_says_so(read):
    outcome = read(f"{HEADER}2024-01-12,1,1,1,1,1\n{SECOND}{SECOND}{FIRST}")
    assert outcome.bars == BARS
    assert [(issue.reason, issue.date) for issue in outcome.issues] == [
        ("repeated_date", "2024-01-12")
    ]


@pytest.mark.parametrize(
    "text",
    [
        "date,close\n" + "".join(f"2024-01-{d} {h}:30,1.5\n" for d in (11, 12) for h in (10, 11)),
        "date,time,close\n" + "".join(f"20240112,{hour}0000,1.5\n" for hour in (10, 11, 12)),
        "".join(f"2024.01.{d},{h}:00,1.5,1.5,1.5,1.5,9\n" for d in (11, 12) for h in ("00", "12")),
        "".join(f'{{"t": {1705017600 + 3600 * hour}, "c": 1.5}}\n' for hour in range(30)),
    ],
)
def test_intraday_rows_are_refused(read, text):
    assert "not daily bars" in read(text).refusal("not_daily")


def test_a_live_quote_for_the_last_day_is_not_intraday(read):
    stamps = "11 09:30", "12 09:30", "12 15:59"
    outcome = read("date,close\n" + "".join(f"2024-01-{s},{i}.5\n" for i, s in enumerate(stamps)))
    assert outcome.closes == [0.5, 2.5]


@pytest.mark.parametrize(
    "symbol", ["NA", "null", "000001", "1e5", "^GSPC", "BRK/B", "=1+1", "<b>", "#AAPL"]
)
def test_symbols_are_text(read, symbol):
    assert list(read(f"symbol,date,close\n{symbol},2024-01-12,1\n").by_symbol) == [symbol]
    assert list(read(f'{{"symbol": "{symbol}", "date": "2024-01-12", "close": 1}}').by_symbol) == [
        symbol
    ]


@pytest.mark.parametrize("cell", ["'000001", '"=""000001"""', " 000001 ", "０００００１"])
def test_what_spreadsheets_put_around_a_symbol_is_dropped(read, cell):
    assert list(read(f"symbol,date,close\n{cell},2024-01-12,1\n").by_symbol) == ["000001"]


@pytest.mark.parametrize("cell", ["", "A\tB", "\x1b[31mA", "A" * 65])
def test_a_bad_symbol_is_refused(read, cell):
    outcome = read(f"symbol,date,close\n{cell},2024-01-12,1\nB,2024-01-12,1\n")
    assert (list(outcome.by_symbol), outcome.reasons) == (["B"], ["bad_symbol"])


def test_symbols_that_differ_only_in_case_are_pointed_out(read):
    outcome = read("symbol,date,close\nspy,2024-01-12,1\nSPY,2024-01-15,1\n")
    assert (list(outcome.by_symbol), outcome.reasons) == (["SPY", "spy"], ["similar_symbols"])


@pytest.mark.parametrize(
    ("name", "symbol"),
    [("000001.SH.csv", "000001.SH"), ("^GSPC.CSV", "^GSPC"), ("SPY.csv.gz", "SPY"),
     ("SPY.csv.1", "SPY"), ("NA", "NA"), ("M&M [1].txt", "M&M [1]")],
)  # fmt: skip
def test_the_symbol_of_a_file_that_names_none(read, name, symbol):
    assert list(read(CLEAN, name).by_symbol) == [symbol]
    assert list(read(CLEAN, name, symbol="SET").by_symbol) == ["SET"]


def test_issue_keys_survive_a_rewrite_and_tell_faults_apart(read):
    bad = ["2024-01-10,1,1,1,0,1\n", "2024-01-11,1,1,1,0,1\n", "junk\n", "other junk\n"]
    before = read(HEADER + "".join(bad) + FIRST).issues
    after = read(HEADER + SECOND + FIRST + "".join(reversed(bad))).issues
    assert {issue.key for issue in before} == {issue.key for issue in after}
    assert len({issue.key for issue in before}) == 4
