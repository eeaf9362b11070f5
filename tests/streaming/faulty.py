"""barwatch, but it signals itself, or stalls, after some step, once a trigger file exists.

Usage: faulty.py STEP SIGNAL|SECONDS TRIGGER ARGUMENT...
"""

import os
import pkgutil
import runpy
import signal
import sys
import time
from pathlib import Path

COMMIT_STEPS = {
    "begun": ("kafka:KafkaProducer", "begin_transaction"),
    "records sent": ("barwatch_connectors.kafka.transaction", "confirm"),
    "offsets sent": ("kafka:KafkaProducer", "send_offsets_to_transaction"),
    "committed": ("kafka:KafkaProducer", "commit_transaction"),
    "cached": ("barwatch_connectors.store:Store", "commit"),
}
STEPS = COMMIT_STEPS | {"trained": ("barwatch.service.training.trainer", "step_prices")}


def plant(step, fault, trigger):
    path, name = STEPS[step]
    owner = pkgutil.resolve_name(path)
    original = getattr(owner, name)

    def then_fail(*arguments):
        result = original(*arguments)
        if (step != "cached" or arguments[1].messages) and Path(trigger).exists():
            Path(trigger).unlink()
            if fault.isdecimal():
                time.sleep(int(fault))
            else:
                os.kill(os.getpid(), signal.Signals[fault])
        return result

    setattr(owner, name, then_fail)


if __name__ == "__main__":
    plant(*sys.argv[1:4])
    del sys.argv[1:4]
    runpy.run_module("barwatch", run_name="__main__")
