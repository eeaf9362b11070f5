"""Importing this loads what barwatch's processes need, and compiles it unless that is cached."""

import importlib
import multiprocessing
import pkgutil
import time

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


def online_models():
    from tests.support.markets import readings_of

    bars = make_bars(400)
    bars[300] = crashed(bars[300:301], 100)
    readings_of({"WARM": bars})


def markets():
    from tests.support.markets import Made, told

    told(Made(10, days=30).bars())


def price_models():
    from barwatch.engine.prices.step import step_prices
    from barwatch.forecasters.options import PriceOptions

    options = PriceOptions(epc_trials=1, epc_search_budget=9, price_models="stnn,fepc")
    step_prices("WARM", make_bars(300), 0, None, None, options, lambda: None, time.process_time)


modules()
# If there is compiling to do, two cores do it.
beside = multiprocessing.get_context("fork").Process(target=price_models)
beside.start()
online_models()
markets()
beside.join()
price_models()
