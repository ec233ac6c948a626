"""The links and the sinks that a run's source has set aside for being slow."""

from typing import Any

from ncnode.managed.records import Record


class SetAside:
    """Give it each `link_changed` and `sinks_left_behind` event."""

    def __init__(self) -> None:
        self._links: dict[int, Record] = {}
        self._sinks: set[str] = set()

    def take(self, event: Record) -> None:
        if event["event"] == "sinks_left_behind":
            self._sinks.update(event["sinks"])
        elif event["change"] == "slow":
            ends = {"id": event["link"], "from": event["tail"], "to": event["head"]}
            measured = {"speed_bps": round(event["speed_bps"]), "loss": round(event["loss"], 4)}
            self._links[event["link"]] = ends | measured | {"returned": False}
        elif event["change"] == "fast":
            self._links[event["link"]] = self._links[event["link"]] | {"returned": True}

    def describe(self) -> dict[str, Any]:
        return {"slow_links": list(self._links.values()), "left_behind": sorted(self._sinks)}
