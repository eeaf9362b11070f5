"""The boundary between the run loop and the places that events go to."""

from typing import Literal, Protocol, TypeAlias

import msgspec

Channel: TypeAlias = Literal["alerts", "forecasts", "issues", "incidents"]
Severity: TypeAlias = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")


class Addressed(Protocol):
    """An event, as far as a sink must know it to choose. It is encoded only if one wants it."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names by which people can ask for it."""

    @property
    def severity(self) -> Severity | None: ...

    @property
    def symbols(self) -> list[str]:
        """Those that it is about. None for a whole market."""

    @property
    def sector(self) -> str | None: ...

    @property
    def portfolio(self) -> str | None: ...

    @property
    def is_quiet(self) -> bool: ...

    @property
    def repeat(self) -> object:
        """True if it is sent again after a revision, with nothing new to say to a person."""


class TooOld(msgspec.Struct, frozen=True):
    """The incidents that a sink would have had, if they had been more recent."""

    count: int
    critical: int
    first: str
    last: str

    def plus(self, other: "TooOld | None") -> "TooOld":
        if other is None:
            return self
        dates = min(self.first, other.first), max(self.last, other.last)
        return TooOld(self.count + other.count, self.critical + other.critical, *dates)


class Message(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """An encoded event, with what is needed to route it. Waits in the store in this form."""

    channel: Channel
    key: str | None
    """A symbol or a market. Messages that share it stay in order."""
    type: str
    severity: Severity | None
    body: bytes
    _unused: bool = False  # formats 1 and 2 have a flag in this place
    queued_at: float = 0.0
    """In seconds since 1970. Formats 1 and 2 have none."""
    too_old: TooOld | None = None
    """What was passed over since the message before."""


class NotDueError(Exception):
    """The sink holds its messages back on purpose."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class SinkUnavailableError(Exception):
    """Nothing was delivered; try again later. The message is logged, so it holds no secret."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        """An infinite `retry_after` waits for new settings."""
        super().__init__(message)
        self.retry_after = retry_after


class RefusedError(SinkUnavailableError):
    """The message may be to blame, and not the receiver."""

    def __init__(self, message: str, retry_after: float | None = None, status: int = 0) -> None:
        super().__init__(message, retry_after)
        self.status = status
        """The HTTP status, if that is known."""


class PartlyTakenError(SinkUnavailableError):
    """Some recipients have the message, or some of its pieces. They will not get it again."""

    is_final = False
    """The rest will never take it."""


class Sink(Protocol):
    """A remote receiver. Its messages wait in the store, and a thread of its own sends them."""

    name: str

    @property
    def waiting_for(self) -> str | None:
        """What keeps the daemon from being ready, in a few words, or None."""

    def wants(self, event: Addressed) -> bool: ...

    def may_see(self, portfolio: str) -> bool:
        """Say whether it gets the amounts of a portfolio."""

    def send(self, messages: list[Message]) -> int:
        """Deliver the first messages within seconds, and return how many. 0 means "not yet".

        Raises NotDueError or SinkUnavailableError to be asked again, and BarwatchError to stop the
        daemon.
        """

    def close(self) -> None: ...
