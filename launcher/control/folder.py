"""The run's folder, and the names of what it holds."""

import contextlib
import itertools
import json
import os
import secrets
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ncnode.content.files import PART_SUFFIX, safe_name
from ncnode.content.paths import remove_path
from ncnode.model.errors import InputError, describe_os_error

NODES = "nodes.json"
RESULT = "result.json"
EVENTS = "events.jsonl"
SAMPLES = "samples.jsonl"
TRACE = "trace.pcapng"
DELAYS = "delays.csv"
CONTROL = "control"
RECEIVED = "received"

FOLDER_FORMAT = 1
"""The version of all of the above. The first event of `events.jsonl` carries it."""


def check_unused(out: Path) -> None:
    """Raise InputError unless `out` is absent or an empty folder."""
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file, not a folder")
        if out.exists() and any(out.iterdir()):
            raise InputError(f"{out} is not empty; choose a new folder, or empty this one")
    except OSError as error:
        raise InputError(describe_os_error(error)) from None


def check_outside(out: Path | None, sent: Path) -> None:
    """Refuse to send a folder that the run writes into, since it would change on the way."""
    if (out or Path("runs")).resolve().is_relative_to(sent.resolve()):
        raise InputError(f"{sent} holds this run's own folder; put that elsewhere with --out")


def claim(out: Path | None, network_name: str, first_file: str = EVENTS) -> Path:
    """Make the run's folder: `out`, or a new one under `runs`. Two runs never get the same."""
    try:
        if out is None:
            out = _make_new(Path("runs"), f"{safe_name(network_name)}-{time.strftime('%F-%H%M%S')}")
        check_unused(out)
        out.mkdir(parents=True, exist_ok=True)
        (out / first_file).touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot make the run's folder: {describe_os_error(error)}") from None
    return out.absolute()


def release_if_unused(folder: Path) -> None:
    """Empty a folder in which no node ever started, so that the command can be given again."""
    with contextlib.suppress(OSError):
        if not (folder / EVENTS).stat().st_size:
            (folder / EVENTS).unlink()
            (folder / TRACE).unlink(missing_ok=True)


def _make_new(parent: Path, stem: str) -> Path:
    parent.mkdir(exist_ok=True)
    for name in _numbered(stem):
        with contextlib.suppress(FileExistsError):
            (parent / name).mkdir()
            break
    return parent / name


def _numbered(stem: str) -> Iterator[str]:
    return itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))


def file_names(nodes: Iterable[str], known: Mapping[str, str] | None = None) -> dict[str, str]:
    """A harmless name for each node. No two are alike, even where the disk ignores case.

    The nodes in `known` keep the names that they have there.
    """
    names = dict(known or {})
    taken = {name.casefold() for name in names.values()}
    new = (node for node in nodes if node not in names)
    for node in sorted(new, key=lambda node: node != safe_name(node)):
        names[node] = next(n for n in _numbered(safe_name(node)) if n.casefold() not in taken)
        taken.add(names[node].casefold())
    return names


def write_json(path: Path, value: object) -> None:
    replace_text(path, json.dumps(value, indent=2) + "\n")


def replace_text(path: Path, text: str) -> None:
    """Replace `path` in one step, so that a reader never sees half of it."""
    part = path.with_name(f".{path.name}{PART_SUFFIX}")
    try:
        part.write_text(text, encoding="utf-8")
        part.replace(path)
    except OSError as error:
        part.unlink(missing_ok=True)
        error.filename = str(path)
        raise


def append_line(path: Path, record: dict[str, Any]) -> None:
    """Add one line of JSON."""
    try:
        with path.open("a") as file:
            file.write(json.dumps(record) + "\n")
    except OSError as error:
        error.filename = str(path)
        raise


def remove_parts(folder: Path) -> None:
    """Remove what killed sinks left of files that never became whole."""
    for part in folder.glob(f"{RECEIVED}/*/.*{PART_SUFFIX}"):
        remove_path(part)


@contextlib.contextmanager
def staged(folder: Path, data: bytes, modified_ns: int) -> Iterator[Path]:
    """A hidden file from which the source can read `data`. It lasts until another is sent."""
    path = folder / f".sent-{secrets.token_hex(4)}{PART_SUFFIX}"
    try:
        path.write_bytes(data)
        os.utime(path, ns=(modified_ns, modified_ns))
        yield path
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    remove_staged(folder, but=path)


def remove_staged(folder: Path, but: Path | None = None) -> None:
    for path in set(folder.glob(f".sent-*{PART_SUFFIX}")) - {but}:
        path.unlink(missing_ok=True)


def shown(folder: Path) -> Path:
    """`folder` as a person would type it here."""
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder


def relative(file: str | None, folder: Path) -> str | None:
    return file and os.path.relpath(file, folder)
