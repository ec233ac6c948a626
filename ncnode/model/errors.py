"""The two ways that a command fails, and notes, each with a message fit to show as it is."""

import contextlib
import difflib
import errno
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_OURS = ("ncnode", "launcher", "contextlib")


class InputError(ValueError):
    """A file, option or command is wrong. Exit status 2."""


class RunError(RuntimeError):
    """The input was fine, but the run fell short. Exit status 1."""


class ChangedError(RunError):
    """A file no longer holds the bytes that it held when its transfer began."""


class ProtocolError(ValueError):
    """An authentic message is malformed or out of place."""


class Note(UserWarning):
    """Something was dropped or assumed, or has no effect."""


def note(text: str) -> None:
    """Give a sentence as a `Note`, from the line of the caller's program that led to it."""
    frames = traceback.walk_stack(sys._getframe())
    packages = (frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames)
    level = next((level for level, name in enumerate(packages, 1) if name not in _OURS), 1)
    warnings.warn(text, Note, stacklevel=level)


@contextlib.contextmanager
def printed_notes() -> Iterator[None]:
    """Print each distinct `Note` on standard error at once, as a command should."""
    show_other, printed = warnings.showwarning, set()
    if getattr(show_other, "__module__", None) == __name__:
        yield
        return

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is not Note:
            show_other(message, category, *place)
        elif (text := printable(str(message))) not in printed:
            printed.add(text)
            print(f"note: {text}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=Note):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def suggest(word: str, known: Iterable[str]) -> str:
    """A clause that names the entry of `known` nearest to `word`, or nothing if none is near."""
    spelling = {entry.casefold(): entry for entry in known}
    nearest = difflib.get_close_matches(word.casefold(), spelling, n=1, cutoff=0.5)
    return f"; did you mean {spelling[nearest[0]]!r}?" if nearest else ""


def name_sinks(names: Sequence[str]) -> str:
    return f"sink{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"


def describe_unstored(unstored: Iterable[Sequence[str]]) -> list[str]:
    """A clause for each pair of a sink and the reason why it could not store a transfer."""
    return [f"sink {sink!r} could not store it: {why}" for sink, why in unstored]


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
    """`text` with control characters spelt out, so that a name cannot steer a terminal.

    A path's bytes that the locale could not decode are kept, if they are printable UTF-8.
    """
    with contextlib.suppress(UnicodeError):
        if text.encode(errors="surrogateescape").decode().isprintable():
            return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
