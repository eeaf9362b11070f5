"""Why input is refused or mended."""

from typing import Literal, TypeAlias, get_args

Reason: TypeAlias = Literal[
    # The record is set aside.
    "bad_record", "bad_symbol", "bad_date", "future_date", "no_close", "bad_close",
    # The bar is used.
    "bad_range", "bad_figure", "repeated_date", "similar_symbols", "time_zone_needed",
    "reread_advised", "unfollowed_changes",
    # A whole file or message is set aside.
    "ambiguous_date", "ambiguous_number", "unknown_columns", "not_daily", "not_bars",
    "unreadable", "too_large", "too_deep", "passed_over", "two_securities", "not_closes",
]  # fmt: skip
REASONS: tuple[str, ...] = get_args(Reason)


class InputError(Exception):
    """A fault in the input, with a message for the person who can mend it."""

    def __init__(
        self, reason: Reason, message: str, *, line: int | None = None, evidence: object = ""
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.line = line
        self.evidence = evidence
        """With the symbol and date, what tells this fault from another of the same reason."""
        self.symbol: str | None = None
        self.day: int | None = None

    def about(self, symbol: str | None, day: int | None) -> "InputError":
        self.symbol, self.day = symbol, day
        return self


def quoted(value: object, width: int = 60) -> str:
    """Return a piece of input as short, printable text."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "...")
