"""Long work shows in the log when there is no terminal."""

from types import SimpleNamespace

from barwatch.service import progress
from barwatch.service.settings import Settings


def test_long_work_logs_a_line_now_and_then_and_short_work_none(monkeypatch, caplog):
    caplog.set_level("INFO")
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0

    with progress.ProgressDisplay(Settings()) as display:
        for now in range(604):
            display.show({"reading bars": max(3 - now, 0), "training": min(603 - now, 600)})

    assert caplog.messages[0] == "training: 5 of 600, about 0:09:55 left"
    assert 10 <= len(caplog.messages) <= 13
