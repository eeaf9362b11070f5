"""Put what a model found into words, and decide how severe it is."""

import math
from typing import Literal, NamedTuple

from barwatch.engine.events import (
    DataIssue,
    DataIssueEvent,
    Outlier,
    OutlierEvent,
    RiskWarning,
    Suspicion,
    Verdict,
    VerdictEvent,
    WarningEvent,
    event_id,
    issue_event,
)
from barwatch.engine.symbol.tape import BELIEVABLE_JUMP, Days
from barwatch.models import suite
from barwatch.models.moves import OPEN, RETURN
from barwatch_connectors.bar import iso_date
from barwatch_connectors.sink import Severity

WARNING_SIGMAS, CRITICAL_SIGMAS = 3, 5
CRITICAL_PERCENT = 2
WARNING_MULTIPLE = 1.5
"""Of a wavelet or probability threshold."""

_SPLIT_RATIOS = (1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
_SPLIT_CLOSE_TOLERANCE, _SPLIT_OPEN_TOLERANCE = 0.06, 0.1
_SPLIT_TURNOVER_LIMIT = 3
SMALLEST_SUSPECT_MOVE = math.log(_SPLIT_RATIOS[0]) - _SPLIT_CLOSE_TOLERANCE

_CLEAR_ENOUGH = 0.5

_DOUBTS: dict[Suspicion | None, str] = {
    None: "",
    "split": "; this is a suspected split, so check the feed before acting",
    "price": "; the price is suspect, so check the feed before acting",
}
_FINDINGS = {
    "AO": "was a one-off that later days did not follow (additive outlier)",
    "IO": "was a shock that carried into later days (innovational outlier)",
    "cleared": "is no outlier by the full Score test",
}


class Move(NamedTuple):
    """One symbol's day, as an alert tells of it."""

    symbol: str
    date: str
    log_return: float
    suspect: Suspicion | None
    stale: bool
    """The close has hardly been changing, so the expected move says little."""

    @property
    def percent(self) -> float:
        return 100 * math.expm1(min(self.log_return, 50))

    @property
    def in_words(self) -> str:
        percent = self.percent
        digits = 1 if abs(percent) >= 0.1 else 2
        verb = "rose" if percent >= 0 else "fell"
        return f"{self.symbol} {verb} {abs(percent):,.{digits}f}% on {self.date}"


def suspicion(days: Days, row: int, volume_surge: float) -> Suspicion | None:
    """Return what fault of the feed a day's move looks like. The surge may be NaN."""
    log_return, opening_gap = days.moves.item(row, RETURN), days.moves.item(row, OPEN)
    is_doubted = row in days.unbelievable
    if abs(log_return) > BELIEVABLE_JUMP and not is_doubted:
        return None
    # A split shows at the open already, and the money traded stays about the same.
    during_the_day = abs(opening_gap - log_return) > _SPLIT_OPEN_TOLERANCE
    heavy_trading = volume_surge * math.exp(min(log_return, 0)) > _SPLIT_TURNOVER_LIMIT
    if not (during_the_day or heavy_trading):
        # Nobody merges three shares into two, so a rise by half is only a rise.
        ratios = _SPLIT_RATIOS if log_return < 0 else _SPLIT_RATIOS[1:]
        if any(abs(abs(log_return) - math.log(r)) < _SPLIT_CLOSE_TOLERANCE for r in ratios):
            return "split"
    return "price" if is_doubted else None


def suspect_issue(move: Move) -> DataIssueEvent:
    if move.suspect == "split":
        reason, looks = "suspected_split", "a split that the feed has not adjusted for"
    else:
        reason, looks = "suspect_price", "a bad print or a change of units"
    message = f"{move.in_words}, which is suspect: it looks like {looks}"
    issue = DataIssue(move.symbol, move.date, reason, f"{move.symbol} on {move.date}", message)
    return issue_event(event_id(f"data_issue.{reason}", move.date, move.symbol), issue)


def score_outlier(move: Move, statistic: float, threshold: float) -> OutlierEvent:
    sigmas = math.sqrt(statistic)
    severity: Severity = "warning" if sigmas >= WARNING_SIGMAS else "info"
    trusted = not (move.suspect or move.stale)
    if sigmas >= CRITICAL_SIGMAS and abs(move.percent) >= CRITICAL_PERCENT and trusted:
        severity = "critical"
    words = f"{move.in_words}, {sigmas:,.1f} times its expected daily move"
    return _outlier(move, "score_test", statistic, threshold, False, severity, words)


def wavelet_outlier(move: Move, statistic: float, threshold: float, echo: bool) -> OutlierEvent:
    if echo:
        words = f"{move.in_words}; its wavelet residual only echoes an earlier outlier"
        return _outlier(move, "wavelet", statistic, threshold, True, "info", words)
    words = f"{move.in_words}, in an unusually sharp break from its recent trading"
    severity = _severity_of(statistic, threshold)
    return _outlier(move, "wavelet", statistic, threshold, False, severity, words)


def _outlier(
    move: Move,
    detector: Literal["wavelet", "score_test"],
    statistic: float,
    threshold: float,
    echo: bool,
    severity: Severity,
    words: str,
) -> OutlierEvent:
    symbol, date, suspect = move.symbol, move.date, move.suspect
    message = words + _DOUBTS[suspect]
    data = Outlier(
        symbol, date, detector, statistic, threshold, move.percent, echo, suspect, severity, message
    )
    return OutlierEvent(id=event_id(f"outlier.{detector}", date, symbol), subject=symbol, data=data)


def _severity_of(figure: float, threshold: float) -> Severity:
    return "warning" if figure >= WARNING_MULTIPLE * threshold else "info"


def warning(
    symbol: str,
    date: str,
    model: Literal["elm", "large_move"],
    probability: float,
    threshold: float,
    risk: str,
) -> WarningEvent:
    message = f"{symbol} has a {probability:.0%} chance of {risk} on the trading day after {date}"
    severity = _severity_of(probability, threshold)
    data = RiskWarning(symbol, date, model, probability, threshold, severity, message)
    return WarningEvent(id=event_id(f"warning.{model}", date, symbol), subject=symbol, data=data)


def verdict(symbol: str, decided_on: str, found: suite.Verdict) -> VerdictEvent:
    date = iso_date(found.day)
    finding = _FINDINGS[found.kind]
    if found.kind != "cleared" and found.clarity < _CLEAR_ENOUGH:
        finding = f"is an outlier by the full Score test; its kind, {found.kind}, is uncertain"
    message = f"The move of {symbol} on {date} {finding}"
    figures = found.statistic, found.threshold, found.shift, found.clarity
    data = Verdict(symbol, date, found.kind, *figures, decided_on, "info", message)
    identity = event_id(f"verdict.{decided_on}", date, symbol)
    return VerdictEvent(id=identity, subject=symbol, data=data)
