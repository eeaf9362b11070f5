"""Li, Zhang and Huang's experiments: SVR, TEPC and FEPC, and five searches for C and gamma."""

from collections import defaultdict
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from barwatch.forecasters.epc.correction import VALIDATION_SHARE, component_samples
from barwatch.forecasters.epc.model import fit_epc, fit_preliminary
from barwatch.forecasters.epc.search import MOST_BIRDS, minimise
from barwatch.forecasters.epc.svr import Samples, validation_loss
from barwatch.forecasters.options import WARM_UP, PriceOptions, Scaling
from barwatch.forecasters.scaling import CLOSE
from barwatch.forecasters.storage import Array
from barwatch.forecasters.training import Job
from benchmarks.papers.stnn import mape, read_prices, rmse
from benchmarks.papers.table import Table

Method = Literal["tepc", "fepc"]

SEEDS = range(3)
FIRST_DAY = "2011-01-04"
SERIES = {"SSEC": ("000001.SH", "2012-10-22"), "NASDAQ": ("NASDAQ", "2012-11-08")}
LEAD_IN = WARM_UP + 1
TRAINING = LEAD_IN + 380
BUDGET = 100
SEARCHES = "grid", "genetic", "swarm", "cuckoo", "improved_cuckoo"
LIBRARY_SEARCHES = {"genetic": GA, "swarm": PSO}

# The paper's Table 3: RMSE and MAPE %.
PAPER_ERRORS = {
    "SSEC": {"svr": (73.7, 0.45), "tepc": (42.8, 0.26), "fepc": (43.2, 0.26)},
    "NASDAQ": {"svr": (129.6, 0.46), "tepc": (89.5, 0.34), "fepc": (89.3, 0.32)},
}
# Its Tables 2 and 4: MSE in thousandths, as means over the components, in the order of SEARCHES.
PAPER_FITNESS = {
    ("SSEC", "tepc"): (3.6, 13.5, 33.3, 21.1, 1.8),
    ("SSEC", "fepc"): (1.9, 16.5, 27.6, 13.1, 1.5),
    ("NASDAQ", "tepc"): (4.0, 13.3, 37.1, 30.1, 2.4),
    ("NASDAQ", "fepc"): (2.8, 16.3, 28.5, 21.1, 1.9),
}


def tables(folder: Path) -> list[Table]:
    histories = {
        index: read_prices(folder, name, FIRST_DAY, last_day, LEAD_IN)[1]
        for index, (name, last_day) in SERIES.items()
    }
    return [forecast_table(histories), search_table(histories)]


def job_for(scaling: Scaling, seed: int, **options: str) -> Job:
    return Job(PriceOptions(price_scaling=scaling, **options), np.random.default_rng(seed))


def forecasts(prices: Array, scaling: Scaling) -> dict[str, Array]:
    """Train once on A1 and A2, and forecast each day of A3 from the days before it."""
    made: dict[str, list[list[float]]] = defaultdict(list)
    known = [prices[:end] for end in range(TRAINING, len(prices))]
    for seed in SEEDS:
        for method in get_args(Method):
            job = job_for(scaling, seed)
            model = fit_epc(method, prices[:TRAINING], job)
            for name, correction in (method, "weighted"), (f"full {method}", "full"):
                own = job_for(scaling, seed, epc_correction=correction)
                made[name].append([model.forecast(p, len(p) - TRAINING, own) for p in known])
        # With one seed, both methods have the same preliminary model.
        made["svr"].append([model.preliminary.close(past) for past in known])
    return {name: np.array(rows) for name, rows in made.items()}


def forecast_table(histories: dict[str, Array]) -> Table:
    def cell(closes: Array, made: Array) -> str:
        return f"{rmse(closes, made):.1f} / {mape(closes, made):.2f}"

    rows = []
    for index, prices in histories.items():
        closes, no_change = prices[TRAINING:, CLOSE], prices[TRAINING - 1 : -1, CLOSE]
        minmax, relative = forecasts(prices, "minmax"), forecasts(prices, "relative")
        for name, (paper_rmse, paper_mape) in PAPER_ERRORS[index].items():
            full = name if name == "svr" else f"full {name}"
            forms = minmax[full], minmax[name], relative[full], relative[name], no_change
            ours = (cell(closes, made) for made in forms)
            rows.append([index, len(closes), name.upper(), f"{paper_rmse} / {paper_mape}", *ours])
    columns = ["Index", "Test days", "Model", "Paper", "Min-max, full", "weighted"]
    columns += "Relative, full", "weighted", "No change"
    note = f"RMSE / MAPE %. Ours are means of {len(SEEDS)} seeds, in both scalings."
    return Table("SVR, TEPC and FEPC", columns, rows, note)


def least_loss(search: str, earlier: Samples, later: Samples, seed: int) -> float:
    loss = validation_loss(earlier, later)
    if search not in LIBRARY_SEARCHES:
        return minimise(loss, search, BUDGET, np.random.default_rng(seed)).loss
    losses = []

    def counted(point: Array) -> float:
        losses.append(loss(point))
        return losses[-1]

    problem = FunctionalProblem(2, counted, xl=0.0, xu=1.0)
    minimize(problem, LIBRARY_SEARCHES[search](pop_size=MOST_BIRDS), ("n_eval", BUDGET), seed=seed)
    # The library finishes its last generation, which may overrun the budget.
    return min(losses[:BUDGET])


def search_table(histories: dict[str, Array]) -> Table:
    rows = []
    for (index, method), in_paper in PAPER_FITNESS.items():
        job = job_for("minmax", 0)
        _, errors = fit_preliminary(method, histories[index][:TRAINING], job)
        tasks = [samples.hold_out(VALIDATION_SHARE) for samples in component_samples(errors, job)]
        cells = []
        for search, paper_loss in zip(SEARCHES, in_paper, strict=True):
            losses = [least_loss(search, *task, seed) for seed, task in enumerate(tasks)]
            cells.append(f"{paper_loss} / {1000 * np.mean(losses):.4f}")
        no_error = np.mean([later.targets**2 for _, later in tasks])
        rows.append([index, method.upper(), *cells, f"{1000 * no_error:.4f}"])
    columns = ["Index", "Errors", "Grid", "Genetic", "Swarm", "Cuckoo", "Improved cuckoo", "Zero"]
    note = (
        "Validation loss in thousandths, as a mean over the components: the paper's / ours after "
        f"{BUDGET} evaluations. The genetic and particle-swarm searches are pymoo's. "
        '"Zero" is the naive forecast that every component is zero.'
    )
    return Table("Searches for C and gamma", columns, rows, note)
