"""Notice a producer's open transaction, which hides every later record of its partition."""

import logging
from typing import NamedTuple

log = logging.getLogger(__name__)

_USUAL_SECONDS = 10


class _Stall(NamedTuple):
    offset: int
    since: float


class Stalls:
    def __init__(self, topic: str) -> None:
        self.records: dict[int, int] = {}
        """By partition, how many cannot be read yet."""
        self.seconds: dict[int, float] = {}
        """By partition, for how long the same transaction has been seen in the way."""
        self._topic = topic
        self._open: dict[int, _Stall] = {}
        self._logged: dict[int, int] = {}

    def note(self, readable: dict[int, int], written: dict[int, int], now: float) -> None:
        """Take each partition's ends, for a read_committed consumer and for any other."""
        records = {p: max(written[p] - end, 0) for p, end in readable.items()}
        for partition, offset in list(self._logged.items()):
            if readable.get(partition) != offset:
                del self._logged[partition]
                if partition in readable:
                    log.info("the transaction on %s[%d] has ended", self._topic, partition)
        self._open = {
            p: self._open[p] if p in self._open and self._open[p].offset == at else _Stall(at, now)
            for p, at in readable.items()
            if records[p]
        }
        for partition, stall in self._open.items():
            # One that was there first may be of any age, and `run --once` will not look again.
            is_old = now - stall.since >= _USUAL_SECONDS or partition not in self.records
            if is_old and partition not in self._logged:
                self._logged[partition] = stall.offset
                log.warning(
                    "a producer's open transaction at %s[%d]@%d holds back %d records until it "
                    "ends; kafka-transactions.sh describe-producers shows whose it is",
                    self._topic,
                    partition,
                    stall.offset,
                    records[partition],
                )
        self.records = records
        self.seconds = {p: now - self._open[p].since if records[p] else 0 for p in records}
