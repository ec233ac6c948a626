"""From the words of any command to a `Command`, checked against the network."""

import contextlib
import os
from pathlib import Path

from launcher.control.commands.grammar import (
    LINK_VERBS,
    MEMBER_VERBS,
    NODE_VERBS,
    USAGE,
    BareStar,
    Command,
    join_words,
    named_path,
    node_or_any,
    split_words,
    usage_error,
)
from launcher.control.commands.links import (
    link_command,
    outages_command,
    remove_command,
    uplink_command,
)
from launcher.control.options import read_search_options
from launcher.network import Multicast, Network, resolve_node
from launcher.network.values import node_name
from ncnode.content.paths import sendable_path
from ncnode.model.errors import InputError, suggest
from ncnode.model.units import parse_bytes

_SYNONYMS = {"cut": "down", "fail": "down", "restore": "up", "exit": "quit", "stop": "quit"}


def parse_command(text: str, multicast: Multicast, folder: Path | None = None) -> Command:
    """One console command. A file that it names is looked for in `folder`, or else here."""
    return read_command(split_words(text), multicast, folder)


def read_command(words: list[str], multicast: Multicast, folder: Path | None) -> Command:
    if not words:
        raise InputError("no command was given")
    verb, arguments = words[0].lower(), words[1:]
    if verb not in USAGE:
        raise InputError(f"no command {words[0]!r}{suggest(_SYNONYMS.get(verb, verb), USAGE)}")
    text = join_words([verb, *arguments])
    if verb == "uplink":
        return uplink_command(text, arguments, multicast.network)
    if verb in LINK_VERBS:
        return link_command(verb, text, arguments, multicast.network, folder)
    if verb == "outages":
        return outages_command(text, arguments, multicast.network)
    if verb == "remove":
        return remove_command(text, arguments, multicast.network)
    if verb == "optimize":
        options = read_search_options(arguments)
        if "code" in options:
            options["code"] = named_path(options["code"], folder).absolute()
        home, _, name = str(options.get("search")).rpartition(":")
        if home.endswith(".py"):
            options["search"] = f"{named_path(home, folder).absolute()}:{name}"
        return Command(verb, text, options=options)
    if len(arguments) != len(USAGE[verb][0].split()):
        raise usage_error(verb)
    if verb in NODE_VERBS:
        return Command(verb, text, nodes=_nodes(verb, arguments[0], multicast))
    if verb in MEMBER_VERBS:
        names = (_member(verb, word, multicast.network) for word in arguments)
        return Command(verb, text, nodes=tuple(names))
    if verb == "send":
        return Command(verb, text, content=_content(arguments[0], folder))
    return Command(verb, text)


def _content(word: str, folder: Path | None) -> Path | int:
    """A file wins over the size that its name may spell."""
    path = named_path(word, folder)
    if not os.path.lexists(path):
        with contextlib.suppress(InputError):
            return parse_bytes(word)
    sendable_path(path)
    return path.absolute()


def _nodes(verb: str, name: str, multicast: Multicast) -> tuple[str, ...]:
    network, source = multicast.network, multicast.source
    if (node := node_or_any(network, name)) is None:
        return tuple(node for node in network.nodes if verb != "restart" or node != source)
    if verb == "restart" and node == source:
        raise InputError(f"the source {node!r} cannot restart: the run ends with it")
    return (node,)


def _member(verb: str, word: str, network: Network) -> str:
    """One node, which for `add` may be new."""
    if isinstance(word, BareStar):
        raise InputError(f"{verb} needs a node's name, and * stands for many")
    name = node_name(word)
    is_label = name in network.aliases or any(n.rpartition("#")[0] == name for n in network.nodes)
    return name if verb == "add" and not is_label else resolve_node(network, name)
