"""Stored bars in, price forecasts out: one step of the background models for one symbol."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from barwatch.engine.events import Event, PriceForecast, PriceForecastEvent, as_revision, event_id
from barwatch.engine.price_book import PriceBook
from barwatch.engine.tape import Tape
from barwatch.forecasters import schedule
from barwatch.forecasters.options import PriceOptions
from barwatch.models.moves import DAY, HIGH, LOW, OPEN, RETURN, Floats
from barwatch_connectors.bar import BarArray, iso_date

__all__ = ["PriceBook", "PriceStep", "price_history", "step_prices"]

_WIDEST_RANGE = 2.0  # in log price; a high or low further from the close is a bad print


class PriceStep(NamedTuple):
    events: list[Event]
    book: PriceBook
    models: bytes | None
    """None when no model was retrained."""
    fits: list[schedule.Fit]


def price_history(bars: BarArray, length: int) -> tuple[Floats, Floats]:
    """Return the newest trading days, and their open, high, low and close in today's shares."""
    days = Tape().read(bars)
    moves = np.delete(days.moves, days.unbelievable, axis=0)[-length:]
    if not len(moves):
        return np.empty(0), np.empty((0, 4))
    last_close = np.delete(days.closes, days.unbelievable)[-1]
    log_closes = np.cumsum(moves[:, RETURN])
    from_close = moves[:, [OPEN, HIGH, LOW, RETURN]] - moves[:, [RETURN]]
    from_close[~(np.abs(from_close) < _WIDEST_RANGE)] = 0
    return moves[:, DAY], last_close * np.exp(from_close + (log_closes - log_closes[-1])[:, None])


def step_prices(
    symbol: str,
    bars: BarArray,
    revision: int,
    book: PriceBook | None,
    models: bytes | None,
    options: PriceOptions,
    checkpoint: Callable[[], None],
    timer: Callable[[], float],
) -> PriceStep | None:
    """Score, retrain where due, and forecast from the newest bar. None if that has been done."""
    days, prices = price_history(bars, options.price_window)
    if not len(days) or (book and (book.day, book.revision) == (days[-1], revision)):
        return None
    ledger = book.ledger if book else None
    update = schedule.advance(symbol, days, prices, ledger, models, options, checkpoint, timer)
    day, last_close = days.item(-1), prices.item(-1, -1)
    events = [_event(symbol, iso_date(day), last_close, made) for made in update.forecasts]
    if book and book.day >= day:
        events = [as_revision(event, revision) for event in events]
    return PriceStep(events, PriceBook(day, revision, update.ledger), update.models, update.fits)


def _event(symbol: str, date: str, last_close: float, made: schedule.PriceForecast) -> Event:
    trained_through = iso_date(made.trained_through)
    data = PriceForecast(
        symbol,
        date,
        made.model,
        made.close,
        last_close,
        trained_through,
        made.conditional_on,
        made.score,
    )
    identity = event_id(f"price_forecast.{made.model}", date, symbol)
    return PriceForecastEvent(id=identity, subject=symbol, data=data)
