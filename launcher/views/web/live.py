"""What the live page may ask of an overlay and do to it. Nothing here knows of HTTP."""

import math
import re
import shlex
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from launcher.control.commands import LINK_VERBS, NODE_VERBS, USAGE, read_changes
from launcher.network import Network
from launcher.overlay.api import Overlay
from launcher.views.faults import fault_words
from launcher.views.outcome import describe_outcome
from launcher.views.web.candidates import describe_candidates
from launcher.views.web.feed import Viewer
from launcher.views.web.findings import describe_findings
from launcher.views.web.folder_reader import FolderReader
from ncnode.managed.records import Record
from ncnode.model.errors import InputError, RunError, printable
from ncnode.model.units import parse_bytes

_SPACE_IN_AMOUNT = re.compile(
    r"(?<=[0-9])\s+(?=%|(?:[mu]?s|min|[kmg]?(?:bit|bps))\b)|\s*(=)\s*", re.I
)
"""People type "20 ms" and "burst = 8"."""
_ON_LINKS = (*LINK_VERBS, "remove")
_ORDER_LIFE_S = 2.0
_PACKETS_SHOWN = 12
_MIN_POLL_S = 0.5
_POLL_PER_NODE_S = 0.02
_Answer = TypeVar("_Answer")


class _Poll(Generic[_Answer]):
    """A costly question, which is asked at most once an interval however many viewers there are."""

    def __init__(self, ask: Callable[[], _Answer], interval_s: float) -> None:
        self._ask = ask
        self._interval_s = interval_s
        self._lock = threading.Lock()
        self._stale_at = -math.inf

    def latest(self) -> _Answer:
        with self._lock:
            if time.monotonic() >= self._stale_at:
                self._answer = self._ask()
                self._stale_at = time.monotonic() + self._interval_s
            return self._answer

    def expire(self) -> None:
        with self._lock:
            self._stale_at = -math.inf


class Live:
    """The drawing follows the run's files. Nodes are asked only while something is selected."""

    def __init__(self, overlay: Overlay) -> None:
        self.closing = False
        """Set it to make each viewer's next update the last."""
        self._overlay = overlay
        self._reader = FolderReader(overlay.folder)
        self._reading = threading.Lock()
        self.recording = self._reader.recording
        interval_s = max(_MIN_POLL_S, _POLL_PER_NODE_S * len(self._network.nodes))
        self._links = _Poll(overlay.links, interval_s)
        self._processes = _Poll(overlay.processes, interval_s)
        self._findings = _Poll(self._find, 2 * interval_s)

    @property
    def _network(self) -> Network:
        return self._overlay.multicast.network

    def update(self, feed: Viewer) -> dict[str, Any]:
        """What the viewer of `feed` has not been told yet."""
        closing = self.closing
        with self._reading:
            self._reader.catch_up()
            update = feed.update()
        if closing or update["stopped"]:
            self._findings.expire()
            update |= {"stopped": True, "outcome": describe_outcome(self._overlay.result())}
        return update | feed.unless_told("findings", self._findings.latest())

    def link(self, number: int) -> dict[str, Any]:
        """A link's counts and faults as its two nodes report them, and its latest packets."""
        links = self._links.latest()
        link = links[_index(number, len(links), "link")]
        packets = self._overlay.packets(number, _PACKETS_SHOWN, brief=True)
        told = {key: link[key] for key in ("sent", "dropped", "resent", "impairment")}
        faults = fault_words(link["impairment"], link["backward_impairment"])
        return told | {"faults": faults, "packets": [printable(line) for line in packets]}

    def node(self, number: int) -> dict[str, Any]:
        """A node's process, and its blocks in the best candidate."""
        processes = self._processes.latest()
        process = processes[_index(number, len(processes), "node")]
        return {key: process[key] for key in ("pid", "port", "blocks")}

    def candidates(self) -> list[Record]:
        """Some candidates of the first search, once the trace holds them."""
        return describe_candidates(self._overlay.folder, self.recording.network)

    def deadline(self) -> Record:
        """The page asks for this just before each order, and sends it back with the order."""
        return {"deadline": time.time() + _ORDER_LIFE_S}

    def obey(self, order: Record) -> dict[str, Any]:
        """Do what a button asks. No order names a file, so the token is no key to the disk."""
        match order:
            case {"deadline": float(deadline) | int(deadline)} if time.time() > deadline:
                raise RunError("the order reached the overlay too late, so it was not given")
            case {"verb": "send", "value": str(size)}:
                self._overlay.send(parse_bytes(size), wait=False)
                return {}
            case {"verb": "optimize"}:
                words = ["optimize"]
            case {"verb": verb, "node": int(node)} if verb in (*NODE_VERBS, "join", "leave"):
                words = [verb, self._name(node)]
            case {"verb": "add", "node": int(node), "value": str(head)}:
                words = ["add", self._name(node), head.strip()]
            case {"verb": verb, "link": int(link), "value": str(value)} if verb in _ON_LINKS:
                words = self._link_words(verb, link, value, whole=bool(order.get("bundle")))
                words += ["oneway"] * bool(order.get("oneway") and "oneway" not in words)
            case _:
                raise InputError("the page gives no such order")
        reply = self._overlay.command(shlex.join(words))
        self._links.expire()
        self._processes.expire()
        return {"unconfirmed": [printable(name) for name in reply.get("unconfirmed", ())]}

    def _find(self) -> Record:
        return describe_findings(self._overlay.result(), self.recording.network)

    def _link_words(self, verb: str, number: int, value: str, whole: bool) -> list[str]:
        link = self._network.links[_index(number, len(self._network.links), "link")]
        earlier = self._network.links[: number + 1]
        nth = sum((each.tail, each.head) == (link.tail, link.head) for each in earlier)
        narrowing = [] if whole else [f"link={nth}"]
        return [verb, link.tail, link.head, *_amount_words(verb, value), *narrowing]

    def _name(self, number: int) -> str:
        return self._network.nodes[_index(number, len(self._network.nodes), "node")]


def _amount_words(verb: str, typed: str) -> list[str]:
    """The words of an amount. An error speaks of what was typed, and not of the command."""
    words = _SPACE_IN_AMOUNT.sub(r"\1", typed).split()
    try:
        if read_changes(verb, words).get("trace"):
            raise InputError("the page reads no files, so give a trace in the console")
    except InputError as error:
        example = USAGE[verb][0].removeprefix("A B").replace("|trace=FILE", "").strip()
        hint = f"type an amount such as {example}, or off" if example else "it takes no amount"
        reason = hint if str(error).startswith("usage") else error
        raise InputError(f"cannot set {verb} to {typed!r}: {reason}") from None
    return words


def _index(number: int, count: int, noun: str) -> int:
    if not 0 <= number < count:
        raise InputError(f"no {noun} {number}")
    return number
