"""Write the S&P 500 and NASDAQ Composite bars of 1999 to 2018 that the arch package ships.

python deploy/compose/indexes.py FOLDER
"""

import sys
from pathlib import Path

from arch.data import nasdaq, sp500


def write_history(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for symbol, dataset in {"SP500": sp500, "NASDAQ": nasdaq}.items():
        bars = dataset.load()[["Open", "High", "Low", "Close", "Volume"]].rename(columns=str.lower)
        bars.to_csv(folder / f"{symbol}.csv", index_label="date")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_history(Path(sys.argv[1]))
