"""The fixed network that gives a symbol's large-move forecast its starting point.

`python -m benchmarks.fit_prior` fits it and writes prior.json.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import msgspec
import numpy as np

from barwatch.models import conditions, rhythm
from barwatch.models.base import kernel
from barwatch.models.moves import Floats

FEATURES = (*conditions.NAMES, *rhythm.NAMES)
FILE_NAME = "prior.json"


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """logit = bias + z·direct + relu(z·hidden + hidden_bias)·output; z = (x - mean) / scale."""

    mean: Floats
    scale: Floats
    hidden: Floats
    hidden_bias: Floats
    output: Floats
    direct: Floats
    bias: Floats

    def run(self, features: Floats) -> Floats:
        """Standardise the features in place, and return each row's logit."""
        logits = np.empty(len(features))
        layers = self.hidden, self.hidden_bias, self.output, self.direct, self.bias
        _run(self.mean, self.scale, *layers, features, logits)
        return logits


@cache
def shipped_prior() -> Prior:
    stored = msgspec.json.decode(resources.files(__package__).joinpath(FILE_NAME).read_bytes())
    if tuple(stored.pop("features")) != FEATURES:
        raise ValueError(f"{FILE_NAME} was fitted on other features; fit it again")
    return Prior(**{name: np.array(values, dtype=np.float64) for name, values in stored.items()})


@kernel
def _run(
    mean: Floats,
    scale: Floats,
    hidden: Floats,
    hidden_bias: Floats,
    output: Floats,
    direct: Floats,
    bias: Floats,
    features: Floats,
    logits: Floats,
) -> None:
    """A matrix product would be shorter, but its rounding depends on the number of rows."""
    nodes = np.empty(len(output))
    for row in range(len(features)):
        logit = bias[0]
        for node in range(len(nodes)):
            nodes[node] = hidden_bias[node]
        for i in range(len(direct)):
            feature = features[row, i] = (features[row, i] - mean[i]) / scale[i]
            logit += direct[i] * feature
            for node in range(len(nodes)):
                nodes[node] += hidden[i, node] * feature
        for node in range(len(nodes)):
            logit += output[node] * max(nodes[node], 0.0)
        logits[row] = logit
