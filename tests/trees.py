"""A small folder with a little of everything, for tests that send one."""

import os
import random


def make_tree(top):
    for folder in ("empty", "deep/er/still", ".hidden"):
        (top / folder).mkdir(parents=True)
    sizes = {"index.html": 300, "nothing": 0, "deep/er/still/large": 60_000, ".hidden/-rf": 1}
    sizes |= {"deep/after é": 5000, os.fsdecode(b"\xe9t\xe9"): 20}
    for name, size in sizes.items():
        (top / name).write_bytes(random.Random(size).randbytes(size))
    (top / "index.html").chmod(0o750)
    os.utime(top / "deep", ns=(10**18, 10**18))
    return top


def describe_tree(top):
    """The mode, the time and the bytes of everything in a folder, by relative path."""
    return {
        path.relative_to(top): (
            path.lstat().st_mode,
            path.lstat().st_mtime_ns,
            path.is_file() and path.read_bytes(),
        )
        for path in (top, *top.rglob("*"))
    }
