"""A whole market through a real broker, fed and watched by an independent client."""

import datetime
import json
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.service.probes import Close, describe, measured_run, megabytes, megabytes_on_disk
from benchmarks.service.throughput import NO_PAST_EVENTS, warm_the_compiler
from benchmarks.service.universe import HEADER, Universe
from tests.support.broker import Broker
from tests.support.daemon import Daemon, barwatch

HISTORY = 260  # just warm
CLOSES = 7
PARTITIONS = 6

_FIELDS = HEADER.strip().split(",")


def _messages(universe: Universe, number: int, start: int, stop: int) -> list[tuple[str, str]]:
    symbol, messages = universe.symbol(number), []
    for row in universe.rows(number, start, stop):
        date, *figures = row.split(",")
        bar = dict(zip(_FIELDS, (date, *map(float, figures)), strict=True))
        messages.append((symbol, json.dumps(bar | {"symbol": symbol})))
    return messages


def _produce(producer: Producer, messages: list[tuple[str, str]]) -> None:
    for key, value in messages:
        producer.produce("barwatch.bars", value, key)
    producer.poll(0)


def _time_close(universe: Universe, producer: Producer, consumer: Consumer, day: int) -> Close:
    messages = [m for n in range(universe.size) for m in _messages(universe, n, day, day + 1)]
    brief = f'"id":"brief:{universe.dates[day]}:'.encode()
    whole = f'"symbols":{universe.size},"moves"'.encode()
    started, forecasts, briefed = time.perf_counter(), [], None
    _produce(producer, messages)
    producer.flush()
    delivered = time.perf_counter()
    while len(forecasts) < universe.size or briefed is None:
        if time.perf_counter() - started > 300:
            raise TimeoutError(f"the close of {universe.dates[day]} never ended")
        for record in consumer.consume(universe.size, 0.02):
            if record.topic() == "barwatch.forecasts":
                forecasts.append(time.perf_counter())
            elif brief in record.value() and whole in record.value():
                briefed = time.perf_counter()
    return Close(forecasts[-1] - started, briefed - delivered)


def _subscriber(address: str) -> Consumer:
    """Return a read_committed consumer at the end of the forecasts and the incidents."""
    consumer = Consumer({"bootstrap.servers": address, "group.id": "benchmark"})
    topics = "barwatch.forecasts", "barwatch.incidents"
    partitions = [TopicPartition(topic, number) for topic in topics for number in range(PARTITIONS)]
    for partition in partitions:
        partition.offset = consumer.get_watermark_offsets(partition)[1]
    consumer.assign(partitions)
    return consumer


def through_kafka(universe: Universe, scratch: Path) -> Iterator[str]:
    size = universe.size
    with Broker(heap="1g") as broker:
        settings = {"kafka": broker.address, "kafka_partitions": PARTITIONS}
        # Of the made-up dates, only the timed closes are news.
        age = datetime.date.today() - datetime.date.fromisoformat(universe.dates[HISTORY - 1])
        settings["alert_max_age"] = f"{age.days}d"
        client = {"bootstrap.servers": broker.address, "log_level": 0}
        producer = Producer(client | {"partitioner": "murmur2_random"})

        def state_topic() -> float:
            return megabytes_on_disk(broker.folder / "data", "barwatch.state*/*.log")

        with Daemon(state=scratch / "first", **settings) as daemon:
            daemon.wait_ready()
            started = time.perf_counter()
            for number in range(size):
                _produce(producer, _messages(universe, number, 0, HISTORY))
                if number % 200 == 0:
                    producer.flush()
            producer.flush()
            while daemon.metric("barwatch_bars_total") < size * HISTORY:
                time.sleep(1)
            rate = size * HISTORY / (time.perf_counter() - started)
            yield (
                f"back-fill of {size:,} symbols x {HISTORY} bars: {rate:,.0f} bars a second, "
                f"peak {megabytes(daemon, peak=True):.0f} MB, state topic {state_topic():.0f} MB"
            )

            last_day = datetime.datetime.fromisoformat(f"{universe.dates[HISTORY - 1]}T00:00Z")
            settled = "barwatch_market_settled_timestamp_seconds"
            daemon.wait_until(lambda: daemon.metric(settled) == last_day.timestamp())
            seconds = time.perf_counter() - started - size * HISTORY / rate
            yield f"its days settle {seconds:.0f} s later"

            before = state_topic()
            with closing(_subscriber(broker.address)) as consumer:
                days = range(HISTORY, HISTORY + CLOSES)
                closes = [_time_close(universe, producer, consumer, day) for day in days]
            yield f"one close: {describe(closes)}"
            yield f"state topic: {(state_topic() - before) / CLOSES:.1f} MB a close, uncompacted"
            daemon.stop()

        started = time.perf_counter()
        with Daemon(state=scratch / "second", **settings) as daemon:
            daemon.wait_ready()
            seconds_to_ready = time.perf_counter() - started
            if daemon.metric("barwatch_symbols") != size:
                raise RuntimeError("the worker was ready before it held every symbol")
            yield f"take-over from an empty disk: ready in {seconds_to_ready:.1f} s"


def against_files(universe: Universe, scratch: Path) -> Iterator[str]:
    """Time `run --once` on the same bars from files and from a topic that already holds them."""
    warm_the_compiler(universe, scratch)
    size, days = universe.size // 25, 2500
    folder = universe.write_histories(scratch / "bars", size, days)
    started = time.perf_counter()
    measured_run(scratch / "files", folder, **NO_PAST_EVENTS)
    from_files = time.perf_counter() - started
    with Broker(heap="1g") as broker:
        settings = {"kafka": broker.address, "kafka_partitions": PARTITIONS}
        barwatch("publish", folder, **settings)
        started = time.perf_counter()
        measured_run(scratch / "kafka", None, **settings, **NO_PAST_EVENTS)
        through = time.perf_counter() - started
    yield (
        f"{size:,} symbols x {days:,} bars: {size * days / from_files:,.0f} a second from files, "
        f"{size * days / through:,.0f} through Kafka, which is {from_files / through:.2f} of it"
    )
