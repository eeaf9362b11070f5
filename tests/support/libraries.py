"""Importing this loads the slowest of the tests' libraries and calendars, once for all workers."""

import importlib
import sys

from barwatch.domain.calendars import calendar_named

MODULES = """arch confluent_kafka.admin cryptography.x509 exchange_calendars hypothesis.strategies
    jsonschema openpyxl playwright.sync_api pyarrow.parquet PyEMD pytest river.time_series
    scipy.signal sklearn.linear_model sklearn.neural_network sklearn.svm statsmodels.api
""".split()  # noqa: SIM905

# statsmodels would load Polars, whose threads do not survive a fork.
sys.modules["polars"] = None
try:
    for name in MODULES:
        importlib.import_module(name)
finally:
    del sys.modules["polars"]

# Each takes about a second, which every process that fetches would spend again.
for name in "XNYS", "XPAR", "XLON":
    calendar_named(name)
