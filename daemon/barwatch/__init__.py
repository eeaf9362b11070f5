"""Outliers and next-day forecasts from daily stock bars."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from barwatch.views.frames import scan

__all__ = ["scan"]


def __getattr__(name: str) -> Any:
    if name != "scan":
        raise AttributeError(f"module 'barwatch' has no attribute {name!r}")
    from barwatch.views.frames import scan  # only now, since the engine takes a second to load

    return scan
