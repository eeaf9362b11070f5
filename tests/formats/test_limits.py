import gzip
import tracemalloc

import pytest

from barwatch_connectors.formats import limits
from barwatch_connectors.formats.reasons import REASONS
from barwatch_connectors.formats.report import LISTED_REFUSALS
from tests.formats.support.exports import JSON_LINES
from tests.formats.support.outcome import BARS, CLEAN
from tests.support.environment import ROOT


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("text", [CLEAN, JSON_LINES], ids=["csv", "jsonl"])
def test_an_overlong_line_is_skipped_in_bounded_memory(read, text):
    *before, last = text.splitlines(keepends=True)
    content = ("".join(before) + "9" * (20 * limits.MIB) + "\n" + last).encode()
    outcome, peak = peak_bytes(lambda: read(content))
    assert (outcome.bars, outcome.reasons) == (BARS, ["too_large"])
    assert outcome.issues[0].where.endswith(f":{len(before) + 1}")
    assert peak < 8 * limits.MIB


def test_a_file_with_no_line_end_at_all(read):
    assert "longer than" in read("x" * (3 * limits.MIB)).refusal("too_large")


def test_a_document_on_one_line_may_pass_the_line_limit(read):
    padded = f'{{"note": "{"x" * 2 * limits.MIB}", "bars": [{",".join(JSON_LINES.splitlines())}]}}'
    assert read(padded).bars == BARS


def test_a_document_past_its_limit(read, monkeypatch):
    monkeypatch.setattr("barwatch_connectors.formats.parsing.MAX_DOCUMENT_BYTES", 100)
    assert "JSON Lines" in read(f"[{','.join(JSON_LINES.splitlines())}]").refusal("too_large")


def test_a_document_of_countless_tiny_values(read):
    content = b"[" + b"{}," * limits.MAX_JSON_CONTAINERS + b"{}]"
    outcome, peak = peak_bytes(lambda: read(content))
    assert "objects and arrays" in outcome.refusal("too_large")
    assert peak < 8 * len(content)


def test_nesting(read):
    def nested(depth):
        return "[" * (depth - 1) + JSON_LINES.splitlines()[0] + "]" * (depth - 1)

    assert read(nested(limits.MAX_JSON_DEPTH)).bars == BARS[:1]
    read(nested(limits.MAX_JSON_DEPTH + 1)).refusal("too_deep")
    outcome = read(JSON_LINES + nested(100_000))
    assert (outcome.bars, outcome.reasons) == (BARS, ["too_deep"])


def test_an_archive_that_inflates_without_end(read):
    bomb = gzip.compress(b"2024-01-12,1\n" * 100_000) * 100
    outcome, peak = peak_bytes(lambda: read(bomb))
    assert "unpacks to more than" in outcome.refusal("too_large")
    assert peak < 24 * limits.MIB


def test_a_flood_of_bad_rows_gives_a_summary(read):
    outcome = read(CLEAN + "".join(f"junk {number}\n" for number in range(20_000)))
    assert (outcome.bars, len(outcome.issues)) == (BARS, LISTED_REFUSALS + 1)
    assert sum(issue.refused for issue in outcome.issues) == 20_000
    assert "19,975 more" in outcome.issues[-1].message


def test_a_file_with_no_good_row_gives_one_refusal(read):
    outcome = read("date,close\n" + "".join(f"2024-01-{day},-{day}\n" for day in range(10, 30)))
    assert "20 records" in outcome.refusal("bad_close")


def test_the_manual_explains_every_reason():
    manual = (ROOT / "docs/reference/input.md").read_text()
    assert [reason for reason in REASONS if f"| `{reason}` |" not in manual] == []
