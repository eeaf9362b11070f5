"""Searches for the least loss in the unit cube: improved cuckoo, plain cuckoo and grid.

Each is a generator that yields a point and is sent its loss, so `minimise` alone keeps the budget
and the best point, and the methods are compared on equal terms.
"""

import itertools
import math
from collections.abc import Callable, Generator
from operator import attrgetter
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from barwatch.forecasters.options import SearchName
from barwatch.forecasters.storage import Array


class Nest(NamedTuple):
    point: Array
    loss: float


_Result = TypeVar("_Result")
_Search: TypeAlias = Generator[Array, float, _Result]
_BY_LOSS = attrgetter("loss")

# The paper's n, Pop_max, range of eggs, Var_max - Var_min and P.
FIRST_BIRDS = 5
MOST_BIRDS = 10
FEWEST_EGGS, MOST_EGGS = 2, 5
STEP_RANGE = 0.5
DISCOVERY = 0.1
# It gives no value for φ in its equation 15, or for K in 16.
_RADIUS_FACTOR = 4.0
_EGG_FACTOR = 10.0

# Yang and Deb's share of nests abandoned, and the scale of a flight in the unit cube.
_ABANDONED = 0.25
_FLIGHT_SCALE = 0.1

_LEVY_INDEX = 1.5
_LEVY_SIGMA = (
    math.gamma(1 + _LEVY_INDEX)
    * math.sin(math.pi * _LEVY_INDEX / 2)
    / (math.gamma((1 + _LEVY_INDEX) / 2) * _LEVY_INDEX * 2 ** ((_LEVY_INDEX - 1) / 2))
) ** (1 / _LEVY_INDEX)


def minimise(
    loss: Callable[[Array], float],
    method: SearchName,
    budget: int,
    random: np.random.Generator,
    dimensions: int = 2,
) -> Nest:
    """Return the best point found in at most `budget` calls of the loss."""
    if method == "grid":
        search = _grid(dimensions, budget)
    else:
        search = (_cuckoo if method == "cuckoo" else _improved_cuckoo)(dimensions, random)
    tried = []
    point = next(search)
    for _ in range(budget):
        tried.append(Nest(point, loss(point)))
        try:
            point = search.send(tried[-1].loss)
        except StopIteration:
            break
    return min(tried, key=_BY_LOSS)


def _improved_cuckoo(dimensions: int, random: np.random.Generator) -> _Search[None]:
    """Li, Zhang and Huang's section 2.3.2, whose steps the comments number."""
    birds = yield from _visit(random.random((FIRST_BIRDS, dimensions)))
    while True:
        # 2: each bird lays within its radius, and hosts discover some of the eggs.
        clutches = egg_counts(birds, random)
        laid = np.repeat([bird.point for bird in birds], clutches, axis=0)
        reach = np.repeat(radii(clutches), clutches) * random.random(len(laid))
        headings = random.standard_normal(laid.shape)
        laid += headings * (reach / np.linalg.norm(headings, axis=1))[:, None]
        eggs = yield from _visit(laid[random.random(len(laid)) >= DISCOVERY])
        # 3: the worst birds and eggs die, down to the population cap.
        flock = sorted(birds + eggs, key=_BY_LOSS)[:MOST_BIRDS]
        # 4: the eggs hatch, and all migrate by Lévy flight.
        reach = radii(egg_counts(flock, random)) * random.random(len(flock))
        flights = reach[:, None] * levy_steps((len(flock), dimensions), random)
        arrivals = yield from _visit(np.array([bird.point for bird in flock]) + flights)
        # 5: adults that came off worse are weeded out. Hatchlings and the best nest are spared.
        spared = {id(nest) for nest in (flock[0], *eggs)}
        birds = [
            min(before, after, key=_BY_LOSS)
            for before, after in zip(flock, arrivals, strict=True)
            if after.loss < before.loss or id(before) in spared
        ]


def egg_counts(birds: list[Nest], random: np.random.Generator) -> NDArray[np.int64]:
    """Equation 16: the nearer a bird's loss is to the best, the fewer eggs it lays."""
    losses = np.array([bird.loss for bird in birds])
    gaps = (losses - losses.min()) / max(abs(losses.min()), 1e-12)
    original = random.integers(FEWEST_EGGS, MOST_EGGS, len(birds), endpoint=True)
    counts = np.clip(np.rint(original * _EGG_FACTOR * gaps), FEWEST_EGGS, MOST_EGGS)
    return np.asarray(counts, dtype=np.int64)


def radii(clutches: NDArray[np.int64]) -> Array:
    """Equation 15: a bird's radius is in proportion to its share of the eggs."""
    return np.asarray(_RADIUS_FACTOR * STEP_RANGE * clutches / clutches.sum())


def _cuckoo(dimensions: int, random: np.random.Generator) -> _Search[None]:
    """Yang and Deb (2009): one egg a bird, a fixed number of nests and a fixed scale of flight."""
    nests = yield from _visit(random.random((MOST_BIRDS, dimensions)))
    abandoned = int(_ABANDONED * MOST_BIRDS)
    while True:
        flights = _FLIGHT_SCALE * levy_steps((MOST_BIRDS, dimensions), random)
        eggs = yield from _visit(np.array([nest.point for nest in nests]) + flights)
        for egg, host in zip(eggs, random.integers(MOST_BIRDS, size=MOST_BIRDS), strict=True):
            nests[host] = min(nests[host], egg, key=_BY_LOSS)
        nests.sort(key=_BY_LOSS)
        nests[-abandoned:] = yield from _visit(random.random((abandoned, dimensions)))


def _grid(dimensions: int, budget: int) -> _Search[None]:
    """The finest even grid that the budget covers."""
    side = int((budget + 0.5) ** (1 / dimensions))
    yield from _visit(np.array([*itertools.product(np.linspace(0, 1, side), repeat=dimensions)]))


def levy_steps(shape: tuple[int, int], random: np.random.Generator) -> Array:
    """Draw steps with a power-law tail, by Mantegna's algorithm."""
    spread = np.abs(random.standard_normal(shape)) ** (1 / _LEVY_INDEX)
    return np.asarray(random.normal(0, _LEVY_SIGMA, shape) / spread)


def _visit(points: Array) -> _Search[list[Nest]]:
    nests = []
    for point in np.clip(points, 0, 1):
        nests.append(Nest(point, (yield point)))
    return nests
