"""Searches that users bring, which are called guests.

A guest is either installed, under an entry point, or admitted by this process's own launcher or
command line. A name from the wire only picks among those. It is never taken for a path.
"""

import hashlib
import importlib
import runpy
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ncnode.model.errors import InputError, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "ncnode.searches"
ADMITTED: dict[str, Any] = {}
"""The strategies that this process has admitted, by the names that `wire_name` gives."""

_NOT_THE_USERS = ("ncnode", "launcher", "runpy", "importlib", "contextlib")
_LABEL_CHARS, _DIGEST_CHARS = 80, 12


class Named(NamedTuple):
    """What a user has named as `FILE.py:NAME` or `MODULE:NAME`."""

    home: str
    """The file's absolute path, or the module's name."""
    name: str
    value: Any
    digest: str
    """The SHA-256 of the file, which tells one version of it from another."""

    @property
    def label(self) -> str:
        return f"{Path(self.home).name}:{self.name}"


def searches_for(name: object, built_in: tuple[str, ...]) -> tuple[str, ...]:
    """The names that `name` may be among. Installed guests are looked up only if need be."""
    if name in built_in:
        return built_in
    if isinstance(name, str) and name in ADMITTED:
        return (*built_in, name)
    return tuple(dict.fromkeys([*built_in, *installed()]))


@cache
def installed() -> "dict[str, EntryPoint]":
    # This import alone takes longer than a node's start, and most runs never need it.
    from importlib.metadata import entry_points

    return {each.name: each for each in entry_points(group=GROUP)}


def wire_name(label: str, digest: str) -> str:
    """What nodes call an admitted guest. They agree on it only if they have the same version."""
    return f"{label.encode('ascii', 'replace').decode()[:_LABEL_CHARS]}#{digest[:_DIGEST_CHARS]}"


def label_of(name: str) -> str:
    """What users call the search that nodes call `name`."""
    return name.rpartition("#")[0] or name


def load_named(text: str) -> Named:
    """The function or the strategy that `text` names. Raises InputError if there is none."""
    home, _, name = text.rpartition(":")
    home = str(Path(home).resolve()) if home.endswith(".py") else home
    names = _load(home)
    if name not in names:
        known = [each for each in names if not each.startswith("_")]
        raise InputError(f"{home} has no function or strategy {name!r}{suggest(name, known)}")
    source = Path(file).read_bytes() if (file := names.get("__file__")) else b""
    return Named(home, name, names[name], hashlib.sha256(source).hexdigest())


def describe_failure(error: BaseException) -> str:
    """The error in one line, with the last place where it passed through the user's own code."""
    places = [
        (Path(frame.f_code.co_filename), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_THE_USERS
    ]
    # The first of those places is the user's. Later ones in other folders belong to libraries.
    own = [
        f" ({file.name}, line {line})"
        for file, line in places
        if file.parent == places[0][0].parent
    ]
    return f"{type(error).__name__}: {error}{own[-1] if own else ''}"


def _load(home: str) -> Mapping[str, Any]:
    """The names in a file or a module. A file may import its neighbours, as a script can."""
    if home.endswith(".py") and not Path(home).is_file():
        raise InputError(f"no file {home}")
    try:
        if not home.endswith(".py"):
            return vars(importlib.import_module(home))
        if (folder := str(Path(home).parent)) not in sys.path:
            sys.path.append(folder)
        return runpy.run_path(home)
    except (Exception, SystemExit) as error:
        hint = f"; for a file, write {home}.py" if Path(f"{home}.py").is_file() else ""
        raise InputError(f"cannot load {home!r}: {describe_failure(error)}{hint}") from error
