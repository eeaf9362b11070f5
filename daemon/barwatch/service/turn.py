"""One turn of the run loop."""

from collections import Counter
from dataclasses import dataclass, field

from barwatch.engine.events import Event
from barwatch.engine.symbol.summary import Summary
from barwatch_connectors.store import Change


@dataclass
class Turn:
    """What one turn of the loop has worked out, and has yet to commit."""

    change: Change = field(default_factory=Change)
    events: list[Event] = field(default_factory=list)
    owed: set[str] = field(default_factory=set)
    """The ids of events that go to subscribers however old their day is."""
    summaries: dict[str, Summary] = field(default_factory=dict)
    """Of the symbols that were loaded or have changed."""
    bars: Counter[str] = field(default_factory=Counter)
    refusals: Counter[str] = field(default_factory=Counter)
    rebuilt: list[str] = field(default_factory=list)
    emptied: list[str] = field(default_factory=list)
    """The symbols that are left without a bar."""
