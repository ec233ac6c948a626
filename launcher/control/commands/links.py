"""The commands that name links: their faults, their outages and their removal."""

from collections import Counter
from pathlib import Path
from typing import Any

from launcher.control.commands.grammar import (
    COUNT,
    LINK_OPTIONS,
    VALUES,
    Command,
    named_path,
    node_or_any,
    usage_error,
)
from launcher.network import Network
from launcher.network.mahimahi import read_trace
from ncnode.model.errors import InputError
from ncnode.model.impairment import Impairment
from ncnode.model.units import parse_seconds

_OUTAGE_MEANS = {"every": "60s", "for": "2s"}
_SHORTEST_MEAN_S = 0.01


def remove_command(text: str, arguments: list[str], network: Network) -> Command:
    """With `oneway`, the links from the second node to the first stay."""
    if len(arguments) < 2:
        raise usage_error("remove")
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
    count = int(verb in VALUES)
    rest = [word for word in arguments[count:] if word.lower() != "oneway"]
    oneway = len(rest) < len(arguments[count:])
    values = dict(word.partition("=")[::2] for word in rest)
    known = {"link", LINK_OPTIONS.get(verb)}
    if len(arguments) != count + len(values) + oneway or not known.issuperset(values):
        raise usage_error(verb)
    which = values.pop("link", None)
    if verb in VALUES:
        values = {verb: arguments[0]} | values
        if arguments[0].lower() == "off" and verb in LINK_OPTIONS:
            values.setdefault(LINK_OPTIONS[verb], "off")
    trace: dict[str, Any] = {"trace": None, "packed_trace": None} if verb == "bottleneck" else {}
    if verb == "bottleneck" and values[verb].lower().startswith("trace="):
        trace["trace"], values[verb] = values[verb].partition("=")[2], "off"
        if not trace["trace"]:
            raise usage_error(verb)
    changes = dict(_read_change(name, text) for name, text in values.items()) | trace
    if verb == "uplink" and "queue_s" in changes:
        changes["uplink_queue_s"] = changes.pop("queue_s")
    if verb in ("down", "up"):
        changes["down"] = verb == "down"
    Impairment(**changes)
    return changes, which, oneway


def _read_change(name: str, text: str) -> tuple[str, Any]:
    """`off` stands for what a perfect link has."""
    key, parse = VALUES[name]
    return key, getattr(Impairment(), key) if text.lower() == "off" else parse(text)


def uplink_command(text: str, arguments: list[str], network: Network) -> Command:
    """An uplink is an impairment of the node's own end of each of its links."""
    changes, which, oneway = _read_link_arguments("uplink", arguments[1:])
    if which is not None or oneway:
        raise usage_error("uplink")
    node = node_or_any(network, arguments[0])
    links = tuple(link.id for link in network.links if node in (None, link.tail, link.head))
    return Command(
        "uplink", text, links, changes, only_at=dict.fromkeys(links, node) if node else {}
    )


def link_command(
    verb: str, text: str, arguments: list[str], network: Network, folder: Path | None
) -> Command:
    if len(arguments) < 2:
        raise usage_error(verb)
    changes, which, oneway = _read_link_arguments(verb, arguments[2:])
    towards = _links(network, arguments[0], arguments[1], which, oneway)
    if trace := changes.get("trace"):
        changes |= read_trace(named_path(trace, folder))
    return Command(verb, text, tuple(sorted(towards)), changes, only_at=towards if oneway else {})


def outages_command(text: str, arguments: list[str], network: Network) -> Command:
    """Its options are the two means in seconds, or none for `off`."""
    is_off = [word.lower() for word in arguments[2:]] == ["off"]
    given = {} if is_off else dict(word.lower().partition("=")[::2] for word in arguments[2:])
    if len(arguments) != 2 + len(given) + is_off or given.keys() - _OUTAGE_MEANS.keys():
        raise usage_error("outages")
    means = {name: parse_seconds(value) for name, value in (_OUTAGE_MEANS | given).items()}
    if min(means.values()) < _SHORTEST_MEAN_S:
        raise InputError("every= and for= must each be 10ms or more")
    links = _links(network, arguments[0], arguments[1], None, False)
    return Command("outages", text, tuple(sorted(links)), options={} if is_off else means)


def _links(
    network: Network, first: str, second: str, which: str | None, oneway: bool
) -> dict[int, str]:
    """The links that are meant, each with its end on the side of `second`."""
    a, b = node_or_any(network, first), node_or_any(network, second)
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
    if not COUNT.fullmatch(which) or not int(which):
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
