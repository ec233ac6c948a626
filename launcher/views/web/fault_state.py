"""What is broken in an overlay, as its events tell."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from launcher.control.commands import LINK_VERBS
from launcher.views.faults import mark_directions
from ncnode.managed.records import Record


class FaultState:
    """A link that a command cuts is only impaired, until its tail finds it silent."""

    def __init__(self, links: Sequence[Record], numbers: Mapping[str, int]) -> None:
        self._links = links
        self._numbers = numbers
        self._silent: set[int] = set()
        self._faults: dict[int, tuple[dict[str, str], dict[str, str]]] = {}
        """For each link, by verb, what was last said of it forward and backward."""
        self._halted: dict[int, str] = {}
        self._replaced: set[int] = set()
        """Nodes that were restarted while they lived: their next exit is the old process's."""

    def describe(self) -> dict[str, Any]:
        faults = {
            link: mark_directions(list(forward.values()), list(backward.values()))
            for link, (forward, backward) in self._faults.items()
            if forward or backward
        }
        return {"silent": sorted(self._silent), "faults": faults, "halted": dict(self._halted)}

    def take(self, event: Record) -> None:
        match event["event"]:
            case "link_changed":
                change = self._silent.add if event["change"] == "down" else self._silent.discard
                change(self._links[event["link"]]["id"])
            case "node_exited":
                if (node := self._numbers[event["node"]]) not in self._replaced:
                    self._halted[node] = "dead"
                self._replaced.discard(node)
            case "command" if event["verb"] in LINK_VERBS:
                self._impair_links(event)
            case "command":
                for name in event.get("nodes", ()):
                    self._act_on(self._numbers[name], event["verb"])

    def _impair_links(self, event: Record) -> None:
        words = shlex.split(event["command"])[3:]
        values = [word for word in words if "link=" not in word and word.lower() != "oneway"]
        only_at = {link: self._numbers[node] for link, node in event.get("only_at", ())}
        for number in event["links"]:
            if (link := self._links[number])["usable"]:
                ways = self._faults.setdefault(number, ({}, {}))
                for faults, end in zip(ways, (link["head"], link["tail"]), strict=True):
                    if only_at.get(number, end) == end:
                        _impair(faults, event["verb"], values)

    def _act_on(self, node: int, verb: str) -> None:
        if verb == "restart":
            if self._halted.pop(node, None) != "dead":
                self._replaced.add(node)
            # The new process knows nothing of what the old one found, and reports afresh.
            self._silent -= {link["id"] for link in self._links if link["tail"] == node}
        elif verb == "pause":
            self._halted.setdefault(node, "paused")
        elif verb == "resume" and self._halted.get(node) == "paused":
            del self._halted[node]


def _impair(faults: dict[str, str], verb: str, values: list[str]) -> None:
    amounts = [word for word in values if not word.startswith(("burst=", "queue="))]
    is_zero = set("".join(amounts)).isdisjoint("123456789")
    if verb == "clear":
        faults.clear()
    elif verb == "up":
        faults.pop("down", None)
    elif is_zero and verb not in ("down", "bandwidth"):
        faults.pop(verb, None)
    else:
        faults[verb] = " ".join([verb, *values])
