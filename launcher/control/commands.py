"""The one grammar of the console, `ncnet ctl`, `--fault`, scenario files and the page."""

import io
import os
import re
import shlex
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

from launcher.network import Multicast, Network, resolve_node
from launcher.network.text import read_text
from ncnode.model.errors import InputError, describe_os_error, suggest
from ncnode.model.impairment import Impairment
from ncnode.model.units import parse_bit_rate, parse_seconds, parse_share

USAGE: Mapping[str, tuple[str, str]] = {
    "down": ("A B", "Cut the links between A and B"),
    "up": ("A B", "Restore them"),
    "loss": ("A B 10%", "Lose that share of their datagrams"),
    "delay": ("A B 20ms [jitter=5ms]", "Delay each datagram, by up to the jitter more"),
    "duplicate": ("A B 5%", "Deliver that share twice"),
    "corrupt": ("A B 1%", "Flip a bit in that share"),
    "bandwidth": ("A B 2Mbit", "Limit each link's payload rate"),
    "clear": ("A B", "Remove every fault from them"),
    "kill": ("N", "Kill a node's process"),
    "restart": ("N", "Start it afresh, on the same port"),
    "pause": ("N", "Freeze it"),
    "resume": ("N", "Let it go on"),
    "optimize": ("", "Search for a code"),
    "send": ("FILE", "Multicast a file"),
    "status": ("", "Show the search, the code and the transfer"),
    "links": ("", "Show each link, as its nodes confirm it"),
    "nodes": ("", "Show each node's process"),
    "quit": ("", "Stop the overlay"),
}
"""Each verb's arguments, and what it does."""

LINK_VERBS = ("down", "up", "loss", "delay", "duplicate", "corrupt", "bandwidth", "clear")
NODE_VERBS = ("kill", "restart", "pause", "resume")

_VALUES: Mapping[str, tuple[str, Callable[[str], float]]] = {
    "loss": ("loss", parse_share),
    "delay": ("delay_s", parse_seconds),
    "duplicate": ("duplicate", parse_share),
    "corrupt": ("corrupt", parse_share),
    "bandwidth": ("bandwidth_bps", parse_bit_rate),
}
_SYNONYMS = {"cut": "down", "fail": "down", "restore": "up", "exit": "quit", "stop": "quit"}
_COUNT = re.compile(r"[0-9]{1,10}")


@dataclass(frozen=True)
class Command:
    """A command whose names and values have been checked against the network."""

    verb: str
    text: str
    links: tuple[int, ...] = ()
    changes: Mapping[str, Any] = field(default_factory=dict)
    """The fields of `Impairment` that it sets."""
    nodes: tuple[str, ...] = ()
    file: Path | None = None


@dataclass(frozen=True)
class Fault:
    """A command, and when to give it."""

    unit: str
    """`start`, `seconds` after the start, `gen` for a generation, or `sent` for a share."""
    at: float
    command: Command
    text: str


def parse_command(text: str, multicast: Multicast, folder: Path | None = None) -> Command:
    """One console command. A file that it names is looked for in `folder`, or else here."""
    return _command(_split(text), multicast, folder)


def parse_fault(text: str, multicast: Multicast, folder: Path | None = None) -> Fault:
    """`WHEN COMMAND`."""
    try:
        when, *words = _split(text) or [""]
        unit, at = _moment(when)
        return Fault(unit, at, _command(words, multicast, folder), shlex.join([when, *words]))
    except InputError as error:
        raise InputError(f"fault {text.strip()!r}: {error}") from None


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
        faults = []
        for number, line in enumerate(read_text(path)[0].splitlines(), 1):
            where = f"{spec}, line {number}"
            if (words := _split(line)) == ["format", "1"] or not words:
                continue
            if words[0] == "format":
                raise InputError("this ncnet reads scenarios of format 1; upgrade ncnode")
            faults.append(parse_fault(line, multicast, path.parent))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return faults


def sendable_file(path: Path) -> Path:
    """`path` as any process can open it, if it is a file that can be read from any offset."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be a file's name")
    try:
        if path.exists() and not path.is_file():
            kind = "a folder; send a tar of it" if path.is_dir() else "not a regular file"
            raise InputError(f"{path} is {kind}")
        with path.open("rb") as file:
            if not path.stat().st_size and file.read(1):
                raise InputError(f"{path} does not tell its size; pipe it to --send -")
    except OSError as error:
        raise InputError(f"cannot send {describe_os_error(error)}") from None
    return path.resolve()


def _split(text: str) -> list[str]:
    """The words of `text`, as a shell finds them: only a `#` that starts a word is a comment."""
    stream = io.StringIO(text.replace("\N{NO-BREAK SPACE}", " "))
    lexer = shlex.shlex(stream, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    words: list[str] = []
    try:
        while not text[stream.tell() :].lstrip().startswith("#"):
            if (word := lexer.get_token()) is None:
                break
            words.append(word)
    except ValueError as error:
        raise InputError(str(error).lower()) from None
    return words


def _moment(word: str) -> tuple[str, float]:
    unit, _, value = word.lower().partition("=")
    if word.lower() == "start":
        return "start", 0.0
    if unit == "gen" and _COUNT.fullmatch(value):
        return "gen", int(value)
    if unit == "sent" and value:
        return "sent", parse_share(value)
    try:
        return "seconds", parse_seconds(word)
    except InputError:
        raise InputError(f"{word!r} is not a moment: start, 2.5s, gen=20 or sent=30%") from None


def _command(words: list[str], multicast: Multicast, folder: Path | None) -> Command:
    if not words:
        raise InputError("no command was given")
    verb, arguments = words[0].lower(), words[1:]
    if verb not in USAGE:
        raise InputError(f"no command {words[0]!r}{suggest(_SYNONYMS.get(verb, verb), USAGE)}")
    text = shlex.join([verb, *arguments])
    if verb in LINK_VERBS:
        return _link_command(verb, text, arguments, multicast.network)
    if len(arguments) != len(USAGE[verb][0].split()):
        raise _usage_error(verb)
    if verb in NODE_VERBS:
        return Command(verb, text, nodes=_nodes(verb, arguments[0], multicast))
    if verb == "send":
        path = (folder or Path()) / os.path.expanduser(arguments[0])  # noqa: PTH111 - never raises
        sendable_file(path)
        return Command(verb, text, file=path.absolute())
    return Command(verb, text)


def _usage_error(verb: str) -> InputError:
    narrow = " [link=K]" if verb in LINK_VERBS else ""
    return InputError(f"usage: {verb} {USAGE[verb][0]}{narrow}".rstrip())


def _nodes(verb: str, name: str, multicast: Multicast) -> tuple[str, ...]:
    network, source = multicast.network, multicast.source
    if name == "*":
        return tuple(node for node in network.nodes if verb != "restart" or node != source)
    node = resolve_node(network, name)
    if verb == "restart" and node == source:
        raise InputError(f"the source {node!r} cannot restart: the run ends with it")
    return (node,)


def _link_command(verb: str, text: str, arguments: list[str], network: Network) -> Command:
    count = 3 if verb in _VALUES else 2
    options = dict(word.partition("=")[::2] for word in arguments[count:])
    known = {"link", "jitter"} if verb == "delay" else {"link"}
    if len(arguments) != count + len(options) or not known.issuperset(options):
        raise _usage_error(verb)
    changes: dict[str, Any] = {}
    if verb in _VALUES:
        name, parse = _VALUES[verb]
        changes[name] = parse(arguments[2])
    elif verb != "clear":
        changes["down"] = verb == "down"
    if "jitter" in options:
        changes["jitter_s"] = parse_seconds(options["jitter"])
    Impairment(**changes)
    links = _links(network, arguments[0], arguments[1], options.get("link"))
    return Command(verb, text, links, changes)


def _links(network: Network, first: str, second: str, which: str | None) -> tuple[int, ...]:
    a, b = (None if name == "*" else resolve_node(network, name) for name in (first, second))
    forward = [link for link in network.links if a in (None, link.tail) and b in (None, link.head)]
    if which is None:
        back = [link for link in network.links if b in (None, link.tail) and a in (None, link.head)]
        if not forward and not back:
            raise InputError(f"no link joins {first!r} and {second!r}")
        return tuple(sorted({link.id for link in forward + back}))
    if not _COUNT.fullmatch(which) or not int(which):
        raise InputError(f"link={which} must count from 1")
    seen: Counter[tuple[str, str]] = Counter()
    chosen = []
    for link in forward:
        seen[link.tail, link.head] += 1
        if seen[link.tail, link.head] == int(which):
            chosen.append(link.id)
    if not chosen:
        most = max(seen.values(), default=0)
        raise InputError(f"no link={which} from {first!r} to {second!r}: the count there is {most}")
    return tuple(chosen)
