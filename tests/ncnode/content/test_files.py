import errno
import os
import random
import stat
import threading
from pathlib import Path

import pytest

from ncnode.content import original
from ncnode.content.files import FileContent, FileStore
from ncnode.content.names import offered_name, safe_name
from ncnode.content.paths import sendable_path
from ncnode.model.errors import ChangedError, InputError

FIRST = random.Random(0).randbytes(10_000)
LONG_AGO_NS = 1_000_000_000_123_456_789


@pytest.fixture
def half_read(tmp_path, monkeypatch):
    """A file of ten blocks, and its content, of which the first half has been read."""
    monkeypatch.setattr(original, "_BLOCK_BYTES", 1024)
    path = tmp_path / "log"
    path.write_bytes(FIRST)
    os.utime(path, ns=(LONG_AGO_NS, LONG_AGO_NS))
    content = FileContent(path)
    assert content.read(0, 5000) == FIRST[:5000]
    # The content learns in the background what the file holds.
    assert content._original._surveyed.wait(60)
    yield path, content
    content.close()


def store(folder, name, *arguments):
    file = FileStore(folder, name, *arguments)
    file.write(0, b"data")
    return Path(file.commit())


@pytest.mark.parametrize(
    ("second", "how"),
    [
        (FIRST[::-1], "overwritten"),
        (FIRST[::-1] + b"and longer", "overwritten"),
        (FIRST[:-1] + b"? and longer", "overwritten"),
        (FIRST[:7000], "shrank"),
    ],
    ids=["same size", "longer", "one byte, and longer", "shorter"],
)
def test_two_versions_of_a_file_are_never_mixed(half_read, second, how):
    path, content = half_read
    path.write_bytes(second)
    with pytest.raises(ChangedError, match=f"log changed while it was being sent: .*{how}"):
        content.read(5000, 5000)


def test_a_file_that_grew_gives_what_it_first_held(half_read):
    path, content = half_read
    assert not content.changed
    for offset in range(5000, 10_000, 1250):
        with path.open("ab") as file:
            file.write(b"one more line\n")
        assert content.read(offset, 1250) == FIRST[offset : offset + 1250]
    content.close()
    assert (content.available, content.changed) == (10_000, True)


def test_a_file_that_is_removed_is_still_sent(half_read):
    path, content = half_read
    path.unlink()
    assert content.read(5000, 5000) == FIRST[5000:]
    assert not content.changed


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/proc/version", "does not tell its size"),
        ("/sys/devices/system/cpu/online", "does not tell its size"),
        ("/dev/null", "not a regular file"),
        ("a\0b", "cannot be a file's name"),
    ],
)
def test_what_cannot_be_sent(path, message):
    if path.startswith("/") and not Path(path).exists():
        pytest.skip(f"{path} is absent")
    with pytest.raises(InputError, match=message):
        sendable_path(Path(path))


@pytest.mark.parametrize(
    "name",
    [
        "हिन्दी.txt",
        "สวัสดี.txt",
        "e\u0301 (final), v2.pdf",
        "n" * 251 + ".txt",
        os.fsdecode(b"\xe9t\xe9"),
    ],
)
def test_a_name_arrives_as_it_was(tmp_path, name):
    offered = offered_name(name).encode().decode()
    assert store(tmp_path, offered) == tmp_path / name


@pytest.mark.parametrize(
    ("offered", "name"),
    [
        ("../x", "_.._x"),
        ("", "_"),
        ("-rf", "_-rf"),
        ("a\x1b[2J\n\u202eb", "a_[2J__b"),
        ("a\uefc2\uef9bb", "a_b"),
        ("é" * 200 + ".tar.gz", "é" * 124 + ".tar.gz"),
    ],
)
def test_a_harmful_name_is_changed(tmp_path, offered, name):
    assert os.fsencode(store(tmp_path, offered).relative_to(tmp_path)) == name.encode()


def test_a_folder_for_a_node_keeps_its_marks():
    assert os.fsencode(safe_name("नई दिल्ली")).decode() == "नई_दिल्ली"


@pytest.mark.parametrize(
    ("name", "second"), [("k.tar.gz", "k-2.tar.gz"), ("v1.2.txt", "v1.2-2.txt"), ("k", "k-2")]
)
def test_a_taken_name_is_numbered_before_its_ending(tmp_path, name, second):
    (tmp_path / name).symlink_to("nowhere")
    assert store(tmp_path, name).name == second
    assert {path.name for path in tmp_path.iterdir()} == {name, second}


def test_the_thousandth_copy_of_a_name_is_numbered_in_a_few_tries(tmp_path, monkeypatch):
    for name in ("k", *(f"k-{number}" for number in range(2, 1000))):
        (tmp_path / name).touch()
    tried, lexists = [], os.path.lexists
    monkeypatch.setattr(os.path, "lexists", lambda path: tried.append(path) or lexists(path))
    assert store(tmp_path, "k").name == "k-1000"
    assert len(tried) < 25


@pytest.mark.parametrize(("mode", "kept"), [(0o700, 0o700), (0o6755, 0o755)])
def test_time_and_permissions_are_kept_but_never_setuid(tmp_path, mode, kept):
    status = store(tmp_path, "tool", mode, LONG_AGO_NS).stat()
    assert (stat.S_IMODE(status.st_mode), status.st_mtime_ns) == (kept, LONG_AGO_NS)


def test_a_file_is_synced_before_it_is_named_and_its_folders_after(tmp_path, monkeypatch):
    final, synced = tmp_path / "new" / "f", []
    allowed, woken = threading.Event(), threading.Event()

    def slow_sync(descriptor):
        assert allowed.wait(10)
        synced.append((os.fstat(descriptor).st_ino, final.exists()))

    monkeypatch.setattr(os, "fsync", slow_sync)
    file = FileStore(final.parent, "f", wake=woken.set)
    assert not file.settle()
    allowed.set()
    assert woken.wait(10) and file.settle()
    assert file.commit() == str(final)
    inodes = [path.stat().st_ino for path in (final, final.parent, tmp_path)]
    assert synced == list(zip(inodes, [False, True, True], strict=True))


def test_a_file_that_cannot_be_synced_gets_no_name(tmp_path, monkeypatch):
    def fail(_descriptor):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="report"):
        store(tmp_path, "report")
    assert not list(tmp_path.iterdir())
