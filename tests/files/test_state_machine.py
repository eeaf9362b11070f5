"""Random appends, rewrites, rotations and restarts: the stored bars always equal the files'."""

import datetime
import os
import random
import shutil

import pytest

from tests.files.follower import HEADER, append

SEEDS = int(os.environ.get("MACHINE_SEEDS", 12))


class Writer:
    """A program that keeps one symbol's file, and knows what it has said."""

    def __init__(self, path, rng, clock):
        self.path, self.rng, self.clock = path, rng, clock
        self.said = {}
        self.in_file = []
        self.rest_of_row = ""
        path.write_text(HEADER)

    def line(self, day):
        return "{},{},{}\n".format(
            datetime.date(2023, 12, 31) + datetime.timedelta(day), *self.said[day]
        )

    def say(self, day):
        self.said[day] = self.rng.randint(10, 99) + 0.5, self.rng.randint(100, 999)
        if day not in self.in_file:
            self.in_file.append(day)
        return self.line(day)

    def finish_row(self):
        if self.rest_of_row:
            append(self.path, self.rest_of_row)
        self.rest_of_row = ""

    def add_day(self):
        append(self.path, self.say(len(self.said) + 1))

    def add_part_of_a_row(self):
        line = self.say(len(self.said) + 1)
        cut = self.rng.randrange(len(line))
        append(self.path, line[:cut])
        self.rest_of_row = line[cut:]

    def append_revision(self):
        if self.said:
            append(self.path, self.say(self.rng.choice(list(self.said))))

    def rewrite(self):
        self.say(self.rng.choice([*self.in_file, len(self.said) + 1]))
        days = sorted(self.in_file, reverse=self.rng.random() < 0.3)
        target = self.rng.choice([self.path, self.path.with_suffix(".tmp")])
        target.write_text(HEADER + "".join(map(self.line, days)))
        target.replace(self.path)

    def rotate(self):
        def numbered(number):
            return self.path.with_name(f"{self.path.name}.{number}")

        for number in range(len(list(self.path.parent.glob(f"{self.path.name}.*"))), 0, -1):
            numbered(number).rename(numbered(number + 1))
        self.rng.choice([shutil.copy, shutil.move])(self.path, numbered(1))
        self.path.write_text(self.rng.choice([HEADER, HEADER, "\0" * 50 + HEADER]))
        self.in_file = []

    def act(self):
        self.finish_row()
        actions = [self.add_day] * 3 + [
            self.add_part_of_a_row,
            self.append_revision,
            self.rewrite,
            self.rotate,
        ]
        self.rng.choice(actions)()
        self.clock(self.path)


def tick(path):
    """Wait until the file system's coarse clock has moved on, as it would between real writes."""
    probe = path.parent.parent / "probe"
    probe.touch()
    while probe.stat().st_mtime_ns <= path.stat().st_ctime_ns:
        probe.touch()


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_stored_bars_equal_the_files(follower, folder, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr("barwatch_connectors.files.source.BATCH_BARS", rng.choice([1, 1000]))
    writers = {name: Writer(folder / f"{name}.csv", rng, tick) for name in ("A", "A.B", "C")}
    patterns = rng.choice([[folder], [folder / "*.csv"], [w.path for w in writers.values()]])
    follower.start(*patterns).take()
    for _ in range(25):
        for _ in range(rng.randint(1, 6)):
            rng.choice(list(writers.values())).act()
            chance = rng.random()
            if chance < 0.4:
                follower.step()
            elif chance < 0.5:
                follower.feed.poll(0)  # A crash before the commit.
            if 0.3 < chance < 0.6:
                follower.start(*patterns, settle_seconds=rng.choice([0, 3600]))
        for writer in writers.values():
            writer.finish_row()
        follower.start(*patterns, once=rng.random() < 0.5).take()
        said = {(name, day): bar for name, w in writers.items() for day, bar in w.said.items()}
        assert {key: bar for key, bar in follower.stored.items() if key in said} == said
        assert follower.stored.keys() == said.keys()
        follower.start(*patterns)
