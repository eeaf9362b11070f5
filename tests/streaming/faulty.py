"""barwatch, but it sends itself a signal at one step of a commit, once a trigger file exists.

Usage: faulty.py STEP SIGNAL TRIGGER ARGUMENT...
"""

import os
import runpy
import signal
import sys
from pathlib import Path

from kafka import KafkaProducer

from barwatch_connectors.kafka import transaction
from barwatch_connectors.store import Store

STEPS = {
    "begun": (KafkaProducer, "begin_transaction"),
    "records sent": (transaction, "confirm"),
    "offsets sent": (KafkaProducer, "send_offsets_to_transaction"),
    "committed": (KafkaProducer, "commit_transaction"),
    "cached": (Store, "commit"),
}


def plant(step, signal_name, trigger):
    owner, name = STEPS[step]
    original = getattr(owner, name)

    def then_signal(*arguments):
        original(*arguments)
        if (step != "cached" or arguments[1].messages) and Path(trigger).exists():
            Path(trigger).unlink()
            os.kill(os.getpid(), signal.Signals[signal_name])

    setattr(owner, name, then_signal)


if __name__ == "__main__":
    plant(*sys.argv[1:4])
    del sys.argv[1:4]
    runpy.run_module("barwatch", run_name="__main__")
