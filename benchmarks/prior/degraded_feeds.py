"""Turn clean bars into the kinds of feed that other markets and vendors give.

The prior is fitted on these as well as on the bars as they came.
Each function changes its moves in place.
"""

import numpy as np

from barwatch.models.moves import DAY, RETURN, TO_HIGH, TO_LOW, TO_OPEN, VOLUME, Moves

PRICES = [RETURN, TO_OPEN, TO_HIGH, TO_LOW]


def no_range(moves: Moves, rng: np.random.Generator) -> None:
    moves[:, [TO_OPEN, TO_HIGH, TO_LOW]] = np.nan


def no_volume(moves: Moves, rng: np.random.Generator) -> None:
    moves[:, VOLUME] = np.nan


def close_only(moves: Moves, rng: np.random.Generator) -> None:
    no_range(moves, rng)
    no_volume(moves, rng)


def erratic_volume(moves: Moves, rng: np.random.Generator) -> None:
    """Volume starts late, is noisy, and changes its units once."""
    start, switch = np.sort(rng.integers(len(moves), size=2))
    moves[:start, VOLUME] = np.nan
    moves[switch:, VOLUME] *= rng.choice([0.01, 0.1, 100])
    moves[:, VOLUME] *= rng.lognormal(0, rng.uniform(0, 0.5), len(moves))


def stale_open(moves: Moves, rng: np.random.Generator) -> None:
    """The open is at or near the previous close, as in an index or a market that never shuts."""
    moves[:, TO_OPEN] *= rng.choice([0, rng.uniform(0, 0.5)])
    moves[:, TO_HIGH] = np.maximum(moves[:, TO_HIGH], moves[:, TO_OPEN])
    moves[:, TO_LOW] = np.minimum(moves[:, TO_LOW], moves[:, TO_OPEN])


def price_limits(moves: Moves, rng: np.random.Generator) -> None:
    """What the daily limit holds back is carried into the next day."""
    limit = np.quantile(np.abs(moves[:, RETURN]), rng.uniform(0.96, 0.995))
    carried = 0.0
    for prices in moves[:, RETURN:VOLUME]:
        wanted = prices + carried
        prices[:] = wanted.clip(-limit, limit) * rng.uniform(0.99, 1)  # limits fall on ticks
        carried = wanted[0] - prices[0]


def coarse_ticks(moves: Moves, rng: np.random.Generator) -> None:
    """A tick is about half a day's move, so many closes repeat."""
    tick = np.abs(moves[:, RETURN]).mean() * rng.uniform(0.3, 0.8)
    closes = np.r_[0, moves[:, RETURN].cumsum()]
    prices = np.round((closes[:-1, None] + moves[:, PRICES]) / tick) * tick
    before = np.r_[0, prices[:-1, 0]]
    moves[:, PRICES] = (prices - before[:, None]) * rng.uniform(0.99, 1.01, (len(moves), 1))


def seven_days(moves: Moves, rng: np.random.Generator) -> None:
    moves[:, DAY] = moves[0, DAY] + np.arange(len(moves))


def long_halts(moves: Moves, rng: np.random.Generator) -> None:
    """Every few years, trading stops for up to six months."""
    halts = (rng.random(len(moves)) < 0.002) * rng.integers(2, 26, len(moves))
    moves[:, DAY] += 7 * halts.cumsum()


def unadjusted_splits(moves: Moves, rng: np.random.Generator) -> None:
    splits = (rng.random(len(moves)) < 0.001) * np.log(rng.uniform(1.2, 2, len(moves)))
    moves[:, PRICES] -= splits[:, None]
    moves[:, VOLUME] *= np.exp(splits.cumsum())


def upside_down(moves: Moves, rng: np.random.Generator) -> None:
    """Rises bring volatility, as they can in commodities and currencies."""
    moves[:, PRICES] = -moves[:, [RETURN, TO_OPEN, TO_LOW, TO_HIGH]]


def thin_trading(moves: Moves, rng: np.random.Generator) -> None:
    """For a year or two, most days bring no trade and repeat the last close."""
    spell = moves[rng.choice([0, *rng.integers(len(moves), size=4)]) :][: rng.integers(100, 600)]
    idle = rng.random(len(spell)) < rng.choice([0.5, 0.8, 0.95, 0.99, 1])
    spell[idle, RETURN:VOLUME], spell[idle, VOLUME] = 0, np.nan


def quarterly_news(moves: Moves, rng: np.random.Generator) -> None:
    """About every 13 weeks the price gaps on heavy volume, and the next days are livelier."""
    dates = np.arange(moves[0, DAY] + rng.integers(91), moves[-1, DAY] - 14, 91)
    slips = rng.choice([0, 1, -1, 7, -7], len(dates), p=[0.6, 0.1, 0.1, 0.1, 0.1])
    rows = moves[:, DAY].searchsorted(dates + slips)
    usual = np.array([np.abs(moves[max(row - 250, 0) : row + 1, RETURN]).mean() for row in rows])
    moves[rows, RETURN:VOLUME] *= 1.6
    moves[rows, RETURN:VOLUME] += rng.normal(0, rng.uniform(1.5, 4) * usual)[:, None]
    for later, surge in (-1, 1.3), (0, 2.8), (1, 1.5):
        moves[rows + later, VOLUME] *= surge


def crashes(moves: Moves, rng: np.random.Generator) -> None:
    """Twice the price loses up to 90%, or soars, on frantic trading, and is wild for weeks."""
    for row in rng.integers(1, len(moves) - 40, 2):
        size = rng.uniform(0.4, 2.3)
        usual = np.abs(moves[max(row - 60, 0) : row, RETURN]).mean() + 0.002
        fading = rng.uniform(0.75, 0.92) ** np.arange(40)
        wilder = 1 + min(rng.uniform(0.04, 0.16) * size / usual, 15) * fading
        wilder[0] = rng.choice([1, wilder[0]])
        moves[row : row + 40, RETURN:VOLUME] *= wilder[:, None]
        moves[row, RETURN:VOLUME] += rng.choice([-size, -size, size / 2])
        moves[row : row + 40, VOLUME] *= 1 + rng.uniform(6, 40) * fading**2


def new_regime(moves: Moves, rng: np.random.Generator) -> None:
    """Volatility changes for good, as when a currency is pegged or a takeover is agreed."""
    moves[rng.integers(len(moves)) :, PRICES] *= rng.choice([0.05, 0.2, 3])


def shuffled(moves: Moves, rng: np.random.Generator) -> None:
    """No day says anything of the next."""
    moves[:, RETURN:] = rng.permutation(moves[:, RETURN:])


DEGRADATIONS = {
    quarterly_news: 0.3,
    crashes: 0.25,
    price_limits: 0.15,
    coarse_ticks: 0.1,
    stale_open: 0.3,
    upside_down: 0.2,
    unadjusted_splits: 0.2,
    erratic_volume: 0.2,
    no_range: 0.1,
    no_volume: 0.2,
    close_only: 0.15,
    seven_days: 0.1,
    long_halts: 0.1,
    thin_trading: 0.12,
    new_regime: 0.08,
    shuffled: 0.08,
}
"""The share of a history's degraded copies that suffers each."""


def degrade_at_random(moves: Moves, rng: np.random.Generator) -> Moves:
    copy = moves.copy()
    for degrade, share in DEGRADATIONS.items():
        if rng.random() < share:
            degrade(copy, rng)
    return copy
