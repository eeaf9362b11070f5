"""One symbol's online state. Bars go in, oldest first, and events and readings come out.

The state is a function of the bars, the options and the schedule of earnings alone, however the
bars are split over calls.
"""

from collections import defaultdict
from math import inf

from msgspec.structs import replace

from barwatch.engine.events import Event, Forecast, ForecastEvent, OutlierEvent
from barwatch.engine.symbol import alerts, forecasts
from barwatch.engine.symbol.alerts import Move
from barwatch.engine.symbol.recorder import Recorder
from barwatch.engine.symbol.scorecard import Scorecard
from barwatch.engine.symbol.summary import Summary
from barwatch.engine.symbol.tape import STALE_SHARE, Days, Tape
from barwatch.models.moves import DAY, RETURN
from barwatch.models.options import ModelOptions
from barwatch.models.risk.reports import NO_REPORTS
from barwatch.models.suite import ModelSuite, Outputs
from barwatch.models.wavelet import ECHO, ORDINARY
from barwatch_connectors import bar
from barwatch_connectors.bar import BarArray, iso_date


class Watch:
    def __init__(self, symbol: str, options: ModelOptions) -> None:
        self.symbol = symbol
        self.options = options
        self.bars = 0
        self.last_day = -inf
        self.latest: list[Event] = []
        """The events of the newest trading day."""
        self.schedule = NO_REPORTS
        """May be replaced by one that says the same of the days so far."""
        self.tape = Tape()
        self.models = ModelSuite(options)
        self.scorecard = Scorecard(options)
        self.recorder = Recorder()

    def advance(self, bars: BarArray, *, quietly: bool = False) -> list[Event]:
        """Take bars later than any so far. Quietly, most of their events are never built."""
        if not len(bars):
            return []
        self.bars += len(bars)
        self.last_day = bars.item(-1, bar.DAY)
        days = self.tape.read(bars)
        self.recorder.begin(bars, days)
        events: list[Event] = []
        start = 0
        for row in days.unbelievable:
            events += self._learn(days, start, row, quietly)
            events += self._doubt(days, row)
            start = row + 1
        events += self._learn(days, start, len(days.moves), quietly)
        self.recorder.finish()
        return events

    def summary(self) -> Summary:
        outliers = tuple(event.data for event in self.latest if isinstance(event, OutlierEvent))
        scores = self.scorecard.scores()
        last_date = iso_date(self.last_day)
        return Summary(self.symbol, self.bars, last_date, self._forecast(), outliers, scores)

    def _forecast(self) -> Forecast | None:
        return next((event.data for event in self.latest if isinstance(event, ForecastEvent)), None)

    def _learn(self, days: Days, start: int, stop: int, quietly: bool) -> list[Event]:
        if start == stop:
            return []
        moves = days.moves[start:stop]
        outputs = self.models.run(moves, self.schedule)
        self.scorecard.update(moves, outputs)
        self.recorder.add(start, outputs, self.models.score_threshold)
        return self._report(days, start, outputs, len(moves) - 1 if quietly else 0)

    def _report(self, days: Days, start: int, outputs: Outputs, skip: int) -> list[Event]:
        """Return the events of the rows from `start` that `outputs` covers, less the first few."""
        symbol, score_threshold = self.symbol, self.models.score_threshold
        verdicts = defaultdict(list)
        for found in outputs.verdicts:
            verdicts[start + found.row].append(found)
        rows = slice(start + skip, start + len(outputs.wavelet_flag))
        table = zip(
            range(rows.start, rows.stop),
            days.moves[rows, DAY].tolist(),
            days.moves[rows, RETURN].tolist(),
            days.closes[rows].tolist(),
            outputs.wavelet_flag[skip:].tolist(),
            outputs.score_statistic[skip:].tolist(),
            forecasts.outlooks(outputs, skip),
            strict=True,
        )
        events: list[Event] = []
        for row, day, change, close, flag, score, outlook in table:
            date = iso_date(day)
            today: list[Event] = []
            if flag > 0 or score > score_threshold or abs(change) > alerts.SMALLEST_SUSPECT_MOVE:
                move = self._move(days, row)
                today += self._abnormal(move, score)
                if flag > 0:
                    statistic = outputs.wavelet_statistic.item(row - start)
                    threshold = outputs.wavelet_threshold.item(row - start)
                    today.append(alerts.wavelet_outlier(move, statistic, threshold, flag == ECHO))
            if row in verdicts:
                today += [alerts.verdict(symbol, date, found) for found in verdicts[row]]
            if forecast := forecasts.forecast(symbol, date, close, *outlook):
                today += self._look_ahead(forecast, flag == ORDINARY)
            events += today
        self.latest = today
        return events

    def _move(self, days: Days, row: int) -> Move:
        change = days.moves.item(row, RETURN)
        suspect = None
        if abs(change) > alerts.SMALLEST_SUSPECT_MOVE:
            suspect = alerts.suspicion(days, row, days.surges.item(row))
        stale = days.stillness.item(row) > STALE_SHARE
        return Move(self.symbol, iso_date(days.moves.item(row, DAY)), change, suspect, stale)

    def _abnormal(self, move: Move, score: float) -> list[Event]:
        events: list[Event] = [alerts.suspect_issue(move)] if move.suspect else []
        if score > self.models.score_threshold:
            events.append(alerts.score_outlier(move, score, self.models.score_threshold))
        return events

    def _look_ahead(self, forecast: Forecast, calm: bool) -> list[Event]:
        symbol, date = self.symbol, forecast.date
        events: list[Event] = [forecasts.forecast_event(forecast)]
        chance, threshold = forecast.p_large_move, self.options.warn_large_move
        if chance is not None and chance >= threshold:
            size = forecast.large_move_percent
            risk = f"a move beyond {size:.2f}%" if size else "any change of price"
            events.append(alerts.warning(symbol, date, "large_move", chance, threshold, risk))
        # After an outlier the ELM mostly foresees its echo, which is no news.
        chance, threshold = forecast.p_wavelet_outlier, self.options.warn_wavelet_outlier
        if calm and chance is not None and chance >= threshold:
            risk = "a wavelet outlier"
            events.append(alerts.warning(symbol, date, "elm", chance, threshold, risk))
        return events

    def _doubt(self, days: Days, row: int) -> list[Event]:
        """Report an unbelievable jump without letting any model learn from it."""
        move = self._move(days, row)
        events = self._abnormal(move, self.models.score_return(move.log_return))
        if forecast := self._forecast():
            # The chances still stand, but nobody knows which price level tomorrow starts from.
            unknown = dict.fromkeys(("expected_close", "expected_close_2", "score_band"))
            forecast = replace(forecast, date=move.date, close=days.closes.item(row), **unknown)
            events.append(forecasts.forecast_event(forecast))
        self.latest = events
        return events
