"""The two ways that a command fails, each with a message fit to show as it is."""

import difflib
import errno
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A file, option or command is wrong. Exit status 2."""


class RunError(RuntimeError):
    """The input was fine, but the run fell short. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A clause that names the entry of `known` nearest to `word`, or nothing if none is near."""
    spelling = {entry.casefold(): entry for entry in known}
    nearest = difflib.get_close_matches(word.casefold(), spelling, n=1, cutoff=0.5)
    return f"; did you mean {spelling[nearest[0]]!r}?" if nearest else ""


def name_sinks(names: Sequence[str]) -> str:
    return f"sink{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"


def describe_os_error(error: OSError) -> str:
    """What the system refused, and about which file, without an error number."""
    where = f"{error.filename}: " if error.filename else ""
    if error.errno == errno.ENOSPC:
        return f"{where}the disk is full (no space left on device)"
    return f"{where}{error.strerror or error}"


def first_cause(error: BaseException) -> BaseException:
    """The first exception inside the groups that trio's nurseries wrap around it."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
