"""The nodes' processes: starting, signalling and asking them, and hearing what they report."""

import itertools
import signal
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from launcher.control.clock import Clock
from launcher.control.stopwatch import Stopwatch
from launcher.hosts.local import Host
from launcher.hosts.virtual.host import VirtualHost
from launcher.overlay.listener import HostListener, Records
from ncnode.managed.records import Record
from ncnode.model.config import Address
from ncnode.model.errors import RunError, describe_os_error

Placement = Mapping[str, Host | VirtualHost]

_TICK_S = 0.1
_START_WAIT_S = 120.0
_ANSWER_WAIT_S = 2.0
_STOP_WAIT_S = 1.0
_WAIT_PER_NODE_S = 0.005


@dataclass
class Process:
    """One node, through all its lives."""

    host: Host | VirtualHost
    state: str = "dead"
    """`starting`, `running`, `paused` or `dead`."""
    pid: int | None = None
    """A virtual node has none."""
    address: Address = ("", 0)
    capacity_bytes: int = 0
    status: Record = field(default_factory=dict)
    """The last that it reported."""
    asked: int = 0
    ordered: int = 0
    """The last ticket that asked for more than a status."""
    answered: int = 0
    waiting_since: float | None = None
    """When, by the supervisor's stopwatch, it was asked the oldest question still open."""
    doomed: bool = False
    """Its exit was ordered, and so is no news."""

    @property
    def owes_order(self) -> bool:
        """Whether `status` is from before the last change that it was told of."""
        return self.answered < self.ordered


class Supervisor:
    """Hands each record to `on_record`, holding `changed`, and then notifies that.

    `on_record` and `on_tick` must not write to a host.
    """

    def __init__(
        self,
        placement: Placement,
        clock: Clock,
        changed: threading.Condition,
        on_record: Callable[[str, Record], None],
        on_tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.processes = {node: Process(host) for node, host in placement.items()}
        self.failure: str | None = None
        """Why the run cannot go on."""
        self._changed = changed
        self._on_record = on_record
        self._on_tick = on_tick
        self._clock = clock
        self._stopwatch = Stopwatch(clock.monotonic)
        """Only `_tick` reads it, so it runs only while answers are being heard."""
        self._tick_at = 0.0
        self._asking = clock.lock()
        self._tickets = itertools.count(1)
        self._hosts = list(dict.fromkeys(placement.values()))
        self._shares: dict[Host, list[str]] = {}
        for host in self._hosts:
            if isinstance(host, VirtualHost):
                host.report_to(self._hear, self._tick)
            else:
                self._shares[host] = [node for node in placement if placement[node] is host]
        self._listener = HostListener(self._shares, self._hear, self._tick)

    def fail(self, reason: str) -> None:
        """End the run. The first reason stands."""
        with self._changed:
            self.failure = self.failure or reason
            self._changed.notify_all()

    def enlist(self, node: str, beside: str) -> None:
        """Spawn a node that is new, on the host of another."""
        host = self.processes[beside].host
        if not isinstance(host, VirtualHost):
            self._shares[host].append(node)
        # A new dictionary, because other threads may be going through the old one.
        self.processes = self.processes | {node: Process(host)}
        self.spawn([node], {})

    def spawn(self, nodes: Iterable[str], pipes: Mapping[str, int]) -> None:
        """Start processes, and wait until they listen. Each then awaits its `start` request."""
        chosen = {node: self.processes[node] for node in nodes}
        for node, process in chosen.items():
            if process.host in self._listener.gone:
                raise RunError(f"node {node!r} cannot start: its host has gone")
            process.state, process.doomed, process.status = "starting", False, {}
            process.answered, process.waiting_since = process.asked, None
            process.host.send(
                "spawn", node, {"host": process.host.address, "pipe": pipes.get(node)}
            )
        self._wait(chosen, lambda process: process.state != "starting", _START_WAIT_S)
        for node, process in chosen.items():
            if process.state != "running":
                raise RunError(self.failure or f"node {node!r} did not start")

    def tell(self, node: str, request: Record) -> None:
        """Send a request, and do not wait."""
        self.processes[node].host.send("tell", node, request)

    def ask(self, requests: Mapping[str, Record], wait: bool = True) -> list[str]:
        """Send requests that are each answered by a status. Returns the nodes that gave none."""
        asked = {node: self.processes[node] for node in requests}
        # In one piece, so that each node gets its tickets in order.
        with self._asking:
            ticket = next(self._tickets)
            for node, process in asked.items():
                if process.state != "dead":
                    process.asked = ticket
                    if requests[node]["do"] != "status":
                        process.ordered = ticket
                    if process.waiting_since is None:
                        process.waiting_since = self._stopwatch.elapsed_s
                    self.tell(node, requests[node] | {"ticket": ticket})
        if wait:
            self._wait(
                asked,
                lambda each: each.answered >= ticket or each.state != "running",
                _ANSWER_WAIT_S,
            )
        return [node for node, process in asked.items() if process.answered < ticket]

    def refresh(self, nodes: Iterable[str]) -> None:
        """Bring statuses up to date. A node that still owes an answer is not asked again."""
        idle = (node for node in nodes if self.processes[node].waiting_since is None)
        self.ask({node: {"do": "status"} for node in idle})

    def unanswered_s(self, node: str) -> float:
        """For how long `node` has owed an answer."""
        since = self.processes[node].waiting_since
        return 0.0 if since is None else self._stopwatch.elapsed_s - since

    def kill(self, nodes: Iterable[str]) -> None:
        """Kill processes, and wait until they are gone."""
        living = self._signal(nodes, signal.SIGKILL, "dead")
        self._wait(living, lambda process: process.state == "dead", _START_WAIT_S)

    def pause(self, nodes: Iterable[str]) -> None:
        self._signal(nodes, signal.SIGSTOP, "paused")

    def resume(self, nodes: Iterable[str]) -> None:
        self._signal(nodes, signal.SIGCONT, "running")

    def close(self) -> None:
        """Ask every node to stop, kill those that do not, and hear them all out."""
        try:
            self.resume(node for node, each in self.processes.items() if each.state == "paused")
            for node, process in self.processes.items():
                process.doomed = True
                self.tell(node, {"do": "stop"})
            self._wait(self.processes, lambda process: process.state == "dead", _STOP_WAIT_S)
        finally:
            for host in self._hosts:
                host.close()
            self._listener.hear_out(_START_WAIT_S)

    def _signal(self, nodes: Iterable[str], number: int, state: str) -> dict[str, Process]:
        with self._changed:
            living = {n: self.processes[n] for n in nodes if self.processes[n].state != "dead"}
            for process in living.values():
                if state == "dead":
                    process.doomed = True
                else:
                    process.state = state
        for node, process in living.items():
            process.host.send("signal", node, int(number))
        return living

    def _wait(
        self, processes: Mapping[str, Process], is_done: Callable[[Process], bool], wait_s: float
    ) -> None:
        pending = list(processes.values())

        def all_done() -> bool:
            while pending and is_done(pending[-1]):
                pending.pop()
            return not pending

        self._clock.wait_until(self._changed, all_done, wait_s + _WAIT_PER_NODE_S * len(pending))

    def _hear(self, records: Records) -> None:
        with self._changed:
            for node, record in records:
                self._guarded(self._take, node, record)
            self._changed.notify_all()

    def _tick(self) -> None:
        if (now := self._stopwatch.read()) >= self._tick_at:
            self._tick_at = now + _TICK_S
            self._guarded(self._on_tick)

    def _guarded(self, function: Callable[..., None], *arguments: object) -> None:
        """The listener must live on whatever happens, or every wait would hang."""
        try:
            function(*arguments)
        except OSError as error:
            self.fail(describe_os_error(error))
        except Exception as error:
            self.fail(f"the launcher failed: {error!r}")

    def _take(self, node: str, record: Record) -> None:
        process = self.processes[node]
        match record["event"]:
            case "listening":
                process.state, process.pid = "running", record["pid"]
                process.address, process.capacity_bytes = (
                    record["address"],
                    record["capacity_bytes"],
                )
            case "status":
                process.status = record["status"]
                process.answered = max(process.answered, record["ticket"])
                process.waiting_since = (
                    None if process.answered >= process.asked else self._stopwatch.elapsed_s
                )
            case "node_failed":
                self.fail(f"node {node!r}: {record['reason']}")
                if process.state == "starting":
                    process.state = "dead"
                self._on_record(node, record)
            case "node_exited":
                if process.state != "dead":
                    process.state = "dead"
                    self._on_record(node, record | {"expected": process.doomed})
            case _:
                self._on_record(node, record)
