"""The `data` of each type of event. `events.py` has their envelopes."""

from typing import Annotated, Literal, NamedTuple, TypeAlias

from msgspec import UNSET, Meta, Struct, UnsetType, field

from barwatch.domain.routing import Severity
from barwatch.domain.scores import Score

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
    settings_id: str | UnsetType = UNSET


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
    settings_id: str | UnsetType = UNSET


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
    records_from: Date | UnsetType = UNSET
    risk_times_month: float | UnsetType = UNSET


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
    kind: str | UnsetType = UNSET
    """Of a message that is neither an incident nor a trigger."""


class Trigger(Struct, frozen=True, gc=False):
    """A close, or its forecast, has met a condition that a person set."""

    trigger: str
    symbol: str
    date: Date
    close: float
    severity: Severity
    message: str
    market: str
    change_percent: float
    condition: str = ""
    """What was met, as in "below 150"."""
    caveat: str = ""
    """A dividend or a doubtful split that bears on it, as a sentence."""
    forecast: float | UnsetType = UNSET
    """The figure that has reached a trigger on a forecast, in that trigger's unit."""


class Contribution(Struct, frozen=True, gc=False):
    symbol: str
    value: float | None
    weight: float
    change: float | None
    change_percent: float
    risk_share: float | None
    dividends: float | None = None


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


class Period(Struct, frozen=True, gc=False):
    """What a portfolio has made since a close, with its dividends and without its trades."""

    since: Date
    change: float | None
    return_percent: float
    benchmark: str | None
    benchmark_percent: float | None
    lacks: list[str] = []
    """What was held in it, and is not counted."""


class Periods(Struct, frozen=True, gc=False):
    week: Period
    month: Period
    year: Period
    all: Period


class RecentDay(Struct, frozen=True, gc=False):
    """A day of the record, as a period of its own: from the close before, with dividends."""

    date: Date
    change: float | None
    return_percent: float
    benchmark_percent: float | None


class Trade(Struct, frozen=True, gc=False):
    """How a changed file differs from the last, at the close of `date`. A sale is negative."""

    date: Date
    symbol: str
    quantity: float
    """Shares, an amount of CASH in `currency`, or a weight."""
    held: float
    """The quantity after it."""
    value: float | None
    """At that close, in the portfolio's currency."""
    currency: str | None


class FinishedDay(Struct, frozen=True, gc=False):
    """An earlier day whose amount has been changed by closes that it was told without."""

    date: Date
    change: float | None
    change_percent: float


class Extreme(Struct, frozen=True, gc=False):
    """The last day on which these holdings would have moved as far that way, if long ago."""

    since: Date
    is_record: bool
    """There is none, and `since` is their first stored day."""


class RiskAfterTrades(Struct, frozen=True, gc=False):
    """The next day's risk of what is held from this close on, where that has just changed."""

    risk: Risk | None = None
    value_at_risk: float | None = None
    risk_times_usual: float | None = None
    lacks: list[str] = []
    """What is held, and is not counted."""


class Portfolio(Struct, frozen=True, gc=False):
    """One day of a portfolio, as it was held. With weights, the amounts of money are null."""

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
    waiting: list[str] = []
    dividends: float | None = None
    caveats: list[str] = []
    """What else the amounts lack or assume besides `waiting`, as sentences."""
    positions: int = 0
    """How many are valued. `contributions` may list fewer."""
    movers: list[Contribution] = []
    """The largest gains and losses of those that it does not list."""
    periods: Periods | None = None
    replayed: bool = True
    """The day is before the record, so it is one of later holdings, and has no `periods`."""
    gross: float | None = None
    """The longs and shorts added up at the close before, if `change_percent` is of that."""
    recent: list[RecentDay] = []
    """The record's last 31 calendar days, through this one."""
    trades: list[Trade] = []
    """Those that this day is the first to be valued with."""
    finished: list[FinishedDay] = []
    extreme: Extreme | None = None
    risk_times_usual: float | None = None
    """The next day's value at risk, as a share of the value, over its median of the last year."""
    after_trades: RiskAfterTrades | None = None
