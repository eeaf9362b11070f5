"""Keep the record of live forecasts and its tallies, in the commit that holds their events.

A forecast is live if its bar is timely and no later bar was waiting in the input. Input comes in
batches, so the second is often not known yet. The row is then entered in doubt: it is taken back if
its symbol's next bar comes before the input has once been caught up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from barwatch.domain.admission import Provenance
from barwatch.domain.bar import day_of_iso
from barwatch.domain.events import Event, ForecastEvent, OutlierEvent, WarningEvent, as_revision
from barwatch.domain.payloads import PriceForecast
from barwatch.domain.records import RecordStore
from barwatch.engine.pipeline.turn import Turn
from barwatch.engine.records import forecasts
from barwatch.engine.records.archive import REVISIONS, SUMMARY, Archive
from barwatch.engine.records.live import Live, encode_summary
from barwatch.engine.records.settings import StoredSettings
from barwatch.engine.sent.record import Doubt, Record, judged_windows
from barwatch.engine.sent.scores import NO_TALLIES, tallies_of
from barwatch.engine.settings_id import model_settings, settings_id
from barwatch.engine.symbol.forecasts import forecast_event
from barwatch.engine.symbol.watch import Watch


@dataclass(slots=True)
class Sent:
    """What one symbol's subscribers have been sent."""

    record: Record
    live: Live

    @classmethod
    def stored_in(cls, archive: Archive, summary: bytes | None) -> "Sent":
        live = Live.stored_in(summary)
        record = Record(archive, None if live.doubted_day is None else Doubt(live.doubted_day))
        if record.newest_day == -np.inf:
            live.live_tallies = NO_TALLIES
        elif not live.live_tallies:
            rows = forecasts.split_rows(forecasts.stored_rows(archive).tobytes())
            live.live_tallies = tallies_of(judged_windows(rows)).sum(axis=0).astype("<f8").tobytes()
            live.sent_with = live.sent_with or record.settings_id
        return cls(record, live)

    def note(self, watch: Watch, events: list[Event], turn: Turn) -> None:
        """Enter the standing forecast, if it is among the events that a turn has for the symbol."""
        made = [event.data for event in events if type(event) is ForecastEvent]
        if not made or (standing := watch.forecast) is None or made[-1].date != standing.date:
            return
        self.live.sent_with = watch.settings_id
        if standing.date < turn.ages.timely:
            return
        warned = [event.data.model for event in watch.latest if isinstance(event, WarningEvent)]
        flags = [event.data.detector for event in watch.latest if isinstance(event, OutlierEvent)]
        row = forecasts.new_row(made[-1], warned, is_calm="wavelet" not in flags)
        self.record.enter(row, more_waits=turn.batch.more_waits)


@dataclass(slots=True)
class Loaded:
    """What is in memory of one symbol."""

    watch: Watch
    sent: Sent
    provenance: Provenance | None = None
    """None until a file gives bars."""

    def summarise(self, turn: Turn) -> bytes:
        """Put its summary in the turn, and return that as it is stored."""
        summary = self.watch.summary()
        made = summary.forecast
        if made and (band := self.sent.record.band_for(day_of_iso(made.date), made.close)):
            summary = replace(summary, close_band=band)
        turn.summaries[summary.symbol] = summary
        turn.live_tallies[summary.symbol] = self.sent.live.live_tallies
        return encode_summary(summary, self.sent.live)


class Sending:
    """Keeps the record and the stored summary of each loaded symbol."""

    def __init__(
        self, settings: StoredSettings, store: RecordStore, loaded: Mapping[str, Loaded]
    ) -> None:
        self.unsettled: set[str] = set()
        """Those with a row in doubt or a forecast to send again, once the input is caught up."""
        self._store = store
        self._loaded = loaded
        self._settings_change = _SettingsChange(settings, store)

    def resume(self, archive: Archive, watch: Watch, turn: Turn) -> Loaded:
        """Join a watch that has just been replayed to what was sent of its symbol."""
        stored = archive.get(SUMMARY)
        loaded = Loaded(watch, Sent.stored_in(archive, stored))
        if self._settings_change.voids(loaded.sent, watch, turn) or loaded.sent.record.doubt:
            self.unsettled.add(archive.symbol)
        if watch.bars and (summary := loaded.summarise(turn)) != stored:
            archive.put(SUMMARY, summary)
        return loaded

    def enter(self, changed: list[tuple[Archive, list[Event]]], turn: Turn) -> None:
        """Take the events of each symbol whose bars the turn has changed."""
        for archive, events in changed:
            loaded = self._loaded[archive.symbol]
            loaded.sent.note(loaded.watch, events, turn)
        self._save([archive for archive, _ in changed], turn)
        if not turn.batch.more_waits:
            self._settle(turn)

    def enter_prices(self, symbol: str, made: list[PriceForecast], turn: Turn) -> None:
        if loaded := self._loaded.get(symbol):
            for forecast in made:
                loaded.sent.record.enter_price(forecast)
            # Only a row with no outcome takes them, so the tallies stand.
            loaded.sent.record.save(Archive(symbol, self._store, turn.change))

    def _save(self, archives: list[Archive], turn: Turn) -> None:
        _save_all([(archive, self._loaded[archive.symbol].sent) for archive in archives])
        for archive in archives:
            loaded = self._loaded[archive.symbol]
            archive.put(SUMMARY, loaded.summarise(turn))
            if loaded.sent.record.doubt:
                self.unsettled.add(archive.symbol)

    def _settle(self, turn: Turn) -> None:
        """No bar is waiting, so the rows in doubt are live, and void forecasts are sent again."""
        changed = []
        for symbol in sorted(self.unsettled):
            watch, sent = self._loaded[symbol].watch, self._loaded[symbol].sent
            sent.record.doubt = None
            is_void = sent.live.sent_with != watch.settings_id
            if is_void or sent.live.doubted_day is not None:
                changed.append(Archive(symbol, self._store, turn.change))
            if is_void and watch.forecast:
                again = as_revisions([forecast_event(watch.forecast)], changed[-1])
                turn.events += again
                sent.note(watch, again, turn)
        self.unsettled.clear()
        self._save(changed, turn)


def as_revisions(events: Sequence[Event], archive: Archive) -> list[Event]:
    """Count one more revision of a symbol. Its price models see that, and forecast again too."""
    revision = archive.revisions + 1
    archive.put(REVISIONS, b"%d" % revision)
    return [as_revision(event, revision) for event in events]


class _SettingsChange:
    """Finds the forecasts that were sent under other models or settings than today's."""

    def __init__(self, settings: StoredSettings, store: RecordStore) -> None:
        self._settings = settings
        self._store = store
        self._logged: set[str] = set()

    def voids(self, sent: Sent, watch: Watch, turn: Turn) -> bool:
        """Say whether a symbol's standing forecast must be sent again."""
        before = sent.live.sent_with
        has_changed = before not in ("", watch.settings_id)
        if has_changed and before not in self._logged:
            self._logged.add(before)
            turn.remarks.append(
                f"the models or their settings have changed{self._differences(before)}: "
                f"settings_id was {before} and is now {watch.settings_id}. Each recent forecast "
                "is sent again as a revision, unless its next bar is already in the input"
            )
        if has_changed and watch.forecast and watch.forecast.date >= turn.ages.timely:
            return True
        sent.live.sent_with = watch.settings_id
        return False

    def _differences(self, before: str) -> str:
        """Only the worker that holds the markets has the old settings."""
        stored = StoredSettings.stored_in(self._store)
        if stored is None or settings_id(stored) != before:
            return ""
        old, new = model_settings(stored), model_settings(self._settings)
        changes = (
            f"{name} from {old[name]} to {new[name]}" for name in new if old[name] != new[name]
        )
        return f" ({', '.join(changes)})"


def _save_all(changed: list[tuple[Archive, Sent]]) -> None:
    """Write the records of a turn's symbols, and bring all their tallies up to date at once."""
    windows: list[bytes] = []
    owners: list[int] = []
    signs: list[int] = []
    for owner, (archive, sent) in enumerate(changed):
        old, new = sent.record.save(archive)
        windows += old + new
        owners += [owner] * (len(old) + len(new))
        signs += [-1] * len(old) + [1] * len(new)
        # Storing every doubt would write most of a large close twice. After a crash, a row that
        # follows a live one is trusted.
        doubt = sent.record.doubt
        sent.live.doubted_day = doubt.day if doubt and doubt.is_in_a_run else None
    if not windows:
        return
    tallies = np.frombuffer(bytearray().join(sent.live.live_tallies for _, sent in changed), "<f8")
    tallies = tallies.reshape(len(changed), -1)
    np.add.at(tallies, owners, tallies_of(windows) * np.c_[signs])
    for (_, sent), own in zip(changed, tallies, strict=True):
        sent.live.live_tallies = own.tobytes()
