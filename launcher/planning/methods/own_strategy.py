"""A user's own distributed search, packed so that other processes and machines can run it."""

import hashlib
import inspect
import io
import marshal
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from types import CodeType
from typing import Any, Self

import cloudpickle

from ncnode.model.errors import InputError
from ncnode.search.guests import ADMITTED, describe_failure, load_named, wire_name
from ncnode.search.strategy import Strategy, admit_packed, require_guest


@dataclass(frozen=True)
class OwnStrategy:
    """A `Strategy` by value. Its `repr` changes with its code, as a sweep's journal needs."""

    label: str
    """What results call it."""
    digest: str
    packed: bytes = field(repr=False, compare=False)
    folders: tuple[str, ...] = field(repr=False, compare=False)
    """Where the modules that it imports may be."""

    @classmethod
    def of(cls, search: object) -> "OwnStrategy | None":
        """The strategy that `search` is, or names as `FILE.py:NAME`. None for any other search."""
        if isinstance(search, Strategy):
            return cls.pack(search)
        if isinstance(search, str) and ":" in search:
            named = load_named(search)
            return cls.pack(named.value, named.label, named.digest)
        return search if isinstance(search, OwnStrategy) else None

    @classmethod
    def pack(cls, strategy: Any, label: str = "", digest: str = "") -> Self:
        """Pack `strategy`, and admit the object itself to this process."""
        label = label or getattr(strategy.follow, "__name__", "own")
        require_guest(strategy, label)
        try:
            _Pickler(file := io.BytesIO()).dump(strategy)
        except Exception as error:
            why = describe_failure(error).partition(" (")[0]
            raise InputError(f"the search {label} cannot be sent to the nodes: {why}") from None
        packed = file.getvalue()
        digest = digest or hashlib.sha256(packed + _sources(strategy)).hexdigest()
        ADMITTED[wire_name(label, digest)] = strategy
        return cls(label, digest, packed, tuple(map(os.path.abspath, sys.path)))

    def __str__(self) -> str:
        return self.label

    def as_record(self) -> dict[str, Any]:
        """The arguments of `admit_packed`."""
        name = wire_name(self.label, self.digest)
        return {"name": name, "packed": self.packed, "folders": self.folders}

    def admit(self) -> str:
        """Let this process run it. Returns the name that `SearchSettings` takes."""
        admit_packed(**self.as_record())
        return wire_name(self.label, self.digest)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the names of the user's files, which cloudpickle drops and a node's errors need."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _sources(strategy: Strategy) -> bytes:
    """The modules that define `strategy`. Its pickle holds only the names of importable ones."""
    texts = []
    for part in (strategy.lead, strategy.follow):
        with suppress(OSError, TypeError):
            texts.append(inspect.getsource(inspect.getmodule(part) or part))
    return "".join(texts).encode()
