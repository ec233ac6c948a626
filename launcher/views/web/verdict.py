"""Whether a run has failed, as its events tell."""

from collections.abc import Sequence

from launcher.network.values import some_of
from ncnode.managed.records import Record
from ncnode.model.errors import printable

_MOST_NAMED = 3


class Verdict:
    """A run fails if something ends it, or if its latest work does not reach every sink."""

    def __init__(self, sinks: Sequence[str]) -> None:
        self._sinks = self._owed = set(sinks)
        """The sinks as of now, and those that the latest transfer is owed to."""
        self._whole: set[tuple[int, str]] = set()
        """Each transfer's number, with each sink that has all of it."""
        self._transfer = 0
        self._has_ended = False
        self._cut_off: Sequence[str] = ()
        self._reason: str | None = None

    @property
    def failure(self) -> str | None:
        """One clause that says what went wrong, or None."""
        short = sorted(sink for sink in self._owed if (self._transfer, sink) not in self._whole)
        if self._reason or not (self._transfer and self._has_ended and short):
            return self._reason and printable(self._reason)
        return printable(f"the transfer did not arrive whole at {some_of(short, _MOST_NAMED)}")

    def take(self, event: Record) -> None:
        match event["event"]:
            case "transfer_started":
                self._transfer, self._has_ended, self._reason = event["transfer"], False, None
                self._owed = self._sinks
            case "received" if event["complete"]:
                self._whole.add((event["transfer"], event["node"]))
            case "transfer_ended":
                self._end_transfer(event)
            case "members_changed":
                self._sinks = self._sinks.union(event["joined"]).difference(event["left"])
                self._owed = self._owed if self._has_ended else self._sinks
            case "sinks_reached":
                self._cut_off = event["cut_off"]
            case "stopped":
                self._has_ended, self._reason = True, event["failure"] or self._reason
                if self._cut_off and not (self._reason or self._transfer):
                    self._reason = f"no code reaches {some_of(self._cut_off, _MOST_NAMED)}"

    def _end_transfer(self, ended: Record) -> None:
        """The source may hear of a sink's success before the launcher does."""
        self._has_ended, self._reason = True, ended.get("failure")
        self._owed = set(ended.get("sinks") or self._owed)
        served = self._owed.difference(ended["cut_off"], ended.get("damaged", ()))
        self._whole |= {(ended["transfer"], sink) for sink in served}
