"""The same two bars, made up here, in the layouts that vendors and libraries write."""

import json

DAYS = ["2024-01-12", "2024-01-15"]
SECONDS = [1705017600, 1705276800]
FIGURES = [[1200.5, 1260.25, 1190, 1250.75, 1500000], [1251, 1270, 1240.5, 1244, 980000]]
NAMES = ["open", "high", "low", "close", "volume"]
COLUMNS = dict(zip(NAMES, map(list, zip(*FIGURES, strict=True)), strict=True))


def table(header, row, dates=DAYS, numbers=str, newest_first=False):
    rows = [
        row.format(date, **dict(zip("ohlcv", map(numbers, figures), strict=True)))
        for date, figures in zip(dates, FIGURES, strict=True)
    ]
    return "\n".join([*filter(None, [header]), *(rows[::-1] if newest_first else rows)]) + "\n"


def records(date_name, dates, names=NAMES, kind=lambda number: number):
    return [
        {date_name: date, **dict(zip(names, map(kind, figures), strict=True))}
        for date, figures in zip(dates, FIGURES, strict=True)
    ]


def continental(number):
    if number > 100_000:
        return f"{number / 1e6:.2f}M".replace(".", ",")
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def investing(names, dates=("12.01.2024", "15.01.2024")):
    header = "\ufeff" + ",".join(f'"{name}"' for name in names.split(","))
    return table(header, '"{}","{c}","{o}","{h}","{l}","{v}","-0,54%"', dates, continental, True)


def epochs(scale, shift=0):
    return [(second + shift) * scale for second in SECONDS]


PLAIN = "{},{o},{h},{l},{c},{v}"
KLINE = PLAIN + ",1705103999999,1876125000.0,5120,700000,875000000.0,0"
NSE_DAYS = ["12-Jan-2024", "15-Jan-2024"]
PANDAS_KEYS = list(map(str, epochs(1000)))

# Each of these names no symbol, or names ACME.
TABLES = {
    "binance, milliseconds": table("", KLINE, epochs(1000)),
    "binance, microseconds": table("", KLINE, epochs(1_000_000)),
    "binance, both": table("", KLINE, [SECONDS[0] * 1000, SECONDS[1] * 1_000_000]),
    "binance futures": table(
        "open_time,open,high,low,close,volume,close_time,quote_volume,count,a,b,ignore",
        KLINE,
        epochs(1000),
    ),
    "crypto data": table(
        "https://example.org\nUnix,Date,Symbol,Open,High,Low,Close,Volume (ACME),tradecount",
        "1705017600000,{},ACME,{o},{h},{l},{c},{v},7",
    ),
    "metatrader 4": table("", "{},00:00,{o},{h},{l},{c},{v}", ["2024.01.12", "2024.01.15"]),
    "metatrader 5": table(
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{}\t{o}\t{h}\t{l}\t{c}\t{v}\t0\t3",
        ["2024.01.12", "2024.01.15"],
    ),
    "metatrader 5, real volume": table(
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{}\t{o}\t{h}\t{l}\t{c}\t811\t{v}\t3",
    ),
    "metatrader 5 chart": table("", PLAIN + ",0", ["2024.01.12 00:00", "2024.01.15 00:00"]).encode(
        "utf-16"
    ),
    "metastock": table("", "ACME," + PLAIN, ["20240112", "20240115"]),
    "nse, 2024 on": table(
        "TradDt,BizDt,FinInstrmId,TckrSymb,SctySrs,OpnPric,HghPric,LwPric,ClsPric,LastPric,TtlTradgVol",
        "{0},{0},77,ACME,EQ,{o},{h},{l},{c},1249,{v}",
    ),
    "nse, full": table(
        "SYMBOL, SERIES, DATE1, OPEN_PRICE, HIGH_PRICE, LOW_PRICE, LAST_PRICE, CLOSE_PRICE, "
        "TTL_TRD_QNTY",
        "ACME, EQ, {}, {o}, {h}, {l}, 1249, {c}, {v}",
        NSE_DAYS,
    ),
    "nse, quote page": table(
        '"Date ","series ","OPEN ","HIGH ","LOW ","ltp ","close ","52W H ","VOLUME "',
        '"{}","EQ","{o}","{h}","{l}","1,249.00","{c}","1,400.00","{v}"',
        NSE_DAYS,
        lambda number: f"{number:,}".replace("1,500,", "15,00,"),
    ),
    "alpha vantage": table(
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient",
        "{},{o},{h},{l},{c},600.1,{v},0.0000,1.0",
        newest_first=True,
    ),
    "stooq, polish": table("Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", PLAIN),
    "polish, cp1250": table("Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie,Wolumen", PLAIN).encode(
        "cp1250"
    ),
    "russian, cp1251": table("Дата,Откр.,Макс.,Мин.,Закрытие,Объём", PLAIN).encode("cp1251"),
    "japanese, cp932": table(
        "日付,始値,高値,安値,終値,出来高", PLAIN, ["2024年1月12日", "2024年1月15日"]
    ).encode("cp932"),
    "korean, cp949": table("일자,시가,고가,저가,종가,거래량", PLAIN).encode("cp949"),
    "investing, german": investing("Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %"),
    "investing, cp1252": investing("Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.")[1:].encode(
        "cp1252"
    ),
    "investing, french": investing(
        "Date,Dernier,Ouv., Plus Haut,Plus Bas,Vol.,Variation %", ["12/01/2024", "15/01/2024"]
    ),
    "investing, turkish": investing("Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %"),
    "investing, chinese": investing(
        "日期,收盘,开盘,高,低,交易量,涨跌幅", ["2024-1-12", "2024-1-15"]
    ),
    "investing, korean": investing(
        "날짜,종가,시가,고가,저가,거래량,변동 %", ["2024- 01- 12", "2024- 01- 15"]
    ),
    "investing, with summary": investing(
        "Date,Price,Open,High,Low,Vol.,Change %", ["Jan 12, 2024", "Jan 15, 2024"]
    )
    + '""\n"","Highest:1.270,00","Lowest:1.190,00","Difference:80,00"\n',
    "nasdaq": table(
        "Date, Close/Last, Volume, Open, High, Low",
        "{}, ${c}, {v}, ${o}, ${h}, ${l}",
        ["01/12/2024", "01/15/2024"],
    ).replace("$1244", "$1244.00"),
    "tongdaxin, tabs": (
        table(
            "600001 某某股份 日线 不复权\n  日期\t 开盘\t 最高\t 最低\t 收盘\t 成交量\t 成交额",
            "{}\t{o}\t{h}\t{l}\t{c}\t{v}\t1876125000.00",
            ["01/12/2024", "01/15/2024"],
        )
        + "数据来源:通达信\n"
    ).encode("gbk"),
    "tongdaxin, no header": (table("", PLAIN + ",1876125000.00") + "数据来源:通达信\n").encode(
        "gbk"
    ),
    "tongdaxin, spaces": table(
        "600001 某某股份 日线\n 日期\t 开盘\t 最高\t 最低\t 收盘\t 成交量", "{} {o} {h} {l} {c} {v}"
    ).encode("gbk"),
    "yfinance history": table(
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "{} 00:00:00+09:00,{o},{h},{l},{c},{v},0.0,0.0",
    ),
    "yfinance, index reset": table(
        "Date,Close,High,Low,Open,Volume\n,ACME,ACME,ACME,ACME,ACME", "{},{c},{h},{l},{o},{v}"
    ),
    "yfinance, no date row": table(
        "Price,Close,High,Low,Open,Volume\nTicker,ACME,ACME,ACME,ACME,ACME",
        "{},{c},{h},{l},{o},{v}",
    ),
    "pandas, unnamed index": table(",open,high,low,close,volume", PLAIN),
    "r, quantmod": table(
        '"ACME.Open" "ACME.High" "ACME.Low" "ACME.Close" "ACME.Volume" "ACME.Adjusted"',
        '"{}" {o} {h} {l} {c} {v} 600.1',
    ),
    "polygon flat file": table(
        "ticker,volume,open,close,high,low,window_start",
        "ACME,{v},{o},{c},{h},{l},{}",
        epochs(10**9, 18_000),
    ),
}

_SHORT = records("t", [f"{day}T05:00:00Z" for day in DAYS], "ohlcv")
_NUMBERED = ["1. open", "2. high", "3. low", "4. close", "6. volume"]
_ROWS = [[day, *figures] for day, figures in zip(DAYS, FIGURES, strict=True)]

# Each of these names ACME itself.
NAMED_DOCUMENTS = {
    "alpaca": {"bars": _SHORT, "symbol": "ACME", "next_page_token": None},
    "alpaca, by symbol": {"bars": {"ACME": _SHORT}, "next_page_token": None},
    "polygon": {"ticker": "ACME", "results": records("t", epochs(1000, 18_000), "ohlcv")},
    "polygon, grouped": {
        "results": [{"T": "ACME", **bar} for bar in records("t", epochs(1000, 75_600), "ohlcv")]
    },
    "alpha vantage, adjusted": {
        "Meta Data": {"1. Information": "Daily", "2. Symbol": "ACME", "3. Last Refreshed": DAYS[1]},
        "Time Series (Daily)": {
            bar.pop("date"): {**bar, "5. adjusted close": "600.1", "8. split coefficient": "1.0"}
            for bar in records("date", DAYS, _NUMBERED, str)
        },
    },
    "yahoo chart": {
        "chart": {
            "result": [
                {
                    "meta": {
                        "symbol": "ACME",
                        "exchangeTimezoneName": "Australia/Sydney",
                        "validRanges": ["1d", "5d"],
                    },
                    "timestamp": epochs(1, -3600),
                    "events": {"dividends": {"1705014000": {"amount": 0.2, "date": 1705014000}}},
                    "indicators": {"quote": [COLUMNS], "adjclose": [{"adjclose": [600.1, 598.0]}]},
                }
            ],
            "error": None,
        }
    },
    "twelve data": {"meta": {"symbol": "ACME"}, "values": records("datetime", DAYS, kind=str)},
    "tushare": {
        "code": 0,
        "data": {
            "fields": ["ts_code", "trade_date", *NAMES],
            "items": [["ACME", *row] for row in _ROWS],
        },
    },
    "pandas, two header levels": {
        f"('{name.title()}', 'ACME')": dict(zip(PANDAS_KEYS, column, strict=True))
        for name, column in COLUMNS.items()
    },
}

UNNAMED_DOCUMENTS = {
    "binance": [
        [at, *map(str, row), at + 86_399_999, "1.5", 7]
        for at, row in zip(epochs(1000), FIGURES, strict=True)
    ],
    "finnhub": {"s": "ok", "t": SECONDS, **dict(zip("ohlcv", COLUMNS.values(), strict=True))},
    "rows under a header": [["Date", *NAMES], *_ROWS],
    "pandas, records": records("Date", epochs(1000)),
    "pandas, columns": {
        name: dict(zip(PANDAS_KEYS, column, strict=True)) for name, column in COLUMNS.items()
    },
    "pandas, numbered rows": {
        name: dict(enumerate(column)) for name, column in {"Date": DAYS, **COLUMNS}.items()
    },
    "pandas, index": {str(bar.pop("at")): bar for bar in records("at", epochs(1000))},
    "pandas, numbered index": dict(enumerate(records("date", DAYS))),
    "pandas, split": {"columns": NAMES, "index": epochs(1000), "data": FIGURES},
    "pandas, table": {
        "schema": {"fields": [{"name": "Date", "type": "datetime"}], "primaryKey": ["Date"]},
        "data": records("Date", [f"{day}T00:00:00.000" for day in DAYS]),
    },
}

JSON_LINES = "".join(json.dumps(bar) + "\n" for bar in records("date", DAYS))
