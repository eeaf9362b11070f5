"""One wrong file does no lasting harm, and `check` finds it."""

import resource
import subprocess
from contextlib import closing

import numpy as np
import pytest

from barwatch.domain.bar import DAY
from barwatch.domain.errors import BarwatchError
from barwatch_connectors.formats.cells import dates
from barwatch_connectors.store import Store
from tests.operations.test_check import findings
from tests.support.bars import append_csv, make_bars, scaled, write_csv
from tests.support.daemon import (
    COMMAND,
    FORKED_COMMAND,
    PATIENCE,
    barwatch,
    environment,
    read_events,
)
from tests.support.markets import Made, incidents
from tests.support.service import of_type

LIMITED = '{"Information": "Our standard API rate limit is 25 requests per day."}'


def limited(kind, most, *arguments):
    # A fork would begin with all the memory of the tests' libraries.
    command = COMMAND if kind == resource.RLIMIT_AS else FORKED_COMMAND
    return subprocess.run(
        [*command, *map(str, arguments)],
        env=environment({"metrics": "off", "retrain": False}),
        preexec_fn=lambda: resource.setrlimit(kind, (most, most)),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def symbols_in(state):
    with closing(Store(state, read_only=True)) as store:
        return store.symbols()


def test_files_of_more_symbols_than_fit_in_memory_are_refused_whole(service):
    write_csv(service.input / "ACME.csv", make_bars(30))
    names = [f"T{number}" for number in range(99_999)]
    wide = "".join(f"2024-01-{day},{','.join(['10.5'] * len(names))}\n" for day in (11, 12))
    (service.input / "wide.csv").write_text(f"date,{','.join(names)}\n{wide}")
    long = "".join(f"T{number},2024-01-12,10.5\n" for number in range(1_000_000))
    (service.input / "long.csv").write_text(f"symbol,date,close\n{long}")
    service.close()

    done = limited(
        resource.RLIMIT_AS, 2 << 30, "run", service.input, "--once", "--state", service.state
    )

    assert done.returncode == 0, done.stderr
    assert [one["reason"] for one in of_type(service.events, "data_issue")] == ["too_large"] * 2
    assert symbols_in(service.state) == ["ACME"]


def test_forget_takes_a_pattern_a_list_and_the_file_that_gave_the_symbols(service, tmp_path):
    for name in "KEEP", "A1", "A2", "B1":
        write_csv(service.input / f"{name}.csv", make_bars(30))
    rows = "".join(f"{name},2024-01-12,10.5\n" for name in ("J1", "J2", "KEEP"))
    (junk := service.input / "junk.csv").write_text(f"symbol,date,close\n{rows}")
    service.restart()
    service.read_files()
    service.close()
    junk.unlink()
    (tmp_path / "list.txt").write_text("B1\n")

    barwatch("state", "forget", "A*", tmp_path / "list.txt", junk, "--state", service.state)

    assert symbols_in(service.state) == ["KEEP"]
    assert (
        "no bars of Z*"
        in barwatch("state", "forget", "Z*", "--state", service.state, status=1).stderr
    )


def test_a_bar_waits_for_its_day_and_makes_no_real_bar_late(service, monkeypatch):
    made = Made(12, 302)
    made.set_change("S00", -2, -15)
    stray, today = scaled(made.bars()["S00"][-1:], 1.3), float(made.days[-2])
    monkeypatch.setattr(dates, "today", lambda: today)
    for symbol, bars in made.bars(0, -2).items():
        service.take(bars, symbol)
    assert [event["data"]["reason"] for event in service.take(stray, "S00")] == ["future_date"]
    service.restart()
    for symbol, bars in made.bars(-2, -1).items():
        service.take(bars, symbol)
    service.read_files()

    (fall,) = incidents(service.events, symbol="S00", kind="move")
    assert (fall["date"], fall["severity"]) == (made.date(-2), "critical")
    assert service.stored_bars("S00")[-1, DAY] == today
    today += 5
    service.read_files()
    np.testing.assert_array_equal(service.stored_bars("S00")[-1:], stray)


def test_a_waiting_bar_goes_with_its_row(service, monkeypatch):
    bars = make_bars(31)
    today = bars[-2, DAY]
    monkeypatch.setattr(dates, "today", lambda: today)
    append_csv(write_csv(service.input / "ACME.csv", bars[:-1]), bars[-1:])
    for rows in bars, bars[:-1]:
        write_csv(service.input / "ACME.csv", rows)
        service.restart()
        service.read_files()
    today += 5
    service.read_files()
    assert len(service.stored_bars()) == 30


def test_deleting_the_lock_lets_no_second_writer_in(service):
    (service.state / "lock").unlink()
    with pytest.raises(BarwatchError, match="in use"):
        Store(service.state)


def test_a_backup_that_cannot_be_written_names_its_own_folder(service, tmp_path):
    service.take(make_bars(3000))
    service.close()
    (folder := tmp_path / "backups").mkdir()
    arguments = "state", "backup", folder / "a.db.gz", "--state", service.state
    done = limited(resource.RLIMIT_FSIZE, 100_000, *arguments)
    assert f"cannot write in {folder}" in done.stderr and "state folder" not in done.stderr


def test_a_vendors_complaint_is_an_issue_and_fails_the_check(service):
    for number in range(150):
        write_csv(service.input / f"S{number}.csv", make_bars(3 if number else 200))
    (service.input / "S11.csv").write_text(LIMITED)
    (service.input / "notes.txt").write_text("Bought these in May.")
    found = findings(paths=[str(service.input)], state=service.state / "new")
    assert "failed input: " in found and "rate limit" in found
    service.restart(events_max_age="1d")
    service.read_files()
    (issue,) = of_type(read_events(service.state), "data_issue")
    assert issue["reason"] == "not_bars" and "S11.csv" in issue["where"]


def test_check_names_the_settings_that_fit_no_symbol(tmp_path):
    write_csv(tmp_path / "bars/KO.US.csv", make_bars(30))
    settings = {"paths": [str(tmp_path / "bars")], "state": tmp_path / "state"}

    def found(symbol, listed):
        (calendar := tmp_path / "earnings.csv").write_text(f"symbol,date\n{listed},2025-07-22\n")
        target = {"url": "json://127.0.0.1/", "symbols": [symbol]}
        named = {"markets": {"default": {"benchmark": symbol}}, "calendars": {symbol: "XNYS"}}
        lines = findings(**settings, **named, earnings=calendar, targets={"desk": target})
        return [line.partition(";")[0] for line in lines.splitlines() if " symbols: " in line]

    assert found("KO.US", "KO") == []
    assert found("SPY", "PEP") == [
        "failed symbols: the benchmark SPY has no bars",
        "failed symbols: targets.desk.symbols: SPY matches nothing",
        "warning symbols: calendars: SPY matches nothing",
        "failed symbols: no symbol of the earnings calendar, such as PEP, has bars",
    ]
