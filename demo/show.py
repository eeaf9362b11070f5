"""Print the latest incidents and brief of a finished run, its status, and what to try next.

python demo/show.py STATE_FOLDER
"""

import json
import subprocess
import sys
from pathlib import Path

NEXT_STEPS = """
Every event is in {events}. Now try your own daily bars, as CSV or JSON Lines
with at least a date and a close:

  .venv/bin/barwatch read my-bars/SPY.csv     check how a file is understood
  .venv/bin/barwatch run my-bars/             follow a folder until Ctrl-C
  .venv/bin/barwatch status                   forecasts, and how they have held
  .venv/bin/barwatch backtest my-bars/SPY.csv --report report.html"""


def show(state: Path) -> None:
    events = state / "events.jsonl"
    with events.open(encoding="utf-8") as file:
        said = [data for line in file if "market" in (data := json.loads(line)["data"])]
    incidents = [data for data in said if data.get("severity") in ("warning", "critical")]
    print("\nLatest messages")
    for data in (*incidents[-8:], said[-1]):
        print(f"  {data.get('severity', 'brief'):<8} {data['message']}")
    print(flush=True)
    subprocess.run([sys.executable, "-m", "barwatch", "status", "--state", state], check=True)
    print(NEXT_STEPS.format(events=events))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    show(Path(sys.argv[1]))
