"""Independent scorers judge the messages on real bars."""

from tests.support.daemon import run_once
from tests.support.environment import real_data, scored_by


def test_the_briefs_of_paris_name_what_moved(tmp_path):
    bars, events = real_data("wide/france"), tmp_path / "events.jsonl"
    run_once(tmp_path, bars)

    briefs = scored_by("score_briefs", bars, events)

    assert min(briefs["top_mover_over_5_named"], briefs["top_three_over_10_named"]) >= 0.97
    assert briefs["loud_days_called_quiet"] <= 0.01
    assert briefs["median_characters"] < 300
