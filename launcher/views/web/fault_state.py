"""What is broken in an overlay, as its events tell."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from launcher.control.commands import LINK_VERBS, NODE_VERBS, read_changes
from launcher.network import Link
from launcher.views.faults import fault_words
from launcher.views.speeds import why_behind, why_slow
from launcher.views.web.drawing import Roster
from ncnode.managed.records import Record
from ncnode.model.impairment import Impairment

_PROPERTIES = ("delay_s", "bandwidth_bps")
"""Where a network gives one of these to most of its links, it describes them and is no fault."""


class FaultState:
    """A link that a command cuts is only impaired, until its tail finds it silent."""

    def __init__(self, started: Record, roster: Roster) -> None:
        self._roster = roster
        self._numbers = roster.numbers
        self._silent: set[int] = set()
        self._slow: dict[int, str] = {}
        self._behind: dict[int, str] = {}
        """Why each link is set aside, and why each sink is served apart."""
        self._halted: dict[int, str] = {}
        self._replaced: set[int] = set()
        """Nodes that were restarted while they lived. Their next exit is the old process's."""
        given = dict(started.get("impairments", ()))
        usual = [
            k for k in _PROPERTIES if 2 * sum(k in c for c in given.values()) > len(self._links)
        ]
        self._own = {link: {k: each.get(k) for k in usual} for link, each in given.items()}
        self._impairments: dict[int, list[Impairment]] = {}
        """Each link's impairment forward and backward."""
        self._faults: dict[int, list[str]] = {}
        for number, changes in given.items():
            self._set(number, [Impairment(**changes)] * 2)

    @property
    def _links(self) -> Sequence[Link]:
        return self._roster.multicast.network.links

    def describe(self) -> dict[str, Any]:
        faults = {link: words for link, words in self._faults.items() if words}
        return {
            "silent": sorted(self._silent),
            "faults": faults,
            "halted": dict(self._halted),
            "slow": dict(self._slow),
            "behind": self._behind,
        }

    def take(self, event: Record) -> None:
        match event["event"]:
            case "link_changed" if event["change"] == "slow":
                self._slow[self._links[event["link"]].id] = why_slow(event)
            case "link_changed" if event["change"] == "fast":
                self._slow.pop(event["link"], None)
            case "sinks_left_behind":
                pairs = zip(event["sinks"], event["speeds_bps"], strict=True)
                self._behind = {self._numbers[sink]: why_behind(speed) for sink, speed in pairs}
            case "link_changed":
                change = self._silent.add if event["change"] == "down" else self._silent.discard
                change(self._links[event["link"]].id)
            case "node_exited":
                if (node := self._numbers[event["node"]]) not in self._replaced:
                    self._halted[node] = "dead"
                self._replaced.discard(node)
            case "command" if event["verb"] in LINK_VERBS:
                self._impair_links(event)
            case "command" if event["verb"] in NODE_VERBS:
                for name in event.get("nodes", ()):
                    self._act_on(self._numbers[name], event["verb"])

    def _impair_links(self, event: Record) -> None:
        verb, *words = shlex.split(event["command"])
        changes = read_changes(verb, words[1 if verb == "uplink" else 2 :])
        only_at = dict(event.get("only_at", ()))
        for number in event["links"]:
            link, ways = self._links[number], self._impairments.get(number, [Impairment()] * 2)
            for way, end in enumerate((link.head, link.tail)):
                if only_at.get(number, end) == end:
                    before = Impairment() if event["verb"] == "clear" else ways[way]
                    ways[way] = replace(before, **changes)
            self._set(number, ways)

    def _set(self, number: int, ways: list[Impairment]) -> None:
        if self._links[number].head != self._roster.multicast.source:
            own = self._own.get(number, {})
            forward, backward = (
                {key: value for key, value in way.changes().items() if own.get(key) != value}
                for way in ways
            )
            self._impairments[number], self._faults[number] = ways, fault_words(forward, backward)

    def _act_on(self, node: int, verb: str) -> None:
        if verb == "restart":
            if self._halted.pop(node, None) != "dead":
                self._replaced.add(node)
            # The new process knows nothing of what the old one found, and reports afresh.
            self._silent -= {link.id for link in self._links if self._numbers[link.tail] == node}
        elif verb == "pause":
            self._halted.setdefault(node, "paused")
        elif verb == "resume" and self._halted.get(node) == "paused":
            del self._halted[node]
