"""A run as the views draw it: its network, and tracks of what changed when.

Nodes are numbers here, so that a name is never a key, a selector or anything but a label.
"""

import math
from typing import Any

from launcher.control.commands import LINK_VERBS, MEMBER_VERBS, NODE_VERBS
from launcher.control.diagnosis.words import stall_words
from launcher.control.repairs import continues_repair
from launcher.network.members import MemberChange
from launcher.views.outcome import with_arrows
from launcher.views.terminal import event_text
from launcher.views.web.codes import Codes
from launcher.views.web.drawing import Roster
from launcher.views.web.fault_state import FaultState
from launcher.views.web.track import Track
from launcher.views.web.verdict import Verdict
from ncnode.managed.records import Record
from ncnode.model.errors import printable

_MOST_ENTRIES = 1200
_FEWEST_ENTRIES = 40
_NUMBERS_PER_TRACK = 100_000
_LONGEST_NOTE = 300
_TROUBLE = (
    "stuck",
    "link_changed",
    "node_exited",
    "message_refused",
    "fault_failed",
    "fault_unused",
    "trace_full",
)


def _track(numbers_per_entry: int = 1) -> Track:
    return Track(max(_FEWEST_ENTRIES, min(_MOST_ENTRIES, _NUMBERS_PER_TRACK // numbers_per_entry)))


class _Total:
    """Adds up a count that starts again when its node does."""

    def __init__(self) -> None:
        self.total = 0
        self.last = 0

    def reach(self, count: int) -> int:
        self.total += max(0, count - self.last)
        self.last = count
        return self.total


class _Sink:
    """What a sink has decoded.

    `bytes` is all its work, from which the page takes its rate. `held` is what it has of the
    latest transfer, which starts again when the sink does.
    """

    def __init__(self, track: Track) -> None:
        self.track = track
        self._bytes = _Total()
        self._awaited: int | None = None
        self._receipt: tuple[float, int, int] | None = None

    def begin(self, time: float, transfer: int) -> None:
        self._awaited, self._bytes.last = transfer, 0
        self.hold(time, transfer, 0)
        if self._receipt:  # The receipt of a short transfer may be logged before its start is.
            self.finish(*self._receipt)

    def hold(self, time: float, transfer: int, held_bytes: int, **more: bool) -> None:
        if transfer == self._awaited:
            self.track.add(time, bytes=self._bytes.reach(held_bytes), held=held_bytes, **more)

    def finish(self, time: float, transfer: int, held_bytes: int) -> None:
        self.hold(time, transfer, held_bytes, done=True)
        self._receipt = time, transfer, held_bytes
        if transfer == self._awaited:
            self._awaited = None


class Recording:
    """Give it the `started` event, then every other event and sample in order of time."""

    def __init__(self, started: Record) -> None:
        self._roster = Roster(started)
        self._numbers = self._roster.numbers
        self.end_s = 0.0
        self.stopped = False
        self.verdict = Verdict(started["sinks"])
        links, sinks = len(started["links"]), started["sinks"]
        self._sinks = {name: _Sink(_track(4 * len(sinks))) for name in sinks}
        self.tracks = {
            "states": _track(links),
            "codes": _track(16 * links),
            "traffic": _track(2 * links),
            "bests": _track(),
            "notes": _track(),
            "stalls": _track(len(sinks)),
        } | {f"sink{self._numbers[name]}": sink.track for name, sink in self._sinks.items()}
        self._carried = [_Total() for _ in range(links)]
        self._data = [_Total() for _ in range(links)]
        self._codes = Codes(self._roster)
        self._code: dict[str, Any] = {}
        """The code in force, as the page shows it."""
        self._faults = FaultState(started, self._roster)
        self._best: float | None = None
        self._generation = 0
        self._has_grown = False
        self._state: dict[str, Any] = {
            "epoch": 0,
            "repairs": 0,
            "searching": False,
            "repairing": False,
            "sending": False,
            "transfer": 0,
            "cutOff": [],
            "members": self._roster.members(),
        }
        self._last_state: dict[str, Any] = {}
        self.take(started)

    @property
    def network(self) -> dict[str, Any]:
        return self._roster.network

    def take(self, record: Record) -> None:
        """Note one event or sample."""
        time = record["time"]
        self.end_s = max(self.end_s, time)
        if "event" not in record:
            self._take_sample(time, record)
            return
        self._take_event(time, record)
        self._faults.take(record)
        self.verdict.take(record)
        self._note(time, record)
        if (state := self._state | self._faults.describe()) != self._last_state:
            self._last_state = state
            self.tracks["states"].add(time, **state)

    def _take_sample(self, time: float, sample: Record) -> None:
        self._generation = int(sample["generation"])
        # Around a change of members, a sample may have a link or a sink more or fewer.
        is_fixed = not self._has_grown and len(sample["link_bytes"]) <= len(self._carried)
        for carried, count in zip(self._carried, sample["link_bytes"], strict=is_fixed):
            carried.reach(count)
        if "link_data_bytes" not in sample:
            self._data = []  # Older runs did not count data apart.
        for data, count in zip(self._data, sample.get("link_data_bytes", ()), strict=is_fixed):
            data.reach(count)
        self._add_traffic(time)
        if self._state["sending"]:
            for name, held_bytes in sample["decoded_bytes"].items():
                if sink := self._sinks.get(name):
                    sink.hold(time, sample["transfer"], held_bytes)

    def _take_event(self, time: float, event: Record) -> None:
        state = self._state
        match event["event"]:
            case "epoch_opened":
                self._wake(time)
                self._end_search(time)
                repair = bool(event["repair"])
                state["repairs"] += repair and not (state["repairs"] and self._continues(event))
                state |= {"epoch": event["epoch"], "searching": True, "repairing": repair}
            case "sinks_reached":
                state["cutOff"] = [self._numbers[name] for name in event["cut_off"]]
                if set(event["cut_off"]) >= set(self._roster.multicast.sinks):
                    state |= {"searching": False, "repairing": False}
                    self._code = {}
                    self.tracks["codes"].add(time, rate=0, coding=0, inputs={})
            case "search_improved" if math.isfinite(event["best"]):
                self._best, self._generation = event["best"], int(event["generation"])
                self._add_best(time)
            case "code_installed":
                self._install(time, event)
            case "spare_changed" if self._code:
                self.tracks["codes"].add(time, **self._code | {"spare": int(event["spare"])})
            case "transfer_started":
                self._wake(time)
                state |= {"sending": True, "transfer": event["transfer"]}
                for sink in self._sinks.values():
                    sink.begin(time, event["transfer"])
            case "received":
                self._sinks[event["node"]].finish(time, event["transfer"], event["bytes"])
            case "members_changed":
                self._change_members(time, MemberChange.from_record(event))
            case "stall":
                sinks = [self._numbers[name] for name in event["sinks"]]
                about = {key: float(event[key]) for key in ("start", "seconds")}
                text = printable(with_arrows(stall_words(event)[:_LONGEST_NOTE]))
                self.tracks["stalls"].add(time, sinks=sinks, text=text, **about)
            case "transfer_ended":
                state["sending"] = False
            case "stopped":
                self._end_search(time)
                state |= {"searching": False, "repairing": False, "sending": False}
                self.stopped = True

    def _change_members(self, time: float, change: MemberChange) -> None:
        self._roster.change(change)
        self._state["members"] = self._roster.members()
        self._has_grown |= bool(change.added_links)
        self._carried += [_Total() for _ in change.added_links]
        self._data += [_Total() for _ in change.added_links]
        for name in change.joined:
            if name not in self._sinks:
                self._sinks[name] = _Sink(_track(4 * (len(self._sinks) + 1)))
                self.tracks[f"sink{self._numbers[name]}"] = self._sinks[name].track
            if self._state["sending"]:
                self._sinks[name].begin(time, self._state["transfer"])

    def _continues(self, opened: Record) -> bool:
        """Whether an epoch is part of the last repair. Older runs leave that to be inferred."""
        return continues_repair(opened) if "same_repair" in opened else self._state["repairing"]

    def _install(self, time: float, event: Record) -> None:
        self._code = self._codes.describe(event)
        self.tracks["codes"].add(time, **self._code)
        if event["epoch"] == self._state["epoch"]:
            self._state["repairing"] = False
            if event["final"]:
                self._generation = int(event["generations"])
                self._end_search(time)
                self._state["searching"] = False

    def _note(self, time: float, event: Record) -> None:
        if event["event"] != "search_improved" and (text := event_text(event)):
            text = printable(text if len(text) <= _LONGEST_NOTE else f"{text[:_LONGEST_NOTE]}…")
            self.tracks["notes"].add(
                time, kind=_kind_of(event), text=with_arrows(text.removeprefix("> "))
            )

    def _wake(self, time: float) -> None:
        """Nodes are not sampled while idle, and new traffic must not be spread over that time."""
        if not (self._state["searching"] or self._state["sending"]):
            self._add_traffic(time)

    def _add_traffic(self, time: float) -> None:
        totals = [carried.total for carried in self._carried]
        data = [each.total for each in self._data]
        self.tracks["traffic"].add(time, generation=self._generation, bytes=totals, data=data)

    def _add_best(self, time: float) -> None:
        epoch = self._state["epoch"]
        self.tracks["bests"].add(time, epoch=epoch, generation=self._generation, best=self._best)

    def _end_search(self, time: float) -> None:
        if self._best is not None:
            self._add_best(time)
        self._best, self._generation = None, 0


def _kind_of(event: Record) -> str:
    kind = event["event"]
    if kind == "command":
        return "fault" if event["verb"] in LINK_VERBS + NODE_VERBS + MEMBER_VERBS else "command"
    if kind == "stall":
        return "stall"
    if kind in ("epoch_opened", "sinks_reached", "sinks_left_behind") or "speed_bps" in event:
        return "repair"
    return "trouble" if kind in _TROUBLE else "plain"
