"""The verbs, their values, and how a line is split into words."""

import io
import os
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from launcher.network import Network, resolve_node
from ncnode.model.errors import InputError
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


VALUES: Mapping[str, tuple[str, Callable[[str], float]]] = {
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
LINK_VERBS = ("down", "up", "clear", *(verb for verb in USAGE if verb in VALUES))
"""The verbs that set a link's `Impairment`."""
NODE_VERBS = ("kill", "restart", "pause", "resume")
MEMBER_VERBS = ("add", "remove", "join", "leave")
COUNT = re.compile(r"[0-9]{1,10}")


class BareStar(str):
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


def split_words(text: str) -> list[str]:
    """The words of `text`, as a shell finds them: only a `#` that starts a word is a comment."""
    stream = io.StringIO(text.replace("\N{NO-BREAK SPACE}", " "))
    lexer = shlex.shlex(stream, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    words: list[str] = []
    try:
        while not (rest := text[stream.tell() :].lstrip()).startswith("#"):
            if (word := lexer.get_token()) is None:
                break
            words.append(BareStar(word) if word == rest[0] == "*" else word)
    except ValueError as error:
        raise InputError(str(error).lower()) from None
    return words


def join_words(words: list[str]) -> str:
    return " ".join(word if isinstance(word, BareStar) else shlex.quote(word) for word in words)


def node_or_any(network: Network, word: str) -> str | None:
    """The node that `word` names, or None for any. Quoted, `*` is the node of that name, if any."""
    is_any = word == "*" and (isinstance(word, BareStar) or word not in network.nodes)
    return None if is_any else resolve_node(network, word)


def named_path(word: str, folder: Path | None) -> Path:
    return (folder or Path()) / os.path.expanduser(word)  # noqa: PTH111 - never raises


def usage_error(verb: str) -> InputError:
    narrow = " [link=K] [oneway]" * (USAGE[verb][0].startswith("A B") and verb != "add")
    return InputError(f"usage: {verb} {USAGE[verb][0]}{narrow}".rstrip())
