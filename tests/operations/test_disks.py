"""How far back events are written, rotation, and the estimate for a back-fill."""

import datetime
import re

import numpy as np
import pytest
from pydantic import ByteSize, TypeAdapter

from barwatch.service.checks import files
from barwatch.service.output import back_fill
from barwatch.service.settings import Settings
from barwatch_connectors.files import source
from tests.support.bars import HEADER, csv_rows, make_bars, write_csv
from tests.support.daemon import run_once


def until_today(count):
    today = np.datetime64(datetime.datetime.now(datetime.UTC).date())
    return make_bars(count, first=np.busday_offset(today, 1 - count, roll="backward"))


def age_of(date):
    """Return an `events_max_age` that reaches back to the noon of a date."""
    return datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(f"{date}T12:00Z")


def raised_on(event):
    return event["data"].get("decided_on", event["data"]["date"])


def test_old_events_are_left_out_but_not_data_issues_and_nothing_else_changes(service, twin):
    oldest = "2016-03-01"
    for each, age in ((service, age_of(oldest)), (twin, "off")):
        path = write_csv(each.input / "ACME.csv", make_bars(320))
        path.write_text(path.read_text() + "2014-01-02,1,1,1,wrong,1\n")
        each.restart(events_max_age=age, alert_max_age="off")
        each.read_files()

    issue, *rest = service.events
    assert issue["type"] == "barwatch.data_issue"
    assert rest == [event for event in twin.events[1:] if raised_on(event) >= oldest]
    assert 0 < len(rest) < len(twin.events) / 5
    assert service.summary() == twin.summary()
    assert service.context.board.settled.keys() == {"default"}


def test_old_events_reach_no_topic(site, tmp_path):
    write_csv(tmp_path / "in" / "ACME.csv", until_today(320))
    run_once(tmp_path / "state", tmp_path / "in", **site.settings, events_max_age="14d")
    assert 9 <= len(site.read("forecasts")) <= 12


def test_rotated_files_in_a_followed_folder_are_not_read_as_bars(service, twin):
    events = service.input / "events.jsonl"
    for each in (service, twin):
        write_csv(each.input / "ACME.csv", make_bars(600))
        each.restart()
    for _ in range(2):
        service.restart(events=str(events), events_max_bytes="64kB", events_keep=2)
        service.read_files()
    twin.read_files()

    kept = b"".join(events.with_name(events.name + end).read_bytes() for end in (".2", ".1", ""))
    assert len(list(service.input.iterdir())) == 4 and len(kept) <= 3 * 64_000
    assert (twin.state / "events.jsonl").read_bytes().endswith(kept)


@pytest.mark.parametrize("in_one_file", [False, True])
def test_a_long_back_fill_says_once_what_it_will_write(service, monkeypatch, caplog, in_one_file):
    monkeypatch.setattr(source, "BATCH_BARS", 800)
    monkeypatch.setattr(back_fill, "LONG_BARS", 4000)
    histories = {f"S{number}": make_bars(400, number) for number in range(20)}
    if in_one_file:
        rows = [f"{s},{row}" for s, b in histories.items() for row in csv_rows(b).splitlines(True)]
        (service.input / "market.csv").write_text(f"symbol,{HEADER}" + "".join(rows))
    else:
        for symbol, bars in histories.items():
            write_csv(service.input / f"{symbol}.csv", bars)
    first = Settings(paths=[str(service.input)], state=service.state / "new")
    (foreseen,) = [
        text for level, text in files.check_input(first, files.Census()) if level == "warning"
    ]
    service.restart()
    service.read_files()

    written = (service.state / "events.jsonl").stat().st_size
    for text in (foreseen, caplog.text):
        said = r"about ([\d,]+) bars.* forecasts will add (\S+ \w+) to.*set events_max_age"
        ((bars, size),) = re.findall(said, text)
        assert int(bars.replace(",", "")) == pytest.approx(8000, rel=0.15)
        assert TypeAdapter(ByteSize).validate_python(size) == pytest.approx(written, rel=0.25)


def test_a_state_folder_on_a_network_disk_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOUNTS", tmp_path / "mounts")
    files.MOUNTS.write_text(f"/dev/a / ext4 rw 0 0\nnas:/b {tmp_path}/my\\040nas nfs4 rw 0 0\n")

    def warnings(folder):
        return [
            text
            for level, text in files.check_state(Settings(state=folder), files.Census())
            if level != "ok"
        ]

    assert "is on nfs4" in warnings(tmp_path / "my nas/state")[0]
    assert not warnings(tmp_path / "state")
