"""What every model's training is given, and how it says that it cannot start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from barwatch.forecasters.options import PriceOptions


class TooFewSamplesError(Exception):
    """The history is too short to train on. That is no failure: more bars will come."""


class Job(NamedTuple):
    options: PriceOptions
    random: np.random.Generator
    checkpoint: Callable[[], None] = lambda: None
    """Called between short steps of work. It may block, or raise to cancel."""
