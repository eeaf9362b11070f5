import time

import pytest

from barwatch_connectors.formats.cells.numbers import parse_number
from tests.support.bars import csv_rows, make_bars


def dated(*dates):
    return "date;close\n" + "".join(f"{date};10.5\n" for date in dates)


def priced(*closes, separator=";"):
    rows = (f"2024-01-{day:02}{separator}{close}\n" for day, close in enumerate(closes, 1))
    return f"date{separator}close\n" + "".join(rows)


@pytest.mark.parametrize(
    "date",
    [
        "2023-08-14", "2023/8/14", "2023.08.14", "20230814", "20230814.0", "14.08.2023",
        "8/14/2023", "14-AUG-2023", "14-Aug-23", "14Aug2023", "Aug 14, 2023",
        "Monday, August 14th, 2023", "14.08.2023 00:00:00.000 GMT+0200",
        "14 août 2023", "14 de agosto de 2023", "2023-Aug-14", "2023年8月14日", "2023년 08월 14일",
        "45152", "45152.6667", "1691971200", "1691971200000", "1691971200000000", "1.6919712e+18",
        "20230814160000", "20230814 16:00:00", "2023-08-14T23:59:59.999Z", "8/14/2023 4:00:00 PM",
        "2023-08-14 00:00:00+02:00", "2023-08-14 20:00:00-04:00",
        "Mon, 14 Aug 2023 00:00:00 GMT", "Mon Aug 14 16:00:00 EDT 2023", "2023-08-14 00:00:00 UTC",
    ],
)  # fmt: skip
def test_dates(read, date):
    outcome = read(dated(date))
    assert (outcome.dates, outcome.issues) == (["2023-08-14"], [])


@pytest.mark.parametrize(
    "date", ["2023-02-30", "2023-08", "0", "17", "0001-01-01", "1e99", "Q3 2023", ""]
)
def test_what_is_no_date(read, date):
    outcome = read(dated("2023-08-14", date))
    assert (outcome.dates, outcome.reasons) == (["2023-08-14"], ["bad_date"])


def test_one_date_settles_the_order_of_all(read):
    assert read(dated("01/02/2024", "13/02/2024")).dates == ["2024-02-01", "2024-02-13"]
    assert read(dated("01/02/2024", "01/13/2024")).dates == ["2024-01-02", "2024-01-13"]
    assert read(dated("03/18/25", "03/19/25")).dates == ["2025-03-18", "2025-03-19"]
    assert read(dated("18/03/25", "19/03/25")).dates == ["2025-03-18", "2025-03-19"]
    assert read(dated("990317", "990318")).dates == ["1999-03-17", "1999-03-18"]


@pytest.mark.parametrize("dates", [("01/02/2024", "01/03/2024"), ("13/01/2024", "01/14/2024")])
def test_an_open_or_mixed_order_is_refused(read, dates):
    message = read(dated(*dates)).refusal("ambiguous_date")
    assert "BARWATCH_DATE_ORDER" in message
    assert dates[0] in message


def test_settings_settle_dates(read):
    assert read(dated("01/02/2024"), date_order="dmy").dates == ["2024-02-01"]
    assert read(dated("01/02/2024"), date_order="mdy").dates == ["2024-01-02"]
    assert read(dated("01/13/2024"), date_order="dmy").dates == ["2024-01-13"]
    assert read(dated("2024:045"), date_format="%Y:%j").dates == ["2024-02-14"]
    assert read(dated("01/02/2024"), date_format="%d/%m/%Y").dates == ["2024-02-01"]


def test_the_evidence_may_lie_far_down_the_file(read):
    rows = "".join(f"S{number};01/02/2024;1.250\n" for number in range(15_000))
    outcome = read(f"symbol;date;close\n{rows}Z;13/02/2024;12,5\n")
    assert outcome.by_symbol["S0"] == [("2024-02-01", None, None, None, 1250, None)]


def test_milliseconds_around_1970(read):
    outcome = read(dated(-315619200000, 0, 864000000, 1691971200000))
    assert outcome.dates == ["1960-01-01", "1970-01-01", "1970-01-11", "2023-08-14"]


@pytest.mark.parametrize("host_zone", ["UTC", "Asia/Tokyo", "America/Los_Angeles"])
def test_time_zones(read, monkeypatch, request, host_zone):
    request.addfinalizer(time.tzset)
    request.addfinalizer(monkeypatch.undo)
    monkeypatch.setenv("TZ", host_zone)
    time.tzset()
    for stamp in "2023-08-13T22:00:00Z", 1691964000:
        assert read(dated(stamp), time_zone="Europe/Berlin").dates == ["2023-08-14"]
        unset = read(dated(stamp))
        assert (unset.dates, unset.reasons) == (["2023-08-13"], ["time_zone_needed"])
    for midnight in "2023-08-14 00:00:00+02:00", "2023-08-14T00:00:00Z":
        assert read(dated(midnight), time_zone="America/New_York").dates == ["2023-08-14"]


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5), ("1.234,5", ",", 1234.5), ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567), ("R$ 12,50", ",", 12.5), ("-$3.5", ".", -3.5),
        ("12.5 USD", ".", 12.5), ("8,73M", ",", 8730000), ("1.1K", ".", 1100),
        ("2.01B", ".", 2010000000),
        ("3.5万", ".", 35000), ("1,5E+03", ",", 1500), ("−2", ".", -2), (".5", ".", 0.5),
    ],
)  # fmt: skip
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize(
    "text", ["12,5", "0,123", "1,2345", "1.2.3", "about 12", "12 5", "5%", "$"]
)
def test_what_is_no_number_with_a_decimal_point(text):
    with pytest.raises(ValueError):
        parse_number(text, ".")


def test_one_number_settles_the_mark_of_all(read):
    assert read(priced("1.234", "999,5")).closes == [1234, 999.5]
    assert read(priced("1.234", "0.998")).closes == [1.234, 0.998]
    assert read(priced("1.234", "1.235", separator=",")).closes == [1.234, 1.235]
    assert read('date,close,Var%\n2024-01-12,"119.380","-0,11%"\n').closes == [119380]
    assert read("date\tclose\tvolume\n2024-01-12\t145.123\t66050\n").closes == [145.123]


def test_an_open_mark_is_refused_until_it_is_set(read):
    text = priced("1.234", "1.250")
    assert "BARWATCH_DECIMAL_MARK" in read(text).refusal("ambiguous_number")
    assert read(text, decimal_mark=".").closes == [1.234, 1.25]
    assert read(text, decimal_mark=",").closes == [1234, 1250]
    read(priced('"1,234"', separator=",")).refusal("ambiguous_number")


def test_a_number_against_the_style_of_its_file_is_refused(read):
    outcome = read(priced("12,5", "12,6", "12.7"))
    assert (outcome.closes, outcome.reasons) == ([12.5, 12.6], ["bad_close"])


@pytest.mark.parametrize(
    "odd",
    [
        "", "2019-01-04,1,2,1,2,0", "2019-01-04,nan,nan,nan,2,nan", "2019-01-04,1,2,1,nan,1",
        "2019-01-04,0,0,0,2,1", "2019-01-04,1,2,1,2.0001,1", "2019-01-04,1,2,1,3,1",
        "2019-01-04,1,inf,1,2,1", "2019-01-04,1,2,1,2,-1", "2019-01-04,1,2,1,2,1,1",
        "2019-01-04,1,2,1,-2,1", "2019-02-30,1,2,1,2,1", "2019-01,1,2,1,2,1", "today,1,2,1,2,1",
        "2999-01-04,1,2,1,2,1", "1019-01-04,1,2,1,2,1", "2019-01-04T23:00-05,1,2,1,2,1",
        "2019-01-é4,1,2,1,2,1", "2015-01-05,1,2,1,2,1",
    ],
)  # fmt: skip
@pytest.mark.parametrize("symbols", [False, True])
def test_the_bulk_path_changes_nothing(read, monkeypatch, odd, symbols):
    lines = ["date,open,high,low,close,volume", *csv_rows(make_bars(40)).split(), odd]
    if symbols:
        lines = [
            f"{line},{'AB'[at % 2] if at else 'symbol'}" for at, line in enumerate(lines) if line
        ]
    text = "\n".join(lines) + "\n"
    quick = read(text)
    monkeypatch.setattr("barwatch_connectors.formats.bars.bulk.FEWEST_CELLS", 10**9)
    careful = read(text)
    assert (quick.by_symbol, quick.issues) == (careful.by_symbol, careful.issues)


def test_a_clean_file_takes_the_bulk_path(read, monkeypatch):
    monkeypatch.delattr("barwatch_connectors.formats.bars.rows.RowReader.read")
    assert len(read("date,open,high,low,close,volume\n" + csv_rows(make_bars(40))).bars) == 40
