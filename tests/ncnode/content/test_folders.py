import os
import random
import stat
import struct
import threading
from pathlib import Path

import pytest

from ncnode.content.paths import open_path, open_store, size_to_send
from ncnode.model.errors import ChangedError, Note
from tests.support import ncnet
from tests.trees import describe_tree, make_tree

FILE, FOLDER, LINK = stat.S_IFREG | 0o644, stat.S_IFDIR | 0o755, stat.S_IFLNK | 0o777


def entry(depth, mode, name, data=b""):
    return struct.pack(">HHqQH", depth, mode, 0, len(data), len(name)) + name + data


def pour(content, inbox, piece_bytes, wake=None):
    """Give a store all of `content` in order, and leave it to the caller to commit."""
    store = open_store(inbox, content.name, content.mode, content.modified_ns, wake)
    for offset in range(0, content.available, piece_bytes):
        piece = content.read(offset, min(piece_bytes, content.available - offset))
        store.write(offset, piece)
        store.advance(offset, piece)
    return store


@pytest.mark.parametrize("piece_bytes", [7, 1316, 1 << 20])
def test_a_tree_arrives_as_it_was_however_it_is_cut(tmp_path, piece_bytes):
    tree = make_tree(tmp_path / "site")
    copy = pour(open_path(tree), tmp_path / "inbox", piece_bytes).commit()
    assert copy == str(tmp_path / "inbox/site")
    assert describe_tree(Path(copy)) == describe_tree(tree)


def test_a_folder_is_hidden_until_it_is_whole_and_replaces_nothing(tmp_path):
    tree, inbox, woken = make_tree(tmp_path / "site"), tmp_path / "inbox", threading.Event()
    (inbox / "site").mkdir(parents=True)
    store = pour(open_path(tree), inbox, 4096, woken.set)
    assert [name for name in map(str, inbox.iterdir()) if "/." not in name] == [f"{inbox}/site"]
    assert store.settle() or woken.wait(60)
    assert store.commit() == str(inbox / "site-2")
    assert sorted(path.name for path in inbox.iterdir()) == ["site", "site-2"]


def test_a_folder_that_is_given_up_leaves_nothing(tmp_path):
    pour(open_path(make_tree(tmp_path / "site")), tmp_path / "inbox", 4096).discard()
    assert not list((tmp_path / "inbox").iterdir())


def test_links_and_special_files_are_left_out_with_a_note(tmp_path):
    tree = make_tree(tmp_path / "site")
    expected = describe_tree(tree).keys()
    (tree / "link").symlink_to(tmp_path)
    os.mkfifo(tree / "pipe")
    with pytest.warns(Note, match="special files are not sent: .*site/link, .*site/pipe"):
        assert size_to_send(tree) == open_path(tree).available
    copy = pour(open_path(tree), tmp_path / "inbox", 4096).commit()
    assert describe_tree(Path(copy)).keys() == expected


@pytest.mark.parametrize("change", [Path.unlink, lambda path: path.write_bytes(b"other")])
def test_a_file_that_changes_on_the_way_fails_its_folder(tmp_path, change):
    content = open_path(make_tree(tmp_path / "site"))
    change(tmp_path / "site/index.html")
    with pytest.raises(ChangedError, match=r"index\.html"):
        content.read(0, content.available)


@pytest.mark.parametrize(
    "archive",
    [
        entry(0, FILE, b"../outside"),
        entry(0, FOLDER, b"..") + entry(1, FILE, b"outside"),
        entry(0, FILE, b""),
        entry(0, FILE, b"a\0b"),
        entry(1, FILE, b"orphan"),
        entry(0, FILE, b"file") + entry(1, FILE, b"below"),
        entry(0, LINK, b"link", b".."),
        entry(0, FILE, b"twice") * 2,
        entry(0, FILE, b"short", b"data")[:-1],
        random.Random(1).randbytes(500),
    ],
    ids=range(10),
)
def test_a_malformed_archive_is_refused_and_writes_nothing(tmp_path, archive):
    store = open_store(tmp_path / "inbox", "tree", FOLDER, 0)
    store.advance(0, archive)
    with pytest.raises(OSError, match="inbox/tree"):
        store.commit()
    assert list(tmp_path.rglob("*")) == [tmp_path / "inbox"]


@pytest.mark.parametrize("clock", [[], ["--virtual", "--fault", "start loss * * 3%"]])
def test_ncnet_sends_a_folder_to_every_sink(tmp_path, clock):
    tree = make_tree(tmp_path / "site")
    options = ["--search=none", "--link-rate=8Mbit", "--mtu=1500", "--out", tmp_path / "run"]
    ncnet("run", "butterfly", "--send", ".", *options, *clock, cwd=tree)
    for sink in ("t1", "t2"):
        assert describe_tree(tmp_path / "run/received" / sink / "site") == describe_tree(tree)
