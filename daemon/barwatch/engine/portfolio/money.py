"""Currencies: their hundredths, the bars that convert them, and amounts in words."""

from collections.abc import Callable
from typing import NamedTuple

_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "INR": "₹"}
_SPELLINGS = "{}{}=X", "{}{}", "{}/{}", "{}-{}", "{}_{}", "{}.{}", "{}{}.FOREX", "C:{}{}"


class Leg(NamedTuple):
    symbol: str
    power: int
    """1 to multiply by its close, and -1 to divide."""


def whole_unit(currency: str) -> tuple[str, float]:
    """Return the currency that it is a part of, and how much of that it is."""
    return (_HUNDREDTHS[currency], 0.01) if currency in _HUNDREDTHS else (currency.upper(), 1)


def legs(source: str, target: str, has_bars: Callable[[str], bool]) -> list[Leg] | None:
    """Return the rates that turn one currency into another, by way of the dollar if need be."""
    if source == target:
        return []
    for base, quote, power in (source, target, 1), (target, source, -1):
        names = [spelling.format(base, quote) for spelling in _SPELLINGS]
        if symbol := next(filter(has_bars, names + [f"{quote}=X"] * (base == "USD")), None):
            return [Leg(symbol, power)]
    if "USD" in (source, target):
        return None
    first, second = legs(source, "USD", has_bars), legs("USD", target, has_bars)
    return first + second if first and second else None


def money(amount: float, currency: str | None, *, is_rough: bool = False) -> str:
    """Without its sign. A forecast is rough, and gets two digits."""
    size = float(f"{abs(amount):.2g}") if is_rough else abs(amount)
    figure = f"{size:,.2f}" if size < (10 if is_rough else 100) else f"{size:,.0f}"
    if currency in _SIGNS:
        return _SIGNS[currency] + figure
    return f"{figure} {currency}" if currency else figure
