"""A portfolio's days as they were held, each with its periods and the trades that it tells of."""

from collections.abc import Iterator
from functools import cache

from msgspec.structs import replace

from barwatch.domain.bar import day_of_iso
from barwatch.domain.payloads import Portfolio, RiskAfterTrades
from barwatch.engine.portfolio.messages import Report, last_risk, reports
from barwatch.engine.portfolio.periods import Performance
from barwatch.engine.portfolio.record import Record, Stretch
from barwatch.engine.portfolio.valuation import Valuation


class Teller:
    def __init__(self, record: Record) -> None:
        self._record = record
        self.performance = cache(lambda currency: Performance(record, currency))
        """By currency, since a trade may change that of a portfolio."""

    def reports(self, stretch: Stretch, valued: Valuation, after: float) -> Iterator[Report]:
        """Yield those of a spell's days after one. `valued` is of its holdings."""
        after = max(after, stretch.after)
        traded = self.after_trades(stretch, valued) if stretch.through > after else {}
        for report in reports(valued, after, self._record.policy, after_trades=traded):
            if report.day > stretch.through:
                return
            yield report._replace(
                event=replace(report.event, data=self.recorded(report.event.data))
            )

    def after_trades(self, stretch: Stretch, valued: Valuation) -> dict[int, RiskAfterTrades]:
        """Return the next spell's risk by the last day of this one, once that is valued."""
        if stretch.through not in valued.days:
            return {}
        record = self._record
        day = int(stretch.through)
        held = record.portfolio_in(record.stretch_of(day + 1).spell, valued.portfolio.currency)
        return {day: last_risk(Valuation(held, day, record.policy.market_of), record.policy)}

    def recorded(self, data: Portfolio) -> Portfolio:
        """Add what the record knows of a day, if it had begun."""
        day = day_of_iso(data.date)
        if day < self._record.first_day:
            return data
        performance = self.performance(data.currency)
        return replace(
            data,
            periods=performance.periods(day),
            replayed=False,
            recent=performance.recent(day),
            trades=self._record.trades_told_on(day),
        )
