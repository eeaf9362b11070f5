"""Calendars as sites and vendors give them, seen through `barwatch read`."""

import pytest

from tests.support.daemon import barwatch

MORNING, UNTIMED = "KO,2025-07-22,before_open", "KO,2025-07-22,"
EXPORTS = {
    "one company's": ("Earnings Date,Reported EPS\n2025-07-22 06:00:00-04:00,0.87", MORNING),
    "a spelt time": ('Symbol,Earnings Date\nKO,"July 22, 2025 at 6 AM EDT"', MORNING),
    "words after the date": ("Ticker,Earnings\nKO,Jul 22 2025 BMO", MORNING),
    "one day's": (
        '{"asOf": "Tue, Jul 22, 2025", "rows": [{"symbol": "KO", "time": "bmo"}]}',
        MORNING,
    ),
    "other events": (
        "Symbol,Date,Event Type\nKO,2025-04-30,Meeting\nKO,2025-07-22,Earnings",
        UNTIMED,
    ),
    "a moved date": (
        "asof,ticker,earnings_date\n2025-06-30,KO,2025-07-22\n2025-06-02,KO,2025-07-15",
        UNTIMED,
    ),
    "unknown names": (
        "Wert;Termin;Quarter end;Zeitpunkt;Währung\nKO;22.07.2025;30.06.2025;pre-market;USD",
        MORNING,
    ),
    "unknown names in JSON": ('[{"tk": "KO", "on": "2025-07-22"}]', UNTIMED),
    "no header": ("KO,2025-07-22,before_open", MORNING),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_the_one_report(tmp_path, export):
    text, report = EXPORTS[export]
    (file := tmp_path / "KO_earnings.csv").write_text(text + "\n")
    done = barwatch("read", file)
    assert done.stdout.splitlines() == ["symbol,date,when", report]
    assert "bad_earnings" not in done.stderr


def test_two_reports_a_week_apart_are_an_issue_and_no_symbol_is_a_refusal(tmp_path):
    (file := tmp_path / "calendar.csv").write_text("symbol,date\nKO,2025-07-15\nKO,2025-07-22\n")
    assert "calendar.csv:3: bad_earnings" in barwatch("read", "--earnings", file).stderr
    file.write_text("Earnings Date\n2025-07-15\n")
    assert "no header names a symbol" in barwatch("read", file, status=1).stderr
