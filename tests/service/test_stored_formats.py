"""State that a released version stored must open, whole, in every later one.

formats/N.db.gz is a backup that a version with format N made of `first_life`. Never make one
again; add the next with `python -m tests.service.test_stored_formats`.
"""

import gzip
import os
import sqlite3
import tempfile
from contextlib import chdir, closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from barwatch.domain.bar import CLOSE, COLUMNS, DAY, VOLUME, iso_date
from barwatch.engine.records.archive import Archive
from barwatch.state.folder import StateFolder
from barwatch_connectors.store import DATABASE, FORMAT_VERSION, Store
from tests.support.bars import scaled, write_csv
from tests.support.markets import incidents, notices, told
from tests.support.sent import export
from tests.support.service import Service, of_type

FORMATS = Path(__file__).with_name("formats")
SETTINGS = {"retrain": True, "price_models": "stnn"}
TRIGGER = {"name": "low", "symbols": "FALLEN", "below": 900}

# Whole numbers by arithmetic alone, so that no release of numpy can change them.
BARS = np.full((302, COLUMNS), np.nan)
BARS[:, DAY] = 18_000 + np.arange(302)
BARS[:, CLOSE] = 1000 + np.arange(302) ** 2 * 37 % 41
BARS[:, VOLUME] = 500 + np.arange(302) ** 3 % 97
PAID_ON = iso_date(BARS[260, DAY])


def first_life(service):
    """Leave bars, a revision, a file position, price models and a scored price forecast.

    From format 2 on, also readings, briefs, a dividend that is still to come, and an incident and
    a report of a second symbol. From format 3 on, that one is held and has fired a trigger.
    From format 4 on, also sent forecasts and a portfolio's record.
    """
    calendar = service.input / "earnings.csv"
    calendar.write_text(f"symbol,date\nFALLEN,{iso_date(BARS[250, DAY])}\n")
    held = service.input / "holdings.csv"
    held.write_text("symbol,quantity\nFALLEN,10\n")
    os.utime(held, (86_400 * BARS[0, DAY],) * 2)
    service.restart(earnings=calendar, holdings=held, triggers=[TRIGGER], alert_max_age="off")
    service.take(np.concatenate((BARS[:250], scaled(BARS[250:259], 0.8))), "FALLEN")
    service.read_files()
    service.restart()
    service.take(scaled(BARS[259:260], 0.8), "FALLEN")
    service.take(scaled(BARS[:299], 2))
    service.take(BARS[:299])
    service.finish_training()
    write_csv(service.input / "ACME.csv", BARS[:300])
    (service.input / "dividends.csv").write_text(f"symbol,ex_date,amount\nFALLEN,{PAID_ON},200\n")
    service.read_files()


def opened(version, folder):
    (folder / "state").mkdir()
    database = gzip.decompress((FORMATS / f"{version}.db.gz").read_bytes())
    (folder / "state" / DATABASE).write_bytes(database)
    return Service(folder, **SETTINGS)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_state_folder_of_each_format_opens_whole_and_goes_on(tmp_path, version):
    with opened(version, tmp_path) as service:
        service.read_files()
        np.testing.assert_array_equal(service.stored_bars(), BARS[:300])
        assert service.events == []

        service.take(BARS[300:301])
        service.finish_training()
        revised = service.take(scaled(BARS[:1], 1.01))

    assert of_type(service.events, "price_forecast")[0]["score"]["scored"] == 2
    assert of_type(service.events, "price_forecast")[0]["trained_through"] < iso_date(
        BARS[300, DAY]
    )
    assert revised[0]["revision"] == 2


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_format_is_restored_checked_and_salvaged_without_being_migrated(tmp_path, version):
    folder, backup = StateFolder(tmp_path / "state"), FORMATS / f"{version}.db.gz"

    assert folder.restore(backup) == folder.check() == folder.back_up(tmp_path / "again")
    saved = folder.salvage(tmp_path / "saved")

    assert saved.bars >= 300 and not (saved.hurt or saved.unreadable)
    assert (tmp_path / "state" / DATABASE).read_bytes() == gzip.decompress(backup.read_bytes())


def test_format_1_gains_incidents_from_its_bars_and_writes_nothing_old(tmp_path):
    bars = np.concatenate((BARS[:300], scaled(BARS[300:301], 0.75)))

    with opened(1, tmp_path) as service:
        service.restart()  # as if it had been stopped halfway
        service.take(bars[300:])
        service.read_files()

    assert notices(service.events) == told({"ACME": bars})[-2:]
    assert incidents(service.events, severity="critical")


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_a_stored_report_is_known_and_a_stored_incident_can_be_retracted(tmp_path, version):
    with opened(version, tmp_path) as service:
        with closing(Store(service.state, read_only=True)) as store:
            assert Archive("FALLEN", store).schedule[:, 0].tolist() == [BARS[250, DAY]]
        service.take(BARS[:260], "FALLEN")
        service.read_files()

    *triggers, incident = (one["retracts"] for one in of_type(service.events, "retraction"))
    assert incident == f"incident:{iso_date(BARS[250, DAY])}:FALLEN"
    assert len(triggers) == (version >= 3)


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_stored_holdings_stand_in_for_a_lost_file_and_no_day_is_told_again(tmp_path, version):
    with opened(version, tmp_path) as service:
        service.restart(holdings=tmp_path / "lost.csv")
        service.take(scaled(BARS[260:261], 0.8), "FALLEN")
        service.read_files()

    (day,) = of_type(service.events, "portfolio")
    assert (day["date"], day["value"]) == (PAID_ON, pytest.approx(8 * BARS[260, CLOSE]))
    if version >= 4:  # its record goes on from its first day
        assert day["periods"]["all"]["since"] == iso_date(BARS[258, DAY])


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_a_stored_dividend_still_counts_on_its_day(tmp_path, version):
    with opened(version, tmp_path) as service:
        events = service.take(scaled(BARS[260:261], 0.6), "FALLEN")

    assert of_type(events, "forecast")[0]["date"] == PAID_ON
    assert not of_type(events, "outlier")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_sent_forecasts_are_kept_from_format_4_on_and_await_their_outcome(tmp_path, version):
    with opened(version, tmp_path) as service:
        service.take(BARS[300:301])
        scored = service.metric("barwatch_live_scorecard_weight", model="ar", measure="mape")

    rows = export(service.state, "ACME")
    closes = [(row["close"], row["next_close"]) for row in rows]
    assert closes == (list(pairwise(BARS[298:301, CLOSE])) if version >= 4 else [])
    assert all(row["stnn_expected_close"] and row["score_band_low"] for row in rows)
    assert scored == (3 if version >= 4 else None)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with Service(Path(), **SETTINGS) as made:
            first_life(made)
        with closing(sqlite3.connect(made.state / DATABASE, isolation_level=None)) as db:
            db.execute("UPDATE positions SET key = replace(key, ?, '')", (str(Path.cwd()),))
            db.execute("VACUUM")
        StateFolder(made.state).back_up(FORMATS / f"{FORMAT_VERSION}.db.gz")
