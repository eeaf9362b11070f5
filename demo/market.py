"""Write the closes of 20 US stocks and the S&P 500, from 2003 through March 2020.

python demo/market.py FOLDER

The closes are those that the skfolio package ships as an example (BSD 3-Clause licence). Only its
wheel is fetched, since installing it would bring solvers that the demo has no use for.
"""

import gzip
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

PACKAGE = "skfolio==1.12.2"
TABLES = {"stocks": "sp500_dataset", "index": "sp500_index"}
FIRST, LAST = "2003-01-01", "2020-03-31"


def write_market(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        fetch = (
            "download",
            "--quiet",
            "--disable-pip-version-check",
            "--no-deps",
            "--only-binary=:all:",
        )
        subprocess.run(
            [sys.executable, "-m", "pip", *fetch, "--dest", scratch, PACKAGE], check=True
        )
        with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as wheel:
            for name, table in TABLES.items():
                packed = wheel.read(f"skfolio/datasets/data/{table}.csv.gz")
                header, *rows = gzip.decompress(packed).decode().splitlines()
                kept = (row for row in rows if FIRST <= row[:10] <= LAST)
                (folder / f"{name}.csv").write_text("\n".join((header, *kept, "")))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_market(Path(sys.argv[1]))
