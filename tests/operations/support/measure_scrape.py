"""The CPU time and size of a scrape of the market.

python -m tests.operations.support.measure_scrape
"""

import gc
import statistics
import time
import timeit
from functools import partial

from prometheus_client import generate_latest

from barwatch.service.settings.coverage import CoverageOptions
from barwatch.service.trading_days import TradingDays
from tests.operations.support.markets import make_board, registry_of

if __name__ == "__main__":
    calendar = TradingDays(CoverageOptions(calendar="XNYS"))
    for size in (10, 5000, 50_000):
        scrape = partial(generate_latest, registry_of(make_board(size), calendar))
        seconds = timeit.repeat(scrape, gc.enable, time.process_time, repeat=15, number=1)
        count = scrape().count(b"\nbarwatch_")
        print(f"{size:,} symbols: {count:,} series, {1000 * statistics.median(seconds):.0f} ms")
