"""One portfolio's part of a summary."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date as Date  # noqa: N812

from barwatch.domain import wording
from barwatch.domain.bar import day_of_iso
from barwatch.domain.calendars import close_of
from barwatch.domain.holdings import CASH, DEFAULT_PORTFOLIO
from barwatch.domain.instruments import instrument_of
from barwatch.domain.payloads import Incident, Period, Portfolio, RecentDay, Trade
from barwatch_connectors.notify.summary.span import Days, Span, chained, dated, rarity

_NAMED = 3
_MOST_DAYS = 7
_MOST_REMARKS = 31  # days
_MOST_CAVEATS = 4
_MOST_TRADES = 5
_WORTH_NAMING = 0.1  # of the largest gain or loss
_UNUSUAL_SIZE = 4  # times the year's scale
_RAISED_RISK = 1.5  # times the usual


class Holdings:
    def __init__(self, name: str, days: Days[Portfolio], span: Span) -> None:
        self.is_unnamed = name == DEFAULT_PORTFOLIO
        self.name = "your holdings" if self.is_unnamed else name
        self.has_news = bool(days.new)
        """Or else it has only the finished amounts of days that were told."""
        self.newest = (days.new or days.revised)[-1]
        self.told = days.new if span.is_long else days.new[-1:]
        """The days that the headline adds up."""
        self._days = days
        self._span = span
        self._incidents = {one.date: one for one in span.incidents if one.portfolio == name}

    @property
    def results(self) -> list[RecentDay]:
        """Each with its dividends. The record follows corrections that no event has told."""
        recorded = {day.date: day for day in self.newest.recent}
        return [recorded.get(day.date) or _result_of(day) for day in self.told]

    @property
    def change(self) -> float | None:
        if not self._span.is_long or self.newest.change is None:
            return self.newest.change
        return sum(day.change or 0 for day in self.results)

    @property
    def percent(self) -> float:
        if not self._span.is_long:
            return self.newest.change_percent
        return chained(day.return_percent for day in self.results)

    @property
    def when(self) -> str:
        """As in " on Thu", if the headline is of another day than the message."""
        return "" if self._span.is_long else self._span.when(self.newest.date)

    def headline(self) -> str:
        if self.change is None:
            return wording.signed(self.percent) + self.when
        return f"{self.amount(self.change)} ({wording.signed(self.percent)}){self.when}"

    def amount(self, change: float) -> str:
        return wording.signed_money(change, self.newest.currency)

    def worth(self) -> str:
        value = self.newest.value
        return "" if value is None else self.amount(value).removeprefix("+")

    def remarkable_days(self) -> Iterator[str]:
        """A span names only the days that were incidents."""
        for day in self._days.new[-_MOST_REMARKS:]:
            incident = self._incidents.get(day.date)
            is_headline = day is self.newest and not self._span.is_long
            if (incident or is_headline) and (remark := _remark(day, incident)):
                when = self._span.weekday(day.date) if self._span.when(day.date) else ""
                yield f"{when}: {remark}" if when else wording.sentence(remark)

    @property
    def valued_dates(self) -> set[str]:
        return {day.date for days in self._days for day in days}

    def changes_by_symbol(self) -> dict[str, float]:
        """In money; or with weights, in percent of the portfolio."""
        changes: defaultdict[str, float] = defaultdict(float)
        for day in self.told:
            for part in day.contributions + day.movers:
                share = part.weight * (1 + day.change_percent / 100)
                before = share / (1 + part.change_percent / 100 or 1)
                change = before * part.change_percent if part.change is None else part.change
                changes[part.symbol] += change
        return dict(changes)

    def details(self, named: set[str]) -> Iterator[str]:
        """`named` are the symbols whose amounts other lines have given."""
        if self.has_news:
            yield from self._leaders(named)
            yield from self._trades()
        yield from self._other_days()
        if self.has_news:
            yield from self._lacks()
            yield from self._periods()

    def _leaders(self, named: set[str]) -> Iterator[str]:
        is_partly_listed = self.newest.positions > len(self.newest.contributions)
        changes = {symbol: x for symbol, x in self.changes_by_symbol().items() if x}
        if len(changes) < 2 or (is_partly_listed and len(self.told) > 1):
            return
        direction = -1 if self.percent < 0 else 1
        least = _WORTH_NAMING * max(map(abs, changes.values()))
        ranked = sorted(changes.keys() - named, key=lambda one: (-direction * changes[one], one))
        along = [one for one in ranked if direction * changes[one] >= least][:_NAMED]
        # One that went the other way is named if it moved as much as any of those, or as the whole.
        if along:
            least = max(least, min(abs(changes[along[-1]]), abs(sum(changes.values()))))
        against = [one for one in ranked[-1:] if -direction * changes[one] >= least]
        verbs = ("Cost", "Earned") if direction < 0 else ("Earned", "Cost")
        parts = [
            f"{verb} most{' besides' if _is_outdone(symbols[0], named, changes) else ''}: "
            + ", ".join(self._part(one, changes[one]) for one in symbols)
            for verb, symbols in zip(verbs, (along, against), strict=True)
            if symbols
        ]
        if parts:
            yield ". ".join(parts)

    def _part(self, symbol: str, change: float) -> str:
        name = "foreign cash" if symbol == CASH else symbol
        if self.newest.change is None:
            return f"{name} {change:+.2f} points"
        return f"{name} {self.amount(change)}"

    def _trades(self) -> Iterator[str]:
        if trades := [self._trade(trade) for day in self._days.new for trade in day.trades]:
            yield f"Noted, and no gain or loss: {wording.some_of(trades, _MOST_TRADES)}"

    def _trade(self, trade: Trade) -> str:
        if self.newest.value is None:
            return f"{trade.symbol} {'raised' if trade.quantity > 0 else 'lowered'}"
        if trade.symbol == CASH:
            return f"cash {wording.signed_money(trade.quantity, trade.currency)}"
        verb = "bought" if trade.quantity > 0 else "sold"
        return f"{verb} {abs(trade.quantity):,.10g} {trade.symbol}"

    def _other_days(self) -> Iterator[str]:
        weekday = self._span.weekday
        parts = [self._revised(day) for day in self._days.revised[-_MOST_DAYS:]]
        days: list[Portfolio] | list[RecentDay] = self._days.new[:-1]
        if self._span.is_long:
            days = self.results
        if 0 < len(days) <= _MOST_DAYS:
            parts.append(", ".join(f"{weekday(day.date)} {self._day(day)}" for day in days))
        if parts:
            yield ". ".join(parts)

    def _revised(self, day: Portfolio) -> str:
        state = " so far" if day.waiting else "'s final result"
        text = f"{self._span.weekday(day.date)}{state}: {self._day(day)}"
        incident = self._incidents.get(day.date)
        return f"{text}, {_remark(day, incident)}" if incident else text

    def _day(self, day: Portfolio | RecentDay) -> str:
        if day.change is not None:
            return self.amount(day.change)
        if isinstance(day, Portfolio):
            return wording.signed(day.change_percent)
        return wording.signed(day.return_percent)

    def _lacks(self) -> Iterator[str]:
        if waiting := self.newest.waiting:
            held = {part.symbol for part in self.newest.contributions}
            rates = {one for one in waiting if instrument_of(one).kind == "currency"} - held
            names = [symbol for symbol in waiting if symbol not in rates]
            names += ["exchange rates"] if rates else []
            yield f"Not yet priced: {wording.some_of(names, _NAMED)}"
        newest_first = self._days.new[::-1]
        caveats = dict.fromkeys(caveat for day in newest_first for caveat in day.caveats)
        always = self.newest.caveats
        yield from always + [one for one in caveats if one not in always][:_MOST_CAVEATS]
        if replayed := [day.date for day in self.told if self._is_replayed(day)]:
            until = f", through {dated(replayed[-1])}" if self._span.is_long else ""
            yield f"Replayed with today's holdings{until}"

    def _is_replayed(self, day: Portfolio) -> bool:
        """The record begins at a close, so a span that adds that day up is more than the record."""
        return not day.periods or (self._span.is_long and day.date <= day.periods.all.since)

    def _periods(self) -> Iterator[str]:
        """Give the shortest that is longer than the headline's, and after a week also the year."""
        if not (periods := self.newest.periods):
            return
        today = Date.fromisoformat(self.newest.date)
        names = {"This week": periods.week, f"{today:%B}": periods.month}
        names[str(today.year)] = periods.year
        first = self.told[0].date
        earlier = [day.date for day in self.newest.recent if day.date < first]
        longer: dict[str, str] = {}
        for name, period in names.items():
            if earlier and period.since < earlier[-1]:
                is_cut_short = period.since == periods.all.since
                name_of_span = f"Since {dated(period.since)}" if is_cut_short else name
                longer.setdefault(period.since, _period(name_of_span, period))
        if longer:
            yield ". ".join([*longer.values()][: 2 if self._span.is_long else 1])

    def risk(self) -> Iterator[str]:
        day = self.newest
        if not self.has_news:
            return
        ahead = day.after_trades or day
        if ahead.value_at_risk:
            loss = wording.money(ahead.value_at_risk, day.currency, is_rough=True)
        elif ahead.risk:
            loss = f"{-wording.percent(ahead.risk.quantiles.one / 100):.1f}%"
        else:
            return
        if traded := day.after_trades:
            loss += " with the new holdings"
            loss += (
                f", not counting {wording.some_of(traded.lacks, _NAMED)}" if traded.lacks else ""
            )
        times = ahead.risk_times_usual or 1
        usual = f", {wording.times(times)} the usual" if times >= _RAISED_RISK else ""
        yield f"{self._next_day()}: 1 chance in 100 of losing over {loss}{usual}"

    def _next_day(self) -> str:
        """The next session of the message's markets is not that of every portfolio."""
        bundle = self._span.bundle
        if not bundle.next_date:
            return self._span.next_day
        held = [instrument_of(p.symbol) for p in self.newest.contributions if p.symbol != CASH]
        exchanges = {one.exchange for one in held if one.kind != "coin"}
        is_open = any(close_of(one, day_of_iso(bundle.next_date)) for one in exchanges)
        is_its_next = is_open and self.newest.date == bundle.date
        return self._span.next_day if is_its_next else "Next trading day"


def _result_of(day: Portfolio) -> RecentDay:
    if day.change is None:
        return RecentDay(day.date, None, day.change_percent, None)
    change = day.change + (day.dividends or 0)
    percent = day.change_percent * change / day.change if day.change else 0.0
    return RecentDay(day.date, change, percent, None)


def _remark(day: Portfolio, incident: Incident | None) -> str:
    if extreme := day.extreme:
        rare = rarity(day.change_percent, day.date, extreme.since, is_record=extreme.is_record)
        if rare:
            return f"the {rare.replace(' since ', ' for these holdings since ')}"
    if not incident:
        return ""
    evidence = incident.evidence
    if evidence.risk_times_month and (evidence.times_year or 0) < _UNUSUAL_SIZE:
        return "the risk of these holdings has jumped"
    return f"an unusually large {'loss' if incident.change_percent < 0 else 'gain'}"


def _is_outdone(symbol: str, named: set[str], changes: dict[str, float]) -> bool:
    return any(changes.get(other, 0) / changes[symbol] > 1 for other in named)


def _period(name: str, period: Period) -> str:
    text = f"{name} {wording.signed(period.return_percent)}"
    if period.benchmark_percent is None:
        return text
    return f"{text} ({period.benchmark} {wording.signed(period.benchmark_percent)})"
