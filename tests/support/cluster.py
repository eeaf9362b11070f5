"""Real Apache Kafka brokers on loopback, each also a controller, to be killed and frozen."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import confluent_kafka
from confluent_kafka.admin import AdminClient

from tests.support.broker import Broker
from tests.support.daemon import wait_until

_REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "metadata.max.idle.interval.ms": 500,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
}


class Cluster:
    """Use it in a `with` block. Unless `settings` say otherwise, faults take Kafka's usual time."""

    def __init__(self, settings=None):
        self.brokers = {number: Broker(node=number) for number in (1, 2, 3)}
        voters = ",".join(f"{n}@{broker.controller}" for n, broker in self.brokers.items())
        self._settings = _REPLICATED | {"controller.quorum.voters": voters} | (settings or {})
        self.address = ",".join(broker.address for broker in self.brokers.values())

    def __enter__(self):
        with ExitStack() as cleanup:
            for broker in self.brokers.values():
                self._adopt(broker, cleanup)
            # None of them can start before a second has.
            with ThreadPoolExecutor() as pool:
                list(pool.map(Broker.__enter__, self.brokers.values()))
            self.wait_whole()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error):
        self._cleanup.close()

    def add(self):
        """Start one more broker, which is no controller, and return its number."""
        number = len(self.brokers) + 1
        self.brokers[number] = broker = Broker(node=number, votes=False)
        self._adopt(broker, self._cleanup)
        broker.__enter__()
        return number

    def _adopt(self, broker, cleanup):
        broker.settings = self._settings
        cleanup.push(broker)
        # The last brokers of a cluster would wait in vain to hand over their partitions.
        cleanup.callback(broker.kill)

    def kill(self, number):
        self.brokers[number].kill()

    def stop(self, number):
        self.brokers[number].stop()

    def freeze(self, number):
        self.brokers[number].signal(signal.SIGSTOP)

    def mend(self, number):
        """Wake or start a broker, and wait until every replica has caught up."""
        self.brokers[number].signal(signal.SIGCONT)
        self.brokers[number].start()
        self.wait_whole()

    def wait_whole(self):
        def is_whole(broker):
            client = AdminClient({"bootstrap.servers": broker.address, "log_level": 0})
            with suppress(confluent_kafka.KafkaException):
                seen = client.list_topics(timeout=5)
                partitions = [
                    p for topic in seen.topics.values() for p in topic.partitions.values()
                ]
                in_sync = all(p.leader >= 0 and len(p.isrs) == len(p.replicas) for p in partitions)
                return in_sync and seen.brokers.keys() == self.brokers.keys()

        wait_until(lambda: all(map(is_whole, self.brokers.values())), "a whole cluster")
