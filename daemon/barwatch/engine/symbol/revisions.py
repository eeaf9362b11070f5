"""Compare bars for days that have passed with the stored ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from barwatch.engine.events import (
    Alert,
    DataIssue,
    DataIssueEvent,
    Event,
    Outlier,
    Verdict,
    event_id,
    issue_event,
)
from barwatch_connectors.bar import CLOSE, DAY, BarArray, in_date_order, iso_date

MOST_WAVES = 32

_FIGURES = ("day", "open", "high", "low", "close", "volume", "split", "previous close")


def waves(bars: BarArray) -> Iterator[BarArray]:
    """Split arriving bars wherever a day comes again with other figures, and sort each part.

    A correction then has the same effect whether or not it shares a batch with the bar that it
    corrects. Each wave may cost a rebuild, so the last one allowed takes all the rest.
    """
    ordered = in_date_order(bars)
    if len(ordered) == len(bars):
        yield ordered
        return
    start, count = 0, 1
    seen: dict[float, bytes] = {}
    for row, day in enumerate(bars[:, DAY].tolist()):
        figures = bars[row].tobytes()
        if seen.setdefault(day, figures) != figures and count < MOST_WAVES:
            yield in_date_order(bars[start:row])
            start, count, seen = row, count + 1, {day: figures}
    yield in_date_order(bars[start:])


class Correction(NamedTuple):
    """What some past bars change. Each array is in date order."""

    late: BarArray
    revised: BarArray
    replaced: BarArray
    """The stored bars that `revised` replaces."""

    @classmethod
    def between(cls, stored: BarArray, past: BarArray) -> "Correction":
        known = np.isin(past[:, DAY], stored[:, DAY])
        new, old = past[known], stored[np.searchsorted(stored[:, DAY], past[known, DAY])]
        differs = _differing(old, new).any(axis=1)
        return cls(past[~known], new[differs], old[differs])

    @property
    def bars(self) -> BarArray:
        return in_date_order(np.concatenate((self.late, self.revised)))

    def issue(self, symbol: str, where: str) -> DataIssueEvent:
        """Return one issue for the whole correction, however many bars it has."""
        reason = "revised" if len(self.revised) else "late"
        parts = []
        if len(self.revised):
            parts.append(f"{_span(self.revised)} revised{self._detail()}")
        if len(self.late):
            parts.append(f"{_span(self.late)} late")
        date = iso_date(self.bars.item(0, DAY))
        message = f"{symbol}: {' and '.join(parts)}; the models were rebuilt from the stored bars"
        identity = event_id(f"data_issue.{reason}", date, symbol)
        return issue_event(identity, DataIssue(symbol, date, reason, where, message))

    def _detail(self) -> str:
        if len(self.revised) == 1:
            old, new = self.replaced[0], self.revised[0]
            changes = (
                f"{_FIGURES[column]} {_figure(old[column])} to {_figure(new[column])}"
                for column in np.flatnonzero(_differing(old, new))
            )
            return f" ({', '.join(changes)})"
        ratios = self.revised[:, CLOSE] / self.replaced[:, CLOSE]
        usual = np.median(ratios)
        rescaled = usual != 1 and np.allclose(ratios, usual, rtol=0.01)
        return f" (closes times {usual:.4g})" if rescaled else ""


def sent_again(before: list[Event], after: list[Event]) -> list[Event]:
    """Return the newest day's events, marking the alerts that a correction has not changed."""
    known = {_gist(event) for event in before if isinstance(event, Alert)}
    return [
        replace(event, repeat=True) if isinstance(event, Alert) and _gist(event) in known else event
        for event in after
    ]


def _gist(alert: Alert) -> tuple[object, ...]:
    data = alert.data
    if isinstance(data, Outlier):
        return alert.id, data.severity, data.echo, data.change_percent > 0
    return alert.id, data.severity, data.kind if isinstance(data, Verdict) else None


def _differing(old: BarArray, new: BarArray) -> np.typing.NDArray[np.bool_]:
    return np.asarray((old != new) & ~(np.isnan(old) & np.isnan(new)))


def _figure(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:.12g}"


def _span(bars: BarArray) -> str:
    first, last = iso_date(bars.item(0, DAY)), iso_date(bars.item(-1, DAY))
    if len(bars) == 1:
        return f"the bar of {first} was"
    return f"{len(bars):,} bars from {first} to {last} were"
