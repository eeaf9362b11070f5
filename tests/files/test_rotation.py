import gzip
import shutil

import pytest

from tests.files.follower import HEADER, append, row, rows


def rename(path, to):
    path.rename(to)


def copy_and_truncate(path, to):
    shutil.copy(path, to)
    path.write_text("")


def compress(path, to):
    to.with_name(to.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


@pytest.mark.parametrize("header", [HEADER, ""], ids=["header again", "no header"])
@pytest.mark.parametrize("stopped", [False, True])
@pytest.mark.parametrize("whole_folder", [False, True])
@pytest.mark.parametrize("name", ["ACME.csv.1", "ACME-2024.csv"])
@pytest.mark.parametrize("rotate", [rename, copy_and_truncate, compress])
def test_nothing_is_skipped_or_read_twice(
    follower, path, rotate, name, whole_folder, stopped, header
):
    followed = path.parent if whole_folder else path
    path.write_text(HEADER + rows(1, 2))
    assert follower.start(followed).days() == [1, 2]
    append(path, row(3))
    rotate(path, path.with_name(name))
    append(path, header + row(4))
    if stopped:
        follower.start(followed)
    assert sorted(follower.take()) == [("ACME", 3, 3.5, 100), ("ACME", 4, 4.5, 100)]
    assert follower.start(followed).take() == follower.issues == []


def test_two_rotations_while_stopped(follower, path):
    path.write_text(HEADER + rows(1))
    follower.start(path).take()
    append(path, row(2))
    path.rename(path.with_name("ACME.csv.2"))
    path.with_name("ACME.csv.1").write_text(HEADER + row(3))
    path.write_text(HEADER + row(4))
    assert sorted(follower.start(path).days()) == [2, 3, 4]


def test_old_rotations_are_not_replayed_over_a_revision(follower, path):
    def rotate():
        for old, new in (".2", ".3"), (".1", ".2"), ("", ".1"):
            if (source := path.with_name(path.name + old)).exists():
                source.rename(path.with_name(path.name + new))

    follower.start(path.parent)
    for text in "", row(1, close=7), row(1, close=8), "":
        rotate()
        path.write_text(HEADER + text)
        bars = follower.take()
    assert (bars, follower.stored) == ([], {("ACME", 1): (8.5, 100)})


def test_a_writer_that_keeps_the_renamed_file_open(follower, path):
    path.write_text(HEADER + rows(1))
    follower.start(path).take()
    old = path.rename(path.with_name("archive"))
    assert follower.take() == []
    append(old, row(2))
    assert follower.take() == [("ACME", 2, 2.5, 100)]
    path.write_text(row(3))
    assert follower.days() == [3]


def test_a_reused_inode_with_the_same_header_and_size(follower, path):
    path.write_text(HEADER + rows(1, 2))
    follower.start(path).take()
    path.write_text(HEADER + rows(3, 4))
    assert follower.start(path).days() == [3, 4]


def test_the_nuls_that_a_writer_leaves_in_a_truncated_file(follower, path):
    with path.open("wb", buffering=0) as writer:
        writer.write((HEADER + rows(1, 2)).encode())
        follower.start(path).take()
        path.write_text("")
        writer.write(row(3).encode())
    assert path.read_bytes().startswith(b"\0")
    assert (follower.days(), follower.issues) == ([3], [])


def test_a_copy_under_another_name_is_another_symbol(follower, path):
    path.write_text(HEADER + rows(1))
    follower.start(path.parent).take()
    shutil.copy(path, path.with_name("ACME.B.csv"))
    assert follower.take() == [("ACME.B", 1, 1.5, 100)]


def test_a_deleted_file_leaves_no_position(follower, path):
    path.write_text(HEADER + rows(1))
    follower.start(path.parent).take()
    path.unlink()
    follower.take()
    assert follower.store.memos() == {}
