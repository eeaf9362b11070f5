"""Turn clean US bars into the kinds of feed that other markets and vendors give.

The large-move prior is fitted on these as well as on the clean bars, and tested on each.
Each function changes its moves in place.
"""

import numpy as np

from barwatch.models.moves import DAY, HIGH, LOW, OPEN, RETURN, VOLUME, Moves

PRICES = [RETURN, OPEN, HIGH, LOW]


def no_range(moves: Moves, rng: np.random.Generator) -> None:
    moves[:, [OPEN, HIGH, LOW]] = np.nan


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
    moves[:, OPEN] *= rng.choice([0, rng.uniform(0, 0.5)])
    moves[:, HIGH] = np.maximum(moves[:, HIGH], moves[:, OPEN])
    moves[:, LOW] = np.minimum(moves[:, LOW], moves[:, OPEN])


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
    moves[:, PRICES] = -moves[:, [RETURN, OPEN, LOW, HIGH]]


def shuffled(moves: Moves, rng: np.random.Generator) -> None:
    """No day says anything of the next."""
    moves[:, RETURN:] = rng.permutation(moves[:, RETURN:])


DEGRADATIONS = {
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
    shuffled: 0.04,
}
"""The share of a history's degraded copies that suffers each."""


def degrade_at_random(moves: Moves, rng: np.random.Generator) -> Moves:
    copy = moves.copy()
    for degrade, share in DEGRADATIONS.items():
        if rng.random() < share:
            degrade(copy, rng)
    return copy
