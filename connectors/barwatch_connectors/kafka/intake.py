"""Turn what waits on the bars topic into one batch."""

import logging
import time
from collections import defaultdict
from typing import Any

from kafka.errors import CorruptRecordError, KafkaTimeoutError, OffsetOutOfRangeError

from barwatch_connectors.bar import Bar, group_by_symbol
from barwatch_connectors.errors import BarwatchError
from barwatch_connectors.feed import Batch, Issue
from barwatch_connectors.formats.messages import parse_message
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.kafka.failures import describe
from barwatch_connectors.kafka.restore import STEP_MS
from barwatch_connectors.kafka.session import Session
from barwatch_connectors.kafka.state import place_of

log = logging.getLogger(__name__)

POSITION = "kafka/input/"
MAX_RECORDS = 50_000

_MAX_BYTES, _MAX_SECONDS = 32 << 20, 2
_RECORDS_A_POLL = 5000
_QUIET_SECONDS = 0.1


class Intake:
    """Used for one batch."""

    def __init__(self, session: Session, options: ReadOptions, offsets: dict[int, int]) -> None:
        self._session, self._options, self._offsets = session, options, offsets
        self._member, self._topic = session.membership, session.options.kafka_bars_topic
        self._batch = Batch()
        self._bars: defaultdict[tuple[str, int], list[Bar]] = defaultdict(list)
        self._first_places: dict[tuple[str, int], str] = {}

    def read(self, timeout: float, limit: int) -> Batch:
        """Return an empty batch if a rebalance or a time-out comes between; it is read again."""
        grant = self._member.grant
        try:
            self._drain(timeout, limit)
            if self._member.grant is not grant:
                return Batch()
            self._note_positions()
            self._sort_bars()
        except KafkaTimeoutError as error:
            log.warning("reading a batch again, after: %s", describe(error))
            if self._member.grant is grant:
                self._member.read_from(self._offsets)
            return Batch()
        return self._batch

    def _drain(self, timeout: float, limit: int) -> None:
        """Read until the topic falls quiet: one large batch costs much less than many small."""
        grant, count, size = self._member.grant, 0, 0
        records = self._poll(timeout, limit)
        deadline = time.monotonic() + _MAX_SECONDS
        while records and self._member.grant is grant:
            for record in records:
                self._parse(record)
                size += record.serialized_key_size + record.serialized_value_size
            count += len(records)
            if count >= limit or size >= _MAX_BYTES or time.monotonic() > deadline:
                break
            records = self._poll(_QUIET_SECONDS, limit - count)

    def _poll(self, timeout: float, limit: int) -> list[Any]:
        try:
            polled = self._member.consumer.poll(timeout * 1000, min(limit, _RECORDS_A_POLL))
        except OffsetOutOfRangeError as error:
            for place, offset in error.args[0].items():
                self._cross_gap(place, offset)
            return []
        except CorruptRecordError as error:
            raise BarwatchError(
                f"the client cannot decode the next records of {self._topic} ({error}); by "
                f"partition, they are at one of the offsets {self._positions()}. Move the group "
                "past them with kafka-consumer-groups.sh --reset-offsets, and send their bars again"
            ) from None
        return [record for records in polled.values() for record in records]

    def _cross_gap(self, place: Any, offset: int) -> None:
        start = self._session.reader.beginning_offsets([place], STEP_MS)[place]
        self._member.consumer.seek(place, start)
        where = f"{self._topic}[{place.partition}]@{offset}"
        if start > offset:
            cause = f"offsets {offset} to {start - 1} were deleted before they were read"
        else:
            cause = f"the partition now ends before offset {offset}, so records have been lost"
        message = (
            f"{cause}; going on from offset {start}. Publish the missing bars again, and check "
            "the topic's retention"
        )
        self._batch.issues.append(
            Issue(f"gap:{where}", "input_gap", where, message, max(start - offset, 0))
        )

    def _parse(self, record: Any) -> None:
        where = place_of(record)
        bar, issue = parse_message(record.value, record.key, where, self._options)
        if issue:
            self._batch.issues.append(issue)
        if bar:
            arrival = bar.symbol, record.partition
            self._bars[arrival].append(bar)
            self._first_places.setdefault(arrival, where)

    def _positions(self) -> dict[int, int]:
        return {p: self._member.consumer.position(self._member.place(p), 0) for p in self._offsets}

    def _note_positions(self) -> None:
        for partition, position in self._positions().items():
            if position != self._offsets[partition]:
                self._batch.positions[f"{POSITION}{partition}"] = b"%d" % position

    def _sort_bars(self) -> None:
        homes = self._session.homes
        homes.claim(dict(reversed(self._bars.keys())), self._session.plain_producer)
        for (symbol, partition), bars in self._bars.items():
            if homes.partitions[symbol] == partition:
                self._batch.bars |= group_by_symbol(bars)
                self._batch.origins[symbol] = f"{self._topic}[{partition}]"
            else:
                self._refuse_strays(bars, partition, homes.partitions[symbol])

    def _refuse_strays(self, bars: list[Bar], partition: int, home: int) -> None:
        symbol, dates = bars[0].symbol, [bar.date.isoformat() for bar in bars]
        where = self._first_places[symbol, partition]
        message = (
            f"{symbol} lives on partition {home}, so its bars on partition {partition} were "
            f"refused ({len(bars)}, from {min(dates)} to {max(dates)}). Key every bar by its "
            "symbol and give all producers one partitioner (Java's is partitioner=murmur2_random "
            "in librdkafka), then send them again; `barwatch publish` finds the right partition"
        )
        self._batch.issues.append(
            Issue(f"stray:{where}", "wrong_partition", where, message, len(bars), symbol, dates[0])
        )
