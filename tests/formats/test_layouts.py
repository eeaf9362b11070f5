"""Tables whose shape, and not only whose spelling, differs from date, open, high, low, close."""

import json

import numpy as np
import pytest

from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions
from tests.formats.support.outcome import BARS, CLEAN, Outcome

JAN_12, JAN_15, JAN_16 = "2024-01-12", "2024-01-15", "2024-01-16"
FIGURES = "1200.5,1260.25,1190,1250.75,1500000", "1251,1270,1240.5,1244,980000"


def table(header, row):
    rows = (
        row.format(date, figures) for date, figures in zip((JAN_12, JAN_15), FIGURES, strict=True)
    )
    return "\n".join([header, *rows]) + "\n"


def closes(outcome):
    assert not outcome.issues
    return {s: {bar[0]: bar[4] for bar in bars} for s, bars in outcome.by_symbol.items()}


def b3_line(date, symbol, market, cents, volume):
    opening, high, low, close = (f"{price:013d}" for price in cents)
    prices = f"{opening}{high}{low}{low}{close}{'0' * 26}"
    return f"01{date}02{symbol:12}{market}{'ACME':29}{prices}00100{volume:018d}".ljust(245, "0")


SAME_BARS = {
    "Barchart": table("Time,Open,High,Low,Latest,Volume", "{},{}")
    + '"Downloaded from Barchart.com as of 01-15-2024 05:00pm CST"\n',
    "CoinMarketCap": table(
        "timeOpen,timeHigh,name,open,high,low,close,volume", "{0}T00:00:00Z,{0}T07:10:00Z,2781,{1}"
    ),
    "a comma in the date": CLEAN.replace(JAN_12, "Jan 12, 2024").replace(JAN_15, "Jan 15, 2024"),
    "CRSP": table("PERMNO,TICKER,date,OPENPRC,ASKHI,BIDLO,PRC,VOL", "10107,ACME,{},{}").replace(
        ",1244,", ",-1244,"
    ),
    "Compustat": table("gvkey,tic,datadate,prcod,prchd,prcld,prccd,cshtrd", "1690,ACME,{},{}"),
    "Euronext": '"Historical Data"\n"From 2024-01-12"\nFR0000000000\n'
    + table("Date,Open,High,Low,Close,Number of Shares", "{},{}"),
    "a field that the header lacks": table("Date,Open,High,Low,Close,Volume", "{},{},1249.1"),
    "Yahoo with no header": f"{JAN_12},1200.5,1260.25,1190,1250.75,1125.68,1500000\n"
    f"{JAN_15},1251,1270,1240.5,1244,1119.6,980000\n",
    "Last and Settle": table("Date,Last,Open,High,Low,Settle,Volume", "{},1245,{}"),
    "CRSP, newer": table("Ticker,DlyCalDt,DlyOpen,DlyHigh,DlyLow,DlyPrc,DlyVol", "ACME,{},{}"),
    "Refinitiv": table("Date,OPEN_PRC,HIGH_1,LOW_1,TRDPRC_1,ACVOL_UNS", "{},{}"),
    "Polygon's letters": table("t,o,h,l,c,v,vw,n", "{},{},1240.1,9000"),
    "a Settlement that is no price": table(
        "Date,Open,High,Low,Last,Volume,Settlement", "{},{},T+2"
    ),
    "the most traded of a chain": table(
        "date,symbol,expiry,open,high,low,settle,volume",
        "{0},ACME,2024-02-20,{1}\n{0},ACME,2024-03-19,1300,1310,1290,1305,40",
    ),
    "Bloomberg's three rows": table(
        ",ACME,,,,,OTHER\n,Open Price,High Price,Low Price,Last Price,Volume,Last Price\n"
        "Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME,PX_LAST",
        "{},{},",
    ),
    "MetaStock": table("", "ACME,D,{},{},0").replace("-", ""),
    "B3": "\n".join(
        [
            "00COTAHIST.2024BOVESPA 20240116".ljust(245),
            b3_line("20240112", "ACME", "010", (120050, 126025, 119000, 125075), 1_500_000),
            b3_line("20240115", "ACME", "010", (125100, 127000, 124050, 124400), 980_000),
            b3_line("20240115", "ACMEA130", "070", (5, 6, 4, 5), 100),
            "99COTAHIST.2024BOVESPA 20240116".ljust(245),
        ]
    ),
    "Taiwan": (
        '"113年01月 ACME 甲公司 各日成交資訊"\n'
        '"日期","成交股數","開盤價","最高價","最低價","收盤價","漲跌價差",\n'
        '"113/01/12","1,500,000","1,200.50","1,260.25","1,190.00","1,250.75","+1.00",\n'
        '"113/01/15","980,000","1,251.00","1,270.00","1,240.50","1,244.00","-6.75",\n"說明:"\n'
    ).encode("cp950"),
}


@pytest.mark.parametrize("kind", SAME_BARS)
def test_each_gives_the_same_bars(read, kind):
    outcome = read(SAME_BARS[kind])

    assert (outcome.by_symbol, outcome.issues) == ({"ACME": BARS}, [])


@pytest.mark.parametrize("names", ["XOM,KO,PEP", "bac,c,jpm", "V,C,T", "0700.HK,^GSPC,EURUSD=X"])
@pytest.mark.parametrize("separator", [",", ";", "\t", " , "])
def test_a_column_of_closes_for_each_ticker(read, names, separator):
    text = f"date,{names}\n{JAN_12},99.5,60.25,\n{JAN_15},98.75,60.5,167.1\n"

    assert closes(read(text.replace(",", separator))) == dict(
        zip(
            names.split(","),
            ({JAN_12: 99.5, JAN_15: 98.75}, {JAN_12: 60.25, JAN_15: 60.5}, {JAN_15: 167.1}),
            strict=True,
        )
    )


def test_columns_that_may_not_be_prices_are_taken_only_when_the_setting_says_so(read):
    text = f"date,Gold (spot),Brent crude\n{JAN_12},2049.1,78.29\n"

    assert '"*"' in read(text).refusal("unknown_columns")
    assert list(closes(read(text, columns={"close": "*"}))) == ["Brent crude", "Gold (spot)"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("returns.csv", f"date,XOM,KO\n{JAN_12},0.011,-0.004\n{JAN_15},-0.02,0.003\n"),
        ("volumes.csv", f"date,XOM,KO\n{JAN_12},1500000,980000\n{JAN_15},1400000,990000\n"),
        ("ACME.csv", f"date,volume\n{JAN_12},1500000\n{JAN_15},980000\n"),
        ("ACME.csv", table("date,auki,ylh,alh,kiinni,maara", "{},{}")),
    ],
    ids=["returns", "volumes by ticker", "one volume", "one security under unknown names"],
)
def test_other_figures_are_no_closes(read, name, text):
    outcome = read(text, name)

    assert not outcome.histories
    assert [issue.refused for issue in outcome.issues] == [1]


@pytest.mark.parametrize(
    ("header", "symbol"),
    [("observation_date,DEXUSEU", "DEXUSEU"), ("DATE,VALUE", "ACME"), ("Date,NAV", "ACME")],
)
def test_one_column_of_values(read, header, symbol):
    holiday = f"{JAN_15},.\n" * ("NAV" not in header)
    outcome = read(f"{header}\n{JAN_12},1.0957\n{holiday}{JAN_16},1.0882\n")

    assert closes(outcome) == {symbol: {JAN_12: 1.0957, JAN_16: 1.0882}}


def test_a_column_of_text_beside_the_values_is_a_symbol_or_a_remark(read):
    long = f"date,{{}},value\n{JAN_12},KO,60.39\n{JAN_12},PEP,167.27\n"
    remarked = f"date,FCNTX,Remarks\n{JAN_12},60.39,\n{JAN_16},59.99,checked\n"

    assert closes(read(long.format("ticker"))) == {"KO": {JAN_12: 60.39}, "PEP": {JAN_12: 167.27}}
    assert closes(read(remarked)) == {"FCNTX": {JAN_12: 60.39, JAN_16: 59.99}}
    read(long.format("company")).refusal("unknown_columns")


@pytest.mark.parametrize(
    ("header", "cells", "symbol"),
    [
        ("Date,ISIN,NAV,AUM", "LU0000000000,60.39,412.5", "ACME"),
        ("date,c,vw,n", "60.39,60.2,9000", "ACME"),
        ("Date,Unit Price,Distribution", "60.39,", "ACME"),
        ("date,USD", "60.39", "ACME"),
        ("TIME_PERIOD,KEY,OBS_VALUE", "EXR.D.USD,60.39", "EXR.D.USD"),
        ("date,realtime_start,value", "2024-02-01,60.39", "ACME"),
    ],
)
def test_one_series_among_other_columns(read, header, cells, symbol):
    assert closes(read(f"{header}\n{JAN_12},{cells}\n")) == {symbol: {JAN_12: 60.39}}


def test_tickers_named_like_a_range_are_told_by_their_figures(read):
    text = f"Date,O,H,L,C,KO\n{JAN_12},58.1,129.4,70.6,52.6,60.39\n"

    assert list(closes(read(text))) == ["C", "H", "KO", "L", "O"]


def test_a_spread_among_the_prices_is_left_out(read):
    rows = "".join(f"2024-01-{day:02},47{day:02}.5,-0.{day}\n" for day in range(8, 13))

    assert list(closes(read(f"observation_date,SP500,T10Y2Y\n{rows}"))) == ["SP500"]


def test_a_price_on_each_day_is_no_list_of_dividends_whatever_the_name(read):
    rows = "".join(f"2024-01-{day:02},17.{day}\n" for day in range(8, 13))

    assert len(read(f"Date,Value\n{rows}", "DIV.csv").by_symbol["DIV"]) == 5


def test_named_contracts_side_by_side_are_symbols(read):
    text = f"date,contract,settle\n{JAN_12},CLG24,72.68\n{JAN_12},NGG24,3.313\n"

    assert closes(read(text)) == {"CLG24": {JAN_12: 72.68}, "NGG24": {JAN_12: 3.313}}


def test_a_thinly_traded_stock_is_not_weekly(read):
    dates = np.datetime64("2024-01-02") + np.cumsum([0, 6, 8, 7, 9, 5, 8, 6, 7])

    assert len(read("date,close\n" + "".join(f"{date},9.5\n" for date in dates)).bars) == 9


def test_a_block_for_each_security_has_its_own_dates(read):
    text = (
        "KO US Equity,,,BP/ LN Equity,\nUSD,,,GBp,\nDate,PX_LAST,,Date,PX_LAST\n"
        f"{JAN_12},60.39,,{JAN_12},461.9\n{JAN_16},59.99,,{JAN_15},457.5\n,,,{JAN_16},452.3\n"
    )

    assert closes(read(text)) == {
        "BP/ LN Equity": {JAN_12: 461.9, JAN_15: 457.5, JAN_16: 452.3},
        "KO US Equity": {JAN_12: 60.39, JAN_16: 59.99},
    }


def test_an_epoch_in_quotes_named_start(read):
    candles = [{"start": "1705276800", "close": "2.5"}, {"start": "1705017600", "close": "2.25"}]

    assert closes(read(json.dumps({"candles": candles}))) == {"ACME": {JAN_12: 2.25, JAN_15: 2.5}}


def test_epochs_near_1970(read):
    text = "timestamp,close\n" + "".join(f"{day * 86_400},9.5\n" for day in (-2, -1, 1, 4))

    assert read(text).dates == ["1969-12-30", "1969-12-31", "1970-01-02", "1970-01-05"]


@pytest.mark.parametrize(("step", "spacing"), [(7, "weekly"), (30, "monthly"), (91, "quarterly")])
def test_longer_bars_are_refused(read, step, spacing):
    dates = np.datetime64("2020-01-06") + step * np.arange(9)
    text = "date,close\n" + "".join(f"{date},9.5\n" for date in (*dates, dates[-1] + 2))

    assert spacing in read(text).refusal("not_daily")


WEEKDAYS = np.busday_offset("2024-01-08", np.arange(8))


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("clock", ["T22:00:00Z", " 17:00:00-05:00", " 18:00"])
def test_a_stamp_at_the_start_of_the_session_stands_for_the_next_day(read, clock, zone):
    outcome = read(
        "time,close\n" + "".join(f"{d - 1}{clock},1.1\n" for d in WEEKDAYS), time_zone=zone
    )

    assert (outcome.dates, outcome.issues) == (list(map(str, WEEKDAYS)), [])


def test_a_market_that_trades_from_sunday_to_thursday_keeps_its_days(read):
    text = "time,close\n" + "".join(f"{day - 1} 17:00+03:00,1.1\n" for day in WEEKDAYS)

    assert read(text).dates == list(map(str, WEEKDAYS - 1))


def test_an_evening_close_keeps_its_day(read):
    text = "time,close\n" + "".join(f"{day} 18:00,1.1\n" for day in WEEKDAYS)

    assert read(text).dates == list(map(str, WEEKDAYS))


def test_nested_prices_and_an_unfinished_candle(read):
    candles = [
        {"complete": day < WEEKDAYS[-1], "time": f"{day - 1}T22:00:00Z", "mid": {"c": "1.25"}}
        for day in WEEKDAYS
    ]
    text = json.dumps({"instrument": "EUR_USD", "candles": candles}, default=bool)

    assert closes(read(text)) == {"EUR_USD": dict.fromkeys(map(str, WEEKDAYS[:-1]), 1.25)}


def test_a_column_that_is_false_on_every_day_marks_no_unfinished_candle(read):
    text = "date,close,closed\n" + "".join(f"{day},1.1,false\n" for day in WEEKDAYS)

    assert read(text).dates == list(map(str, WEEKDAYS))


@pytest.mark.parametrize(
    ("names", "symbols"),
    [
        (("ETHBTC-1d-2023-12.csv", "ETHBTC-1d-2024-01.csv"), ["ETHBTC"]),
        (("KO_2023.csv", "KO_2024.csv"), ["KO"]),
        (("KO.csv", "KO (1).csv"), ["KO"]),
        (("KO.csv", "KO - Copy.csv"), ["KO"]),
        (("KO/2023.csv", "KO/2024.csv"), ["KO"]),
        (("KO/part-00000-a1-c000.csv", "KO/part-00001-a1-c000.csv"), ["KO"]),
        (("Target 2023.csv", "Target 2024.csv"), ["Target 2023", "Target 2024"]),
        (("CL-2025-03.csv", "CL-2025-06.csv"), ["CL-2025-03", "CL-2025-06"]),
    ],
)
def test_the_parts_of_one_history_are_one_symbol_and_contracts_are_not(tmp_path, names, symbols):
    for name, date in zip(names, ("2023-12-29", "2024-01-02"), strict=True):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"date,close\n{date},9.5\n")

    outcome = Outcome(*read_histories([str(tmp_path)], ReadOptions()))

    assert list(closes(outcome)) == symbols


@pytest.mark.parametrize(
    ("row", "close"),
    [
        ("17.73,17.85,-40.32,-37.63,247947", -37.63),
        ("0.4,0.45,0,0,1000", 0),
        (",,,-37.63,", -37.63),
        ("0,0,0,0,0", None),
        ("17.73,17.85,17.1,-1,247947", None),
        (",,,-99.99,", None),
    ],
)
def test_a_close_of_zero_or_less_is_taken_unless_it_is_a_placeholder(read, row, close):
    outcome = read(f"{CLEAN}{JAN_16},{row}\n")

    expected = ([], ["bad_close"]) if close is None else ([close], [])
    assert (outcome.closes[2:], outcome.reasons) == expected
