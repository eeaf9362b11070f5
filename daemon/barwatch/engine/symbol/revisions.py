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
from barwatch_connectors.bar import (
    ADJUSTED_CLOSE,
    CLOSE,
    DAY,
    FIGURES,
    BarArray,
    in_date_order,
    iso_date,
)

MOST_WAVES = 32

_FIGURES = ("day", *(name.replace("_", " ") for name in FIGURES))
_VENDORS_NOISE, _TELLING_STEP = 1e-4, 0.01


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


class Revision(NamedTuple):
    """What some past bars change. Each array is in date order."""

    late: BarArray
    revised: BarArray
    replaced: BarArray
    """The stored bars that `revised` replaces."""
    withdrawn: BarArray
    """With no close."""
    readjusted: BarArray
    """Only the adjusted close differs, as it does for all history after each dividend."""
    rescaled: BarArray
    """Earlier bars, put on the scale of the revised ones."""

    @classmethod
    def between(cls, stored: BarArray, past: BarArray) -> "Revision":
        known, is_void = np.isin(past[:, DAY], stored[:, DAY]), np.isnan(past[:, CLOSE])
        new = past[known & ~is_void]
        old = stored[np.searchsorted(stored[:, DAY], new[:, DAY])]
        differs = np.asarray(_differing(old, new).any(axis=1))
        factors = new[:, ADJUSTED_CLOSE] / old[:, ADJUSTED_CLOSE]
        is_same = np.isnan(new[:, ADJUSTED_CLOSE]) | (np.abs(factors - 1) < _VENDORS_NOISE)
        # A step that was not there before changes what was said of its day.
        differs[-1:] |= (np.abs(np.diff(factors[-2:])) > _TELLING_STEP * factors[-1:]).any()
        changes = new[differs], old[differs], past[known & is_void], new[~differs & ~is_same]
        return cls(past[~known & ~is_void], *changes, past[:0])

    @property
    def news(self) -> BarArray:
        """The bars that people are told of."""
        return in_date_order(np.concatenate((self.late, self.revised, self.withdrawn)))

    @property
    def bars(self) -> BarArray:
        return in_date_order(np.concatenate((self.rescaled, self.readjusted, self.news)))

    def issue(self, symbol: str, where: str) -> DataIssueEvent:
        """Return one issue for the whole correction, however many bars it has."""
        reason = "withdrawn" if len(self.withdrawn) else "revised" if len(self.revised) else "late"
        fates = (
            (self.withdrawn, "withdrawn by the source"),
            (self.revised, f"revised{self._detail()}" if len(self.revised) else ""),
            (self.late, "late"),
            (self.rescaled, "put on the same scale"),
        )
        parts = [f"{_span(bars)} {fate}" for bars, fate in fates if len(bars)]
        day = (self.withdrawn if len(self.withdrawn) else self.news).item(0, DAY)
        return rebuilt_issue(symbol, day, reason, where, " and ".join(parts))

    def _detail(self) -> str:
        if len(self.revised) == 1:
            old, new = self.replaced[0], self.revised[0]
            changes = (
                f"{_FIGURES[column]} {_figure(old[column])} to {_figure(new[column])}"
                for column in np.flatnonzero(_differing(old, new)).tolist() or [ADJUSTED_CLOSE]
            )
            return f" ({', '.join(changes)})"
        ratios = self.revised[:, CLOSE] / self.replaced[:, CLOSE]
        usual = np.median(ratios)
        rescaled = usual != 1 and np.allclose(ratios, usual, rtol=0.01)
        return f" (closes times {usual:.4g})" if rescaled else ""


def rebuilt_issue(symbol: str, day: float, reason: str, where: str, what: str) -> DataIssueEvent:
    date, message = iso_date(day), f"{symbol}: {what}; the models were rebuilt from the stored bars"
    identity = event_id(f"data_issue.{reason}", date, symbol)
    return issue_event(identity, DataIssue(symbol, date, reason, where, message))


def idle_deletion(symbol: str, bars: BarArray, where: str) -> DataIssueEvent:
    date = iso_date(bars.item(0, DAY))
    message = f"{symbol}: {_span(bars)} deleted at the source, but had not been stored"
    identity = event_id("data_issue.deleted", date, symbol)
    return issue_event(identity, DataIssue(symbol, date, "withdrawn", where, message))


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
    differing = np.asarray((old != new) & ~(np.isnan(old) & np.isnan(new)))
    differing[..., ADJUSTED_CLOSE] = False
    return differing


def _figure(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:.12g}"


def _span(bars: BarArray) -> str:
    first, last = iso_date(bars.item(0, DAY)), iso_date(bars.item(-1, DAY))
    if len(bars) == 1:
        return f"the bar of {first} was"
    if len(bars) == 2:
        return f"the bars of {first} and {last} were"
    return f"{len(bars):,} bars from {first} to {last} were"
