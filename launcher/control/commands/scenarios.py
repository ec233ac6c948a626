"""Commands that are given at a set moment: `--fault`, and scenario files."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from launcher.control.commands.grammar import (
    COUNT,
    Command,
    join_words,
    split_words,
)
from launcher.control.commands.parsing import read_command
from launcher.network import Multicast
from launcher.network.members import add_link
from launcher.network.text import read_text
from ncnode.model.errors import InputError, suggest
from ncnode.model.units import parse_seconds, parse_share


@dataclass(frozen=True)
class Fault:
    """A command, and when to give it."""

    unit: str
    """`start`, `seconds` after that, `gen` for a generation, or `sent` or `got` for a share."""
    at: float
    command: Command
    text: str
    folder: Path | None = None
    """Where a file that the command names is looked for."""


def parse_fault(text: str, multicast: Multicast, folder: Path | None = None) -> Fault:
    """`WHEN COMMAND`."""
    try:
        when, *words = split_words(text) or [""]
        unit, at = _moment(when)
        return Fault(
            unit, at, read_command(words, multicast, folder), join_words([when, *words]), folder
        )
    except InputError as error:
        raise InputError(f"fault {text.strip()!r}: {error}") from None


def parse_faults(given: Sequence[Fault | str], multicast: Multicast) -> list[Fault]:
    """Parse those that are text. Each may name the nodes and links that any of them adds."""
    grown = _foresee(multicast, (each if isinstance(each, str) else each.text for each in given))
    return [parse_fault(each, grown) if isinstance(each, str) else each for each in given]


def _foresee(multicast: Multicast, faults: Iterable[str]) -> Multicast:
    """`multicast` with all that `faults` add. Parsing them later says what is wrong with any."""
    for text in faults:
        with contextlib.suppress(InputError):
            if (words := split_words(text)[1:]) and words[0].lower() == "add":
                ends = read_command(words, multicast, None).nodes
                multicast = add_link(multicast, *ends).apply(multicast)
    return multicast


def bundled_scenarios() -> list[str]:
    files = (entry.name for entry in resources.files("topologies").iterdir())
    return sorted(name.removesuffix(".scenario") for name in files if name.endswith(".scenario"))


def read_scenario(spec: str | Path, multicast: Multicast) -> list[Fault]:
    """The faults in a file, or in the bundled scenario of that name, one a line."""
    path, bundled = Path(spec), bundled_scenarios()
    if not path.exists():
        if str(spec) not in bundled:
            hint = suggest(str(spec), bundled) or f"; those are {', '.join(bundled)}"
            raise InputError(f"{spec}: no such file or bundled scenario{hint}")
        path = Path(str(resources.files("topologies") / f"{spec}.scenario"))
    where = str(spec)
    try:
        faults, lines = [], read_text(path)[0].splitlines()
        multicast = _foresee(multicast, lines)
        for number, line in enumerate(lines, 1):
            where = f"{spec}, line {number}"
            if (words := split_words(line)) == ["format", "1"] or not words:
                continue
            if words[0] == "format":
                raise InputError("this ncnet reads scenarios of format 1; upgrade ncnode")
            faults.append(parse_fault(line, multicast, path.parent))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return faults


def _moment(word: str) -> tuple[str, float]:
    unit, _, value = word.lower().partition("=")
    if word.lower() == "start":
        return "start", 0.0
    if unit == "gen" and COUNT.fullmatch(value):
        return "gen", int(value)
    if unit in ("sent", "got") and value:
        return unit, parse_share(value)
    try:
        return "seconds", parse_seconds(word)
    except InputError:
        examples = "start, 2.5s, gen=20, sent=30% or got=30%"
        raise InputError(f"{word!r} is not a moment: {examples}") from None
