"""Quantiles of many short rows, which are quicker to sort than to partition as numpy does."""

import numpy as np

from barwatch.models.moves import Floats


def quantiles_of(rows: Floats, levels: Floats | float) -> Floats:
    """Return the very figures of `np.quantile` along the last axis, with the levels last."""
    ordered = np.sort(rows)
    ranks = (ordered.shape[-1] - 1) * np.asarray(levels)
    low = ordered[..., np.floor(ranks).astype(int)]
    high = ordered[..., np.ceil(ranks).astype(int)]
    share = ranks % 1
    found = np.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))
    found[np.isnan(ordered[..., -1])] = np.nan
    return np.asarray(found)
