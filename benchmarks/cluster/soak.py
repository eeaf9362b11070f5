"""Random faults, and then a check of every event: `python -m benchmarks.cluster.soak`.

The seed fixes the bars and the faults, but not the step of a commit that each fault meets.
"""

import argparse
import json
import random
import shutil
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np
from kafka import TopicPartition

from benchmarks.cluster.rig import Rig, running
from tests.support.daemon import wait_until

# Short, so that many faults outlast them.
_SETTINGS = {
    "kafka_client_options": json.dumps({"session_timeout_ms": 6000, "heartbeat_interval_ms": 1000}),
    "kafka_commit_timeout": 20,
}
_LONGEST_SECONDS = 14
_MOST_WORKERS, _MOST_BROKERS = 3, 5

Fault = Callable[[Rig, random.Random], AbstractContextManager[str]]
"""Does its harm and names it, and mends it when the block ends."""


@contextmanager
def kill_worker(rig: Rig, chance: random.Random) -> Iterator[str]:
    name, loses_folder = chance.choice(sorted(rig.workers)), chance.random() < 0.4
    rig.workers.pop(name).kill()
    if loses_folder:
        shutil.rmtree(rig.site.folder / name, ignore_errors=True)
    yield "worker killed" + ", with its folder" * loses_folder
    rig.start_worker(name)


@contextmanager
def freeze_worker(rig: Rig, chance: random.Random) -> Iterator[str]:
    process = rig.workers[chance.choice(sorted(rig.workers))].process
    process.send_signal(signal.SIGSTOP)
    yield "worker frozen"
    process.send_signal(signal.SIGCONT)


@contextmanager
def add_or_stop_worker(rig: Rig, chance: random.Random) -> Iterator[str]:
    if len(rig.workers) < _MOST_WORKERS:
        rig.start_worker(f"{chance.getrandbits(32):x}")
        yield "worker added"
    else:
        worker = rig.workers.pop(chance.choice(sorted(rig.workers)))
        worker.process.terminate()
        yield "worker stopped"
        worker.process.wait(120)


@contextmanager
def lose_broker(rig: Rig, chance: random.Random) -> Iterator[str]:
    cluster = rig.cluster
    number = chance.choice(sorted(cluster.brokers))
    harms = {"killed": cluster.kill, "frozen": cluster.freeze, "restarted": cluster.stop}
    (how,) = chance.choices(list(harms), [2, 2, 1])
    harms[how](number)
    yield f"broker {how}"
    cluster.mend(number)


@contextmanager
def add_broker(rig: Rig, chance: random.Random) -> Iterator[str]:
    """Then deal every partition's replicas anew, which moves leaders and coordinators too."""
    cluster = rig.cluster
    if has_room := len(cluster.brokers) < _MOST_BROKERS:
        cluster.add()
    with rig.site.admin() as admin:
        places = sorted(
            TopicPartition(topic["name"], partition["partition_index"])
            for topic in admin.describe_topics()
            for partition in topic["partitions"]
        )
        moves = {place: chance.sample(sorted(cluster.brokers), 3) for place in places}
        if refused := set(admin.alter_partition_reassignments(moves).values()) - {None}:
            raise RuntimeError(f"Kafka would not move the replicas: {refused}")
        wait_until(lambda: not admin.list_partition_reassignments(), "the replicas to move")
    yield "broker added, and replicas moved" if has_room else "replicas moved"
    cluster.wait_whole()


def draw(chance: random.Random) -> list[Fault]:
    """Return a fault of a worker, or of a broker, or one of each. Kafka can spare no more."""
    worker: list[Fault] = chance.choices(
        [kill_worker, freeze_worker, add_or_stop_worker], [3, 3, 2]
    )
    broker: list[Fault] = chance.choices([lose_broker, add_broker], [5, 1])
    return chance.choice([worker, broker, worker + broker, broker + worker])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=100, help="at least so many")
    arguments = parser.parse_args()
    chance, done, pauses = random.Random(arguments.seed), Counter[str](), []
    with running(arguments.seed, **_SETTINGS) as rig:
        began = time.monotonic()
        while done.total() < arguments.faults:
            with rig.pause() as longest, ExitStack() as mending:
                names = []
                for fault in draw(chance):
                    time.sleep(chance.random())
                    names.append(mending.enter_context(fault(rig, chance)))
                time.sleep(chance.uniform(0, _LONGEST_SECONDS))
            done.update(names)
            pauses += longest
            print(f"{done.total():4} {'; '.join(names)}: {longest[0]:.1f} s", flush=True)
        print(f"{done.total()} faults in {(time.monotonic() - began) / 60:.0f} minutes")
        for name, count in sorted(done.items()):
            print(f"{count:4} {name}")
        print(f"pauses: median {np.median(pauses):.1f} s, longest {max(pauses):.1f} s")


if __name__ == "__main__":
    main()
