"""Phrases that messages of every kind share."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moved(percent: float) -> str:
    if abs(percent) < 0.05:
        return "closed flat"
    return f"{'rose' if percent > 0 else 'fell'} {abs(percent):,.1f}%"


def signed(percent: float) -> str:
    return "0.0%" if abs(percent) < 0.05 else f"{percent:+,.1f}%"
