"""The one grammar of the console, `ncnet ctl`, `--fault`, scenario files and the page."""

import contextlib
import io
import os
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

from launcher.control.options import read_search_options
from launcher.network import Multicast, Network, resolve_node
from launcher.network.mahimahi import read_trace
from launcher.network.members import add_link
from launcher.network.text import read_text
from launcher.network.values import node_name
from ncnode.content.paths import sendable_path
from ncnode.model.errors import InputError, suggest
from ncnode.model.impairment import Impairment
from ncnode.model.units import parse_bit_rate, parse_bytes, parse_seconds, parse_share

USAGE: Mapping[str, tuple[str, str]] = {
    "down": ("A B", "Cut the links between A and B"),
    "up": ("A B", "Restore them"),
    "loss": ("A B 10% [burst=8]", "Lose that share of their datagrams, in runs of that length"),
    "delay": ("A B 20ms [jitter=5ms]", "Delay each datagram, by up to the jitter more"),
    "duplicate": ("A B 5%", "Deliver that share twice"),
    "corrupt": ("A B 1%", "Flip a bit in that share"),
    "bandwidth": ("A B 2Mbit", "Limit each link's payload rate"),
    "bottleneck": ("A B 10Mbit|trace=FILE [queue=50ms]", "Queue datagrams, unknown to the nodes"),
    "uplink": ("N 10Mbit [queue=50ms]", "Put all that a node sends through one such queue"),
    "mtu": ("A B 1200", "Lose longer datagrams"),
    "clear": ("A B", "Remove every fault from them"),
    "outages": ("A B [every=60s] [for=2s]", "Let each cable fail and return at random; or off"),
    "kill": ("N", "Kill a node's process"),
    "restart": ("N", "Start it afresh, on the same port"),
    "pause": ("N", "Freeze it"),
    "resume": ("N", "Let it go on"),
    "add": ("A B", "Add a unit link from A to B, and start a node that is new"),
    "remove": ("A B", "Remove the links for good, once no code needs them"),
    "join": ("N", "Make a node a sink, which also gets the transfer in progress"),
    "leave": ("N", "Stop serving a sink, and do not wait for it"),
    "optimize": ("[NAME=VALUE ...]", "Search for a code, with options of ncnet run: search=ga"),
    "send": ("FILE|SIZE", "Multicast a file, or so many random bytes, such as 8M"),
    "status": ("", "Show the search, the code and the transfer"),
    "code": ("", "Show what each link carries, and how each sink decodes"),
    "links": ("", "Show each link, as its nodes confirm it"),
    "nodes": ("", "Show each node's process"),
    "quit": ("", "Stop the overlay"),
}
"""Each verb's arguments, and what it does."""


def _parse_burst(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number of datagrams, such as 8") from None


_VALUES: Mapping[str, tuple[str, Callable[[str], float]]] = {
    "loss": ("loss", parse_share),
    "burst": ("burst", _parse_burst),
    "delay": ("delay_s", parse_seconds),
    "jitter": ("jitter_s", parse_seconds),
    "duplicate": ("duplicate", parse_share),
    "corrupt": ("corrupt", parse_share),
    "bandwidth": ("bandwidth_bps", parse_bit_rate),
    "bottleneck": ("bottleneck_bps", parse_bit_rate),
    "uplink": ("uplink_bps", parse_bit_rate),
    "queue": ("queue_s", parse_seconds),
    "mtu": ("mtu_bytes", parse_bytes),
}
"""For each verb or option that takes a value, the field of `Impairment` and how to read it."""
LINK_OPTIONS = {"loss": "burst", "delay": "jitter", "bottleneck": "queue", "uplink": "queue"}
"""The verbs that have an option of their own."""
LINK_VERBS = ("down", "up", "clear", *(verb for verb in USAGE if verb in _VALUES))
"""The verbs that set a link's `Impairment`."""
NODE_VERBS = ("kill", "restart", "pause", "resume")
MEMBER_VERBS = ("add", "remove", "join", "leave")

_SYNONYMS = {"cut": "down", "fail": "down", "restore": "up", "exit": "quit", "stop": "quit"}
_OUTAGE_MEANS = {"every": "60s", "for": "2s"}
_SHORTEST_MEAN_S = 0.01
_COUNT = re.compile(r"[0-9]{1,10}")


class _BareStar(str):
    """A `*` that was typed without quotes, and so is never a node's name."""


@dataclass(frozen=True)
class Command:
    """A command whose names and values have been checked against the network."""

    verb: str
    text: str
    links: tuple[int, ...] = ()
    changes: Mapping[str, Any] = field(default_factory=dict)
    """The fields of `Impairment` that it sets."""
    nodes: tuple[str, ...] = ()
    content: Path | int | None = None
    """The file to send, or the number of bytes."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those of a search, or the means of outages."""
    only_at: Mapping[int, str] = field(default_factory=dict)
    """For each link that it changes one way only, the node to which those datagrams travel."""

    def as_event(self) -> dict[str, Any]:
        about = {"links": self.links, "nodes": self.nodes, "only_at": tuple(self.only_at.items())}
        event = {"event": "command", "command": self.text, "verb": self.verb}
        return event | {key: value for key, value in about.items() if value}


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


def parse_command(text: str, multicast: Multicast, folder: Path | None = None) -> Command:
    """One console command. A file that it names is looked for in `folder`, or else here."""
    return _command(_split(text), multicast, folder)


def parse_fault(text: str, multicast: Multicast, folder: Path | None = None) -> Fault:
    """`WHEN COMMAND`."""
    try:
        when, *words = _split(text) or [""]
        unit, at = _moment(when)
        return Fault(unit, at, _command(words, multicast, folder), _join([when, *words]), folder)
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
            if (words := _split(text)[1:]) and words[0].lower() == "add":
                ends = _command(words, multicast, None).nodes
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
            if (words := _split(line)) == ["format", "1"] or not words:
                continue
            if words[0] == "format":
                raise InputError("this ncnet reads scenarios of format 1; upgrade ncnode")
            faults.append(parse_fault(line, multicast, path.parent))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return faults


def _split(text: str) -> list[str]:
    """The words of `text`, as a shell finds them: only a `#` that starts a word is a comment."""
    stream = io.StringIO(text.replace("\N{NO-BREAK SPACE}", " "))
    lexer = shlex.shlex(stream, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    words: list[str] = []
    try:
        while not (rest := text[stream.tell() :].lstrip()).startswith("#"):
            if (word := lexer.get_token()) is None:
                break
            words.append(_BareStar(word) if word == rest[0] == "*" else word)
    except ValueError as error:
        raise InputError(str(error).lower()) from None
    return words


def _join(words: list[str]) -> str:
    return " ".join(word if isinstance(word, _BareStar) else shlex.quote(word) for word in words)


def _node_or_any(network: Network, word: str) -> str | None:
    """The node that `word` names, or None for any. Quoted, `*` is the node of that name, if any."""
    is_any = word == "*" and (isinstance(word, _BareStar) or word not in network.nodes)
    return None if is_any else resolve_node(network, word)


def _moment(word: str) -> tuple[str, float]:
    unit, _, value = word.lower().partition("=")
    if word.lower() == "start":
        return "start", 0.0
    if unit == "gen" and _COUNT.fullmatch(value):
        return "gen", int(value)
    if unit in ("sent", "got") and value:
        return unit, parse_share(value)
    try:
        return "seconds", parse_seconds(word)
    except InputError:
        examples = "start, 2.5s, gen=20, sent=30% or got=30%"
        raise InputError(f"{word!r} is not a moment: {examples}") from None


def _command(words: list[str], multicast: Multicast, folder: Path | None) -> Command:
    if not words:
        raise InputError("no command was given")
    verb, arguments = words[0].lower(), words[1:]
    if verb not in USAGE:
        raise InputError(f"no command {words[0]!r}{suggest(_SYNONYMS.get(verb, verb), USAGE)}")
    text = _join([verb, *arguments])
    if verb == "uplink":
        return _uplink_command(text, arguments, multicast.network)
    if verb in LINK_VERBS:
        return _link_command(verb, text, arguments, multicast.network, folder)
    if verb == "outages":
        return _outages_command(text, arguments, multicast.network)
    if verb == "remove":
        return _remove_command(text, arguments, multicast.network)
    if verb == "optimize":
        options = read_search_options(arguments)
        if "code" in options:
            options["code"] = _path(options["code"], folder).absolute()
        home, _, name = str(options.get("search")).rpartition(":")
        if home.endswith(".py"):
            options["search"] = f"{_path(home, folder).absolute()}:{name}"
        return Command(verb, text, options=options)
    if len(arguments) != len(USAGE[verb][0].split()):
        raise _usage_error(verb)
    if verb in NODE_VERBS:
        return Command(verb, text, nodes=_nodes(verb, arguments[0], multicast))
    if verb in MEMBER_VERBS:
        names = (_member(verb, word, multicast.network) for word in arguments)
        return Command(verb, text, nodes=tuple(names))
    if verb == "send":
        return Command(verb, text, content=_content(arguments[0], folder))
    return Command(verb, text)


def _path(word: str, folder: Path | None) -> Path:
    return (folder or Path()) / os.path.expanduser(word)  # noqa: PTH111 - never raises


def _content(word: str, folder: Path | None) -> Path | int:
    """A file wins over the size that its name may spell."""
    path = _path(word, folder)
    if not os.path.lexists(path):
        with contextlib.suppress(InputError):
            return parse_bytes(word)
    sendable_path(path)
    return path.absolute()


def _usage_error(verb: str) -> InputError:
    narrow = " [link=K] [oneway]" * (USAGE[verb][0].startswith("A B") and verb != "add")
    return InputError(f"usage: {verb} {USAGE[verb][0]}{narrow}".rstrip())


def _nodes(verb: str, name: str, multicast: Multicast) -> tuple[str, ...]:
    network, source = multicast.network, multicast.source
    if (node := _node_or_any(network, name)) is None:
        return tuple(node for node in network.nodes if verb != "restart" or node != source)
    if verb == "restart" and node == source:
        raise InputError(f"the source {node!r} cannot restart: the run ends with it")
    return (node,)


def _member(verb: str, word: str, network: Network) -> str:
    """One node, which for `add` may be new."""
    if isinstance(word, _BareStar):
        raise InputError(f"{verb} needs a node's name, and * stands for many")
    name = node_name(word)
    is_label = name in network.aliases or any(n.rpartition("#")[0] == name for n in network.nodes)
    return name if verb == "add" and not is_label else resolve_node(network, name)


def _remove_command(text: str, arguments: list[str], network: Network) -> Command:
    """With `oneway`, the links from the second node to the first stay."""
    if len(arguments) < 2:
        raise _usage_error("remove")
    _, which, oneway = _read_link_arguments("remove", arguments[2:])
    towards = _links(network, arguments[0], arguments[1], which, oneway)
    links = [link for link, end in towards.items() if not oneway or network.links[link].head == end]
    if not links:
        raise InputError(f"no link leads from {arguments[0]!r} to {arguments[1]!r}")
    return Command("remove", text, tuple(sorted(links)))


def read_changes(verb: str, arguments: list[str]) -> dict[str, Any]:
    """The fields of `Impairment` that a link command sets. `arguments` follow its nodes.

    A trace is only named here. Its file is not read, since it may be gone when a run is replayed.
    """
    return _read_link_arguments(verb, arguments)[0]


def _read_link_arguments(
    verb: str, arguments: list[str]
) -> tuple[dict[str, Any], str | None, bool]:
    """A link command's changes, its `link=`, and whether it acts one way."""
    count = int(verb in _VALUES)
    rest = [word for word in arguments[count:] if word.lower() != "oneway"]
    oneway = len(rest) < len(arguments[count:])
    values = dict(word.partition("=")[::2] for word in rest)
    known = {"link", LINK_OPTIONS.get(verb)}
    if len(arguments) != count + len(values) + oneway or not known.issuperset(values):
        raise _usage_error(verb)
    which = values.pop("link", None)
    if verb in _VALUES:
        values = {verb: arguments[0]} | values
        if arguments[0].lower() == "off" and verb in LINK_OPTIONS:
            values.setdefault(LINK_OPTIONS[verb], "off")
    trace: dict[str, Any] = {"trace": None, "packed_trace": None} if verb == "bottleneck" else {}
    if verb == "bottleneck" and values[verb].lower().startswith("trace="):
        trace["trace"], values[verb] = values[verb].partition("=")[2], "off"
        if not trace["trace"]:
            raise _usage_error(verb)
    changes = dict(_read_change(name, text) for name, text in values.items()) | trace
    if verb == "uplink" and "queue_s" in changes:
        changes["uplink_queue_s"] = changes.pop("queue_s")
    if verb in ("down", "up"):
        changes["down"] = verb == "down"
    Impairment(**changes)
    return changes, which, oneway


def _read_change(name: str, text: str) -> tuple[str, Any]:
    """`off` stands for what a perfect link has."""
    key, parse = _VALUES[name]
    return key, getattr(Impairment(), key) if text.lower() == "off" else parse(text)


def _uplink_command(text: str, arguments: list[str], network: Network) -> Command:
    """An uplink is an impairment of the node's own end of each of its links."""
    changes, which, oneway = _read_link_arguments("uplink", arguments[1:])
    if which is not None or oneway:
        raise _usage_error("uplink")
    node = _node_or_any(network, arguments[0])
    links = tuple(link.id for link in network.links if node in (None, link.tail, link.head))
    return Command(
        "uplink", text, links, changes, only_at=dict.fromkeys(links, node) if node else {}
    )


def _link_command(
    verb: str, text: str, arguments: list[str], network: Network, folder: Path | None
) -> Command:
    if len(arguments) < 2:
        raise _usage_error(verb)
    changes, which, oneway = _read_link_arguments(verb, arguments[2:])
    towards = _links(network, arguments[0], arguments[1], which, oneway)
    if trace := changes.get("trace"):
        changes |= read_trace(_path(trace, folder))
    return Command(verb, text, tuple(sorted(towards)), changes, only_at=towards if oneway else {})


def _outages_command(text: str, arguments: list[str], network: Network) -> Command:
    """Its options are the two means in seconds, or none for `off`."""
    is_off = [word.lower() for word in arguments[2:]] == ["off"]
    given = {} if is_off else dict(word.lower().partition("=")[::2] for word in arguments[2:])
    if len(arguments) != 2 + len(given) + is_off or given.keys() - _OUTAGE_MEANS.keys():
        raise _usage_error("outages")
    means = {name: parse_seconds(value) for name, value in (_OUTAGE_MEANS | given).items()}
    if min(means.values()) < _SHORTEST_MEAN_S:
        raise InputError("every= and for= must each be 10ms or more")
    links = _links(network, arguments[0], arguments[1], None, False)
    return Command("outages", text, tuple(sorted(links)), options={} if is_off else means)


def _links(
    network: Network, first: str, second: str, which: str | None, oneway: bool
) -> dict[int, str]:
    """The links that are meant, each with its end on the side of `second`."""
    a, b = _node_or_any(network, first), _node_or_any(network, second)
    along = {
        link.id: link.head
        for link in network.present_links
        if a in (None, link.tail) and b in (None, link.head)
    }
    against = {
        link.id: link.tail
        for link in network.present_links
        if b in (None, link.tail) and a in (None, link.head)
    }
    if which is None:
        if not along and not against:
            raise InputError(f"no link joins {first!r} and {second!r}")
        return against | along
    if not _COUNT.fullmatch(which) or not int(which):
        raise InputError(f"link={which} must count from 1")
    # A removed link keeps its number, so that the others keep theirs.
    seen: Counter[tuple[str, str]] = Counter()
    numbers = {}
    for link in network.links:
        seen[link.tail, link.head] += 1
        numbers[link.id] = seen[link.tail, link.head]
    # Where no link leads that way, a one-way fault can only mean what comes back along one.
    among = along or (against if oneway else {})
    chosen = {link: end for link, end in among.items() if numbers[link] == int(which)}
    if not chosen:
        most = max(map(numbers.__getitem__, among), default=0)
        why = "it was removed" if int(which) < most else f"the count there is {most}"
        raise InputError(f"no link={which} from {first!r} to {second!r}: {why}")
    return chosen
