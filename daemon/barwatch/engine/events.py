"""What barwatch says: CloudEvents 1.0. docs/events.schema.json is generated from these types.

An event holds no time of sending, and its id names what it is about, so a replay gives the same
bytes.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType, field
from msgspec.structs import replace

from barwatch.forecasters.ledger import Score
from barwatch_connectors.sink import Channel, Severity

Date: TypeAlias = Annotated[str, Meta(pattern=r"^\d{4}-\d{2}-\d{2}$")]
Probability: TypeAlias = Annotated[float, Meta(ge=0, le=1)]
Suspicion: TypeAlias = Literal["split", "price"]
Cause: TypeAlias = Literal[
    "split", "dividend", "adjustment", "roll", "earnings",
    "suspected_split", "suspect_price", "price_not_positive",
]  # fmt: skip
ReportTime: TypeAlias = Literal["before_open", "after_close", "unknown"]
WarningModel: TypeAlias = Literal["elm", "large_move"]
Kind: TypeAlias = Literal["move", "risk", "market", "sector", "portfolio"]
Scope: TypeAlias = Literal["symbol", "sector", "market", "portfolio"]


class About(NamedTuple):
    """A day has at most one incident about each."""

    scope: Scope
    name: str


class Quantiles(Struct, frozen=True, gc=False):
    one: float = field(name="0.01")
    two_and_a_half: float = field(name="0.025")
    five: float = field(name="0.05")
    ninety_five: float = field(name="0.95")
    ninety_seven_and_a_half: float = field(name="0.975")
    ninety_nine: float = field(name="0.99")


class Horizon(Struct, frozen=True, gc=False):
    """The distribution of 100 times the sum of some days' log returns."""

    shortfall: float
    quantiles: Quantiles


class Horizons(Struct, frozen=True, gc=False):
    five: Horizon = field(name="5")
    ten: Horizon = field(name="10")


class Risk(Struct, frozen=True, gc=False):
    """The distribution of 100 times the next bar's log return."""

    volatility: float
    shortfall: float
    quantiles: Quantiles
    early: bool
    horizons: Horizons | None = None


class Forecast(Struct, frozen=True, gc=False):
    """The online models' view of the symbol's next bar. Null while a model warms up."""

    symbol: str
    date: Date
    close: float
    expected_close: float | None
    expected_close_2: float | None
    score_band: tuple[float, float] | None
    p_wavelet_outlier: Probability | None
    p_large_move: Probability | None
    large_move_percent: float | None
    risk: Risk | None = None
    for_date: Date | UnsetType = UNSET


class RiskWarning(Struct, frozen=True, gc=False):
    """A probability for the next bar has reached its threshold."""

    symbol: str
    date: Date
    model: WarningModel
    probability: Probability
    threshold: Probability
    severity: Severity
    message: str
    for_date: Date | UnsetType = UNSET


class Outlier(Struct, frozen=True, gc=False):
    """This bar is abnormal."""

    symbol: str
    date: Date
    detector: Literal["wavelet", "score_test"]
    statistic: float
    threshold: float
    change_percent: float
    echo: bool
    suspect: Suspicion | None
    severity: Severity
    message: str


class Verdict(Struct, frozen=True, gc=False):
    """The full Score test of an earlier bar."""

    symbol: str
    date: Date
    kind: Literal["AO", "IO", "cleared"]
    statistic: float
    threshold: float
    shift: float
    clarity: Probability
    decided_on: Date
    severity: Severity
    message: str


class PriceForecast(Struct, frozen=True, gc=False):
    """A background model's forecast of the next close, and its record so far."""

    symbol: str
    date: Date
    model: str
    close: float
    last_close: float
    trained_through: Date
    conditional_on: float | None
    score: Score
    for_date: Date | UnsetType = UNSET


class DataIssue(Struct, frozen=True, gc=False):
    """A record was refused, corrected or looks wrong."""

    symbol: str | None
    date: Date | None
    reason: str
    where: str
    message: str
    severity: Severity | UnsetType = UNSET


class Evidence(Struct, frozen=True, gc=False):
    """The figures behind an incident. One that does not apply is left out."""

    times_year: float | UnsetType = UNSET
    times_recent: float | UnsetType = UNSET
    market_percent: float | UnsetType = UNSET
    beta: float | UnsetType = UNSET
    score_test: float | UnsetType = UNSET
    wavelet: float | UnsetType = UNSET
    last_as_large: Date | UnsetType = UNSET
    measured_from: Date | UnsetType = UNSET
    rose: int | UnsetType = UNSET
    fell: int | UnsetType = UNSET
    p_large_move: Probability | UnsetType = UNSET
    large_move_percent: float | UnsetType = UNSET
    at_risk: int | UnsetType = UNSET
    value_at_risk_percent: float | UnsetType = UNSET
    reports: ReportTime | UnsetType = UNSET
    report_move_percent: float | UnsetType = UNSET
    sector_percent: float | UnsetType = UNSET
    times_usual_scatter: float | UnsetType = UNSET


class Mover(Struct, frozen=True, gc=False):
    """A plain change of price. It has a `since` if it covers more than one session."""

    symbol: str
    change_percent: float
    since: Date | UnsetType = UNSET


class Cost(Struct, frozen=True, gc=False):
    """What a symbol's day made or lost for one portfolio. The change is null with weights."""

    portfolio: str
    change: float | None
    currency: str | None
    message: str


class Incident(Struct, frozen=True, gc=False):
    """All that a person is told about one day of a symbol, sector, market or portfolio."""

    date: Date
    market: str
    kind: Kind
    symbol: str | None
    severity: Severity
    change_percent: float
    own_percent: float | None
    volume_ratio: float | None
    cause: Cause | None
    evidence: Evidence
    message: str
    link: str | UnsetType = UNSET
    market_name: str | UnsetType = UNSET
    sector: str | UnsetType = UNSET
    members: list[Mover] | UnsetType = UNSET
    name: str | UnsetType = UNSET
    currency: str | UnsetType = UNSET
    portfolio: str | UnsetType = UNSET
    costs: list[Cost] | UnsetType = UNSET


class OwnMove(Struct, frozen=True, gc=False):
    symbol: str
    change_percent: float
    own_percent: float


class Danger(Struct, frozen=True, gc=False):
    symbol: str
    p_large_move: Probability
    large_move_percent: float
    value_at_risk_percent: float
    reports: bool


class DueReport(Struct, frozen=True, gc=False):
    """An earnings report that is expected before the next close."""

    symbol: str
    when: ReportTime
    usual_move_percent: float | None


class Outcome(Struct, frozen=True, gc=False):
    """How the large-move warnings that the last brief named turned out."""

    warned: int
    expected: float
    happened: int
    missed: int = 0
    """The large moves of symbols that were not at risk."""


class Breaches(Struct, frozen=True, gc=False):
    """How many closes fell below their 1% quantile, of those that had one."""

    scored: int
    expected: float
    happened: int


class SectorMove(Struct, frozen=True, gc=False):
    sector: str
    change_percent: float


class Brief(Struct, frozen=True, gc=False):
    """One market's day in a few lines."""

    date: Date
    market: str
    change_percent: float | None
    symbols: int
    moves: list[OwnMove]
    risks: list[Danger]
    reports: list[DueReport]
    reports_count: int
    warnings: Outcome
    missing: list[str]
    missing_count: int
    message: str
    symbol: None = None
    link: str | UnsetType = UNSET
    market_name: str | UnsetType = UNSET
    is_average: bool = False
    risers: list[Mover] = []
    fallers: list[Mover] = []
    quiet: bool = False
    breaches: Breaches | None = None
    reported: list[Mover] = []
    sectors: list[SectorMove] = []
    stale: list[str] = []
    welcome: Literal[True] | UnsetType = UNSET


class Retraction(Struct, frozen=True, gc=False):
    """A correction has taken away or downgraded an incident. The severity is that incident's."""

    date: Date
    market: str
    symbol: str | None
    retracts: str
    severity: Severity
    message: str
    market_name: str | UnsetType = UNSET
    sector: str | UnsetType = UNSET
    members: list[Mover] | UnsetType = UNSET
    portfolio: str | UnsetType = UNSET
    trigger: str | UnsetType = UNSET


class Trigger(Struct, frozen=True, gc=False):
    """A close has met a condition that a person set."""

    trigger: str
    symbol: str
    date: Date
    close: float
    severity: Severity
    message: str
    market: str
    change_percent: float


class Contribution(Struct, frozen=True, gc=False):
    symbol: str
    value: float | None
    weight: float
    change: float | None
    change_percent: float
    risk_share: float | None


class SectorShare(Struct, frozen=True, gc=False):
    sector: str
    weight: float
    change: float | None
    risk_share: float | None


class LeftOut(Struct, frozen=True, gc=False):
    """What could not be valued, with its share of the value if the file gives that."""

    symbol: str
    reason: str
    share: float | None


class Portfolio(Struct, frozen=True, gc=False):
    """One day of today's holdings. With weights, the amounts of money are null."""

    portfolio: str
    date: Date
    value: float | None
    change: float | None
    change_percent: float
    risk: Risk | None
    contributions: list[Contribution]
    message: str
    currency: str | None
    value_at_risk: float | None
    sectors: list[SectorShare]
    left_out: list[LeftOut]
    link: str | UnsetType = UNSET


class Envelope(Struct, frozen=True, gc=False, kw_only=True, tag_field="type"):
    """Each kind of event says here where it goes, so that no sink need look inside it."""

    channel: ClassVar[Channel]
    is_news: ClassVar[bool] = False
    """It is for subscribers, who get it only while it is timely."""

    specversion: Literal["1.0"] = "1.0"
    id: str
    source: str = "/barwatch"
    subject: str | UnsetType = UNSET
    datacontenttype: Literal["application/json"] = "application/json"
    revision: int | UnsetType = UNSET
    repeat: Literal[True] | UnsetType = UNSET
    data: Any

    @classmethod
    def type(cls) -> str:
        return str(cls.__struct_config__.tag)

    @property
    def symbol(self) -> str | None:
        return self.subject or None

    @property
    def symbols(self) -> list[str]:
        """Those that it is about. None for a whole market."""
        return [self.subject] if self.subject else []

    @property
    def sector(self) -> str | None:
        return getattr(self.data, "sector", None) or None

    @property
    def portfolio(self) -> str | None:
        """The one that it is about. Only those who ask for that one may see it."""
        return getattr(self.data, "portfolio", None) or None

    def seen_with(self, may_see: Callable[[str], bool]) -> Self:
        """Return it without the amounts of other portfolios."""
        return self

    @property
    def is_quiet(self) -> bool:
        return getattr(self.data, "quiet", False)

    @property
    def key(self) -> str | None:
        """Events that share it stay in order."""
        return self.symbol

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names by which people can ask for it."""
        return ()

    @property
    def severity(self) -> Severity | None:
        return getattr(self.data, "severity", None) or None

    @property
    def raised_on(self) -> str:
        """The date by which it ages."""
        return str(self.data.date)

    @property
    def is_echo(self) -> bool:
        """It is for the event file alone."""
        return False


class Alert(Envelope, frozen=True, kw_only=True):
    """What a detector says of one symbol, to programs."""

    channel, is_news = "alerts", True

    @property
    def kinds(self) -> tuple[str, ...]:
        return ("alert",)


class Notice(Envelope, frozen=True, kw_only=True):
    """What the market stage says to people."""

    channel, is_news = "incidents", True

    @property
    def key(self) -> str:
        return str(self.data.market)

    @property
    def symbols(self) -> list[str]:
        members = getattr(self.data, "members", None) or ()
        return [self.subject] if self.subject else [member.symbol for member in members]

    @property
    def about(self) -> About:
        if self.symbol:
            return About("symbol", self.symbol)
        if self.portfolio:
            return About("portfolio", self.portfolio)
        return About("sector", self.sector) if self.sector else About("market", self.key)


class ForecastEvent(Envelope, frozen=True, kw_only=True, tag="barwatch.forecast"):
    channel = "forecasts"
    data: Forecast


class WarningEvent(Alert, frozen=True, kw_only=True, tag="barwatch.warning"):
    data: RiskWarning


class OutlierEvent(Alert, frozen=True, kw_only=True, tag="barwatch.outlier"):
    data: Outlier

    @property
    def is_echo(self) -> bool:
        return self.data.echo


class VerdictEvent(Alert, frozen=True, kw_only=True, tag="barwatch.verdict"):
    data: Verdict

    @property
    def raised_on(self) -> str:
        """It is news when it is decided, which may be over a week after the bar that it judges."""
        return self.data.decided_on


class PriceForecastEvent(Envelope, frozen=True, kw_only=True, tag="barwatch.price_forecast"):
    channel = "forecasts"
    data: PriceForecast


class DataIssueEvent(Envelope, frozen=True, kw_only=True, tag="barwatch.data_issue"):
    channel = "issues"
    data: DataIssue

    @property
    def kinds(self) -> tuple[str, ...]:
        return ("feed",) if self.severity else ()

    @property
    def raised_on(self) -> str:
        """It is news of the input, however old its row."""
        return "9999-12-31"


class IncidentEvent(Notice, frozen=True, kw_only=True, tag="barwatch.incident"):
    data: Incident

    @property
    def kinds(self) -> tuple[str, ...]:
        return (self.data.kind,)

    def with_costs(self, costs: list[Cost]) -> Self:
        message = self.data.message.removesuffix(_sentences(self.data.costs or []))
        data = replace(self.data, message=message + _sentences(costs), costs=costs or UNSET)
        return replace(self, data=data)

    def seen_with(self, may_see: Callable[[str], bool]) -> Self:
        costs = self.data.costs
        return self.with_costs([one for one in costs if may_see(one.portfolio)]) if costs else self


class BriefEvent(Notice, frozen=True, kw_only=True, tag="barwatch.brief"):
    data: Brief

    @property
    def kinds(self) -> tuple[str, ...]:
        return ("brief",)


class RetractionEvent(Notice, frozen=True, kw_only=True, tag="barwatch.retraction"):
    data: Retraction

    @property
    def kinds(self) -> tuple[str, ...]:
        """It does not say which kind its incident was."""
        if self.data.trigger:
            return ("trigger",)
        return ("move", "risk") if self.symbol else (self.about.scope,)


class TriggerEvent(Notice, frozen=True, kw_only=True, tag="barwatch.trigger"):
    data: Trigger

    @property
    def kinds(self) -> tuple[str, ...]:
        return ("trigger",)


class PortfolioEvent(Notice, frozen=True, kw_only=True, tag="barwatch.portfolio"):
    data: Portfolio

    @property
    def key(self) -> str:
        return self.data.portfolio

    @property
    def kinds(self) -> tuple[str, ...]:
        return ("portfolio",)


Event: TypeAlias = (
    WarningEvent | OutlierEvent | VerdictEvent | ForecastEvent | PriceForecastEvent | DataIssueEvent
    | IncidentEvent | BriefEvent | RetractionEvent | TriggerEvent | PortfolioEvent
)  # fmt: skip

_Event = TypeVar("_Event", bound=Event)


def _sentences(costs: list[Cost]) -> str:
    return "".join(f". {cost.message}" for cost in costs)


def event_id(topic: str, date: str, symbol: str) -> str:
    """The symbol comes last because it alone may hold a colon."""
    return f"{topic}:{date}:{symbol}"


def issue_event(identity: str, issue: DataIssue) -> DataIssueEvent:
    return DataIssueEvent(id=identity, subject=issue.symbol or UNSET, data=issue)


def as_revision(event: _Event, revision: int) -> _Event:
    """Return the event as it is sent after the symbol's history has been revised."""
    return replace(event, id=f"rev{revision}:{event.id}", revision=revision)
