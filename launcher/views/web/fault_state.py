"""What is broken in an overlay, as its events tell."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from launcher.control.commands import LINK_VERBS
from ncnode.managed.records import Record


class FaultState:
    """A link that a command cuts is only impaired, until its tail finds it silent."""

    def __init__(self, links: Sequence[Record], numbers: Mapping[str, int]) -> None:
        self._links = links
        self._numbers = numbers
        self._silent: set[int] = set()
        self._faults: dict[int, dict[str, str]] = {}
        self._halted: dict[int, str] = {}
        self._replaced: set[int] = set()
        """Nodes that were restarted while they lived: their next exit is the old process's."""

    def describe(self) -> dict[str, Any]:
        faults = {link: list(each.values()) for link, each in self._faults.items() if each}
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
                values = [word for word in shlex.split(event["command"])[3:] if "link=" not in word]
                for link in event["links"]:
                    if self._links[link]["usable"]:
                        _impair(self._faults.setdefault(link, {}), event["verb"], values)
            case "command":
                for name in event.get("nodes", ()):
                    self._act_on(self._numbers[name], event["verb"])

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
    is_zero = set("".join(values)).isdisjoint("123456789")
    if verb == "clear":
        faults.clear()
    elif verb == "up":
        faults.pop("down", None)
    elif is_zero and verb not in ("down", "bandwidth"):
        faults.pop(verb, None)
    else:
        faults[verb] = " ".join([verb, *values])
