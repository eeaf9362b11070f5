"""A portfolio's past as shapes in a box of 1000 by 100, which the page stretches."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from barwatch.engine.portfolio.review import PastDay

_WIDTH, _HEIGHT, _MARGIN = 1000, 100, 3


class Drawing(NamedTuple):
    lowest: float
    highest: float
    line: str
    band: str = ""
    breaches: str = ""
    """This and the two above are paths."""


class _Scale:
    def __init__(self, count: int, figures: Sequence[float]) -> None:
        self.lowest, self.highest, self._step = min(figures), max(figures), _WIDTH / count

    def x(self, place: float) -> str:
        return f"{(place + 0.5) * self._step:.1f}"

    def y(self, figure: float) -> str:
        share = (figure - self.lowest) / (self.highest - self.lowest or 1)
        return f"{_HEIGHT - _MARGIN - share * (_HEIGHT - 2 * _MARGIN):.2f}"


def value_drawing(days: Sequence[PastDay]) -> Drawing:
    """With weights it shows what 100 became."""
    grown = accumulate(days[1:], lambda x, day: x * (1 + day.change_percent / 100), initial=100.0)
    values = [x if day.value is None else day.value for day, x in zip(days, grown, strict=True)]
    scale = _Scale(len(days), values)
    points = (f"{scale.x(place)},{scale.y(value)}" for place, value in enumerate(values))
    return Drawing(scale.lowest, scale.highest, "M" + " ".join(points))


def change_drawing(days: Sequence[PastDay]) -> Drawing:
    figures = [
        x or 0 for day in days for x in (day.change_percent, day.low_percent, day.high_percent)
    ]
    scale = _Scale(len(days), [0, *figures])
    strokes = [
        f"M{scale.x(n)},{scale.y(0)}V{scale.y(day.change_percent)}" for n, day in enumerate(days)
    ]
    band = (
        f"M{scale.x(n - 0.5)},{scale.y(day.low_percent)}H{scale.x(n + 0.5)}"
        f"V{scale.y(day.high_percent)}H{scale.x(n - 0.5)}Z"
        for n, day in enumerate(days)
        if day.low_percent is not None and day.high_percent is not None
    )
    breaches = (stroke for stroke, day in zip(strokes, days, strict=True) if day.breach)
    return Drawing(scale.lowest, scale.highest, *map("".join, (strokes, band, breaches)))
