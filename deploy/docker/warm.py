"""Fill numba's cache by running the daemon on made-up bars: a history, then one more day.

That takes one core, so another meanwhile writes the bytecode that the install has left out.
"""

import datetime
import random
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

DAYS = 1200


def made_up_rows() -> list[str]:
    chance, close, rows = random.Random(0), 100.0, ["date,open,high,low,close,volume\n"]
    for day in range(DAYS):
        # One absurd price, for the code that only a bad print reaches.
        start, close = close, close * chance.lognormvariate(0, 0.01)
        shown = close * 100 if day == DAYS // 2 else close
        prices = start, max(start, shown) * 1.002, min(start, shown) * 0.998, shown
        date = datetime.date(2015, 1, 1) + datetime.timedelta(day)
        rows.append(f"{date},{','.join(f'{price:.4f}' for price in prices)},{1000 + day}\n")
    return rows


def main() -> None:
    rows = made_up_rows()
    # As pip does, it passes over a library's file that does not compile.
    bytecode = [sys.executable, "-m", "compileall", "-qq", sysconfig.get_path("purelib")]
    with subprocess.Popen(bytecode), tempfile.TemporaryDirectory() as folder:
        for known in (rows[:-1], rows):
            Path(folder, "WARM.csv").write_text("".join(known))
            run = ["run", "WARM.csv", "--once", "--metrics", "off"]
            subprocess.run([sys.executable, "-m", "barwatch", *run], cwd=folder, check=True)


if __name__ == "__main__":
    main()
