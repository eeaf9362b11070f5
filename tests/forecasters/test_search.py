import numpy as np
import pytest

from barwatch.forecasters.epc.search import Nest, egg_counts, levy_steps, minimise, radii


def sphere(x):
    return (x**2).sum()


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def rastrigin(x):
    return (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum()


def ackley(x):
    return (
        20
        + np.e
        - 20 * np.exp(-0.2 * np.sqrt((x**2).mean()))
        - np.exp(np.cos(2 * np.pi * x).mean())
    )


def best_place(function, method, budget, seed=0):
    """Search -2..3, in which no optimum is at the centre or an edge."""
    found = minimise(
        lambda point: function(5 * point - 2), method, budget, np.random.default_rng(seed)
    )
    return 5 * found.point - 2


@pytest.mark.parametrize("method", ["improved_cuckoo", "cuckoo"])
@pytest.mark.parametrize(
    ("function", "optimum"), [(sphere, 0), (rosenbrock, 1), (rastrigin, 0), (ackley, 0)]
)
def test_cuckoos_find_the_optimum_of_standard_functions(function, optimum, method):
    for seed in range(2):
        assert best_place(function, method, 10_000, seed) == pytest.approx([optimum] * 2, abs=0.1)


def test_the_improved_search_ends_far_nearer_than_blind_sampling():
    random = np.random.default_rng(0)
    blind = [min(map(sphere, random.uniform(-2, 3, (500, 2)))) for _ in range(9)]
    found = [sphere(best_place(sphere, "improved_cuckoo", 500, seed)) for seed in range(9)]
    assert np.median(found) < np.median(blind) / 5


def test_the_grid_returns_its_nearest_node():
    assert best_place(rosenbrock, "grid", 36) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("method", "calls"), [("improved_cuckoo", 77), ("cuckoo", 77), ("grid", 64)]
)
@pytest.mark.parametrize("function", [sphere, lambda _: 0.0], ids=["bowl", "flat"])
def test_searches_keep_to_the_budget_and_the_square(method, calls, function):
    tried = []

    def loss(point):
        tried.append(point)
        return function(point)

    best = minimise(loss, method, 77, np.random.default_rng(0))
    assert len(tried) == calls
    assert 0 <= np.min(tried) <= np.max(tried) <= 1
    assert best.loss == min(map(function, tried))


def test_birds_near_the_best_lay_fewer_eggs_in_a_smaller_radius():
    birds = [Nest(np.zeros(2), loss) for loss in (1.0, 1.001, 3.0)]
    clutches = egg_counts(birds, np.random.default_rng(0))
    assert clutches.tolist() == [2, 2, 5]
    assert radii(clutches) / radii(clutches)[0] == pytest.approx([1, 1, 2.5])


def test_levy_steps_have_a_power_law_tail():
    steps = np.abs(levy_steps((200_000, 2), np.random.default_rng(0)))
    assert np.log10((steps > 5).sum() / (steps > 50).sum()) == pytest.approx(1.5, abs=0.1)
