"""A user's own search as a method: a function that takes a `Problem` and returns a candidate."""

import hashlib
import importlib
import runpy
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from launcher.planning.methods.problem import Problem
from ncnode.model.errors import InputError, RunError, suggest
from ncnode.model.site import Code

Search = Callable[[Problem], Any]


@dataclass(frozen=True)
class NamedSearch:
    """A function known as `FILE.py:NAME` or `MODULE:NAME`, which any process can load."""

    home: str
    name: str
    digest: str
    """Of the file that defines it, so that an experiment reuses no trial of an older version."""

    @classmethod
    def parse(cls, text: str) -> "NamedSearch":
        home, _, name = text.rpartition(":")
        home = str(Path(home).resolve()) if home.endswith(".py") else home
        names = _load(home)
        if not callable(names.get(name)):
            functions = [key for key, value in names.items() if callable(value)]
            raise InputError(f"{home} has no function {name!r}{suggest(name, functions)}")
        source = Path(file).read_bytes() if (file := names.get("__file__")) else b""
        return cls(home, name, hashlib.sha256(source).hexdigest())

    def __call__(self, problem: Problem) -> Any:
        function = _load(self.home)[self.name]
        try:
            return function(problem)
        except Exception as error:
            raise RunError(f"{self.name} failed: {_describe(error, self.home)}") from error


def name_of(search: Search) -> str:
    """What results and tables call `search`."""
    if isinstance(search, NamedSearch):
        return search.name
    return str(getattr(search, "__name__", "own"))


def run_own(search: Search, problem: Problem) -> Code:
    """The code of the candidate that `search` returns, or else of the best that it evaluated."""
    code = problem.code(search(problem))
    if fault := problem.shortfall(code):
        raise RunError(f"{name_of(search)} failed: its {fault}")
    return code


def _load(home: str) -> dict[str, Any]:
    """The names in a file or a module. A file may import its neighbours, as a script can."""
    if home.endswith(".py") and not Path(home).is_file():
        raise InputError(f"no file {home}")
    try:
        if not home.endswith(".py"):
            return vars(importlib.import_module(home))
        if (folder := str(Path(home).parent)) not in sys.path:
            sys.path.append(folder)
        return runpy.run_path(home)
    except Exception as error:
        hint = f"; for a file, write {home}.py" if Path(f"{home}.py").is_file() else ""
        raise InputError(f"cannot load {home!r}: {_describe(error, home)}{hint}") from error


def _describe(error: Exception, home: str) -> str:
    """The error in one line, with its last place in the user's own code."""
    file = getattr(sys.modules.get(home), "__file__", home)
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" ({Path(file).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
