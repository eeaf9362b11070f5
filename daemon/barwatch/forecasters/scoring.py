"""Bringing a ledger up to date with new bars: splits, scores and drift."""

import math

import numpy as np
from numpy.typing import NDArray

from barwatch.forecasters.ledger import Ledger, ModelErrors
from barwatch.forecasters.storage import Array

_DRIFT_MEMORY = 60
_LEAST_ERROR = 1e-3
"""Added to a relative error before its log is taken, so that a lucky day is no outlier."""


def settle(ledger: Ledger, days: NDArray[np.int64], close: Array) -> None:
    """Score each forecast whose next bar has come, and move the ledger on to the newest day."""
    if ledger.day is not None:
        known = int(np.searchsorted(days, ledger.day, side="right"))
        ledger.bars += len(days) - known
        _follow_split(ledger, close[:known][-2:])
    ledger.day, ledger.closes = int(days[-1]), close[-2:].tolist()
    for account in ledger.accounts.values():
        _score(account, days, close)


def _follow_split(ledger: Ledger, closes_now: Array) -> None:
    """Restate past errors if both remembered closes changed alike. One alone is a revision."""
    if len(closes_now) == len(ledger.closes) == 2:
        earlier, later = (closes_now / ledger.closes).tolist()
        if math.isclose(earlier, later):
            for account in ledger.accounts.values():
                account.tally.rescale(later)


def _score(account: ModelErrors, days: NDArray[np.int64], close: Array) -> None:
    latest = account.latest
    if latest is None or (account.last_scored is not None and latest.day <= account.last_scored):
        return
    at = int(np.searchsorted(days, latest.day))
    if at + 1 >= len(days) or days[at] != latest.day:
        return
    last_close, outcome = close[at : at + 2].tolist()
    forecast = latest.ratio * last_close
    account.tally.add(last_close, forecast, outcome)
    account.last_scored = latest.day
    size = math.log(abs(forecast / outcome - 1) + _LEAST_ERROR)
    account.recent_errors = [*account.recent_errors, size][-_DRIFT_MEMORY:]
    if _has_drifted(account.recent_errors):
        account.drifted, account.recent_errors = True, []


def _has_drifted(errors: list[float]) -> bool:
    """Say whether errors have grown for good. Replaying them spares storing river's own state."""
    from river.drift import PageHinkley  # only now: it loads scipy.stats, which takes a second

    detector = PageHinkley(min_instances=10, delta=0.3, threshold=6.0, mode="up")
    for error in errors:
        detector.update(error)
        if detector.drift_detected:
            return True
    return False
