"""Importing this loads what barwatch's processes need, and compiles it unless that is cached."""

import importlib
import multiprocessing
import pkgutil
import time
from contextlib import contextmanager

import numpy as np
from apprise import Apprise

from tests.support.bars import crashed, make_bars


def modules():
    importlib.import_module("river.drift")  # barwatch loads it late
    Apprise.instantiate("json://127.0.0.1")  # loads every plugin
    for name in "barwatch", "barwatch_connectors":
        package = importlib.import_module(name)
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)


def online_models(**earnings):
    from barwatch.models.options import ModelOptions
    from barwatch.models.suite import ModelSuite
    from tests.models.series import full_bars, noise

    ModelSuite(ModelOptions()).run(full_bars(noise(400)), **earnings)


def earnings_model():
    from barwatch.models.risk.reports import AFTER_CLOSE

    online_models(schedule=np.array([[11_000, AFTER_CLOSE, 0, np.inf]]))


def markets():
    from tests.support.markets import Made, readings_of, told

    bars = make_bars(400)
    bars[300] = crashed(bars[300:301], 100)
    readings_of({"WARM": bars})
    told(Made(10, days=30).bars())


def price_models():
    from barwatch.engine.prices.step import step_prices
    from barwatch.forecasters.options import PriceOptions

    options = PriceOptions(epc_trials=1, epc_search_budget=9, price_models="stnn,fepc")
    step_prices("WARM", make_bars(300), 0, None, None, options, lambda: None, time.process_time)


@contextmanager
def beside(work):
    """If there is compiling to do, a second core does some, and leaves it in the cache."""
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    yield
    process.join()


modules()
with beside(online_models):
    price_models()
with beside(earnings_model):
    markets()
earnings_model()
