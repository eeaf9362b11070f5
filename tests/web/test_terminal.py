import csv
import io
import json

import pytest

from tests.support.bars import write_csv
from tests.support.daemon import barwatch
from tests.support.markets import incidents
from tests.web.conftest import HISTORIES
from tests.web.test_api import CRASH, plain

pytestmark = pytest.mark.xdist_group("web")


def printed(service, *arguments, status=0):
    done = barwatch(*arguments, "--state", service.state, status=status)
    return done.stderr if status else done.stdout


def test_today_gives_the_briefs_and_incidents(service, server):
    text, day = printed(service, "today", "--date", CRASH), server.api(f"days/{CRASH}")

    assert json.loads(printed(service, "today", "--json")) == server.api("days/latest")
    for data in (*day["briefs"], *day["incidents"]):
        assert data["message"] in " ".join(text.split())
    assert "the nearest is of 2015-06-05" in printed(
        service, "today", "--date=2015-06-06", status=1
    )


def test_history_gives_a_symbols_incidents_in_each_form(service):
    own = incidents(service.events, symbol="=1+1")
    rows = csv.DictReader(io.StringIO(printed(service, "history", "=1+1", "--csv")))

    assert plain(json.loads(printed(service, "history", "=1+1", "--json"))) == own
    assert [row["message"] for row in rows] == [f"'{one['message']}" for one in own]
    assert own[0]["message"] in " ".join(printed(service, "history", "=1+1").split())


@pytest.mark.parametrize("command", ["status", "history"])
def test_a_symbol_in_another_case_is_suggested(service, command):
    assert "did you mean BRK/B?" in printed(service, command, "brk/b", status=1)


def test_every_table_fits_80_columns(service, tmp_path):
    for symbol in "S03", "S05":
        write_csv(tmp_path / f"{symbol}.csv", HISTORIES[symbol])
    texts = (
        printed(service, "status"),
        printed(service, "today", "--date", CRASH),
        printed(service, "history", "S05"),
        barwatch("backtest", tmp_path, "--no-retrain", "--no-garch").stdout,
        barwatch("analyze", tmp_path / "S05.csv").stdout,
    )

    assert [line for text in texts for line in text.splitlines() if len(line) > 80] == []
