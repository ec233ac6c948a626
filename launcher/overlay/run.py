"""A running overlay: its processes, what they report, and the files that record it.

The launcher starts nodes, gives the source its orders, injects faults and listens. It carries no
pilots, fitness or data, and never tells a node that a link has failed.
"""

import contextlib
import os
import random
import secrets
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from launcher.control import folder as files
from launcher.control.clock import Chore, Clock
from launcher.control.commands import Command
from launcher.control.delays import StreamOrder, collect_delays
from launcher.control.diagnosis import Diagnosis, Sample
from launcher.control.journal import Event, Journal
from launcher.control.ledger import Ledger
from launcher.control.plan import SearchPlan
from launcher.control.samples import SampleLog
from launcher.control.schedule import FaultSchedule
from launcher.control.wiring import Wiring
from launcher.hosts.local import LOOPBACK
from launcher.network import Multicast
from launcher.network.members import MemberChange
from launcher.overlay import readings
from launcher.overlay.fleet import Fleet
from launcher.overlay.got import GotWatch
from launcher.overlay.supervisor import Placement, Process, Supervisor
from launcher.trace import TraceWriter
from ncnode.managed.records import Record
from ncnode.model.errors import InputError, describe_os_error
from ncnode.wire.datagram import KEY_BYTES

_MIN_SAMPLE_S = 0.1
_SAMPLE_PER_NODE_S = 0.01
_SLOWER = 3
_WHOLE_WAVES = 0.25
"""The share of a trace's cap that a search's vectors may fill, so that room is left for data."""
_RECORDS_A_WAVE = 4
_MIN_SOURCE_WAIT_S = 3.0
_STILL_S = 30.0
"""After so long with no progress, the user is told what the run is waiting for."""


@dataclass(frozen=True)
class RunSetup:
    """What a run writes, and the streams that it joins."""

    trace: str
    trace_limit_bytes: int
    pipes: Mapping[str, int]
    """The descriptor that the source reads, and the one that a sink writes."""
    gateways: Mapping[str, int]
    """The loopback port at which each sink hands out datagrams."""


class Run:
    """Every field that the dispatching thread writes is guarded by `changed`."""

    def __init__(
        self,
        wiring: Wiring,
        setup: RunSetup,
        folder: Path,
        placement: Placement,
        clock: Clock,
        schedule: FaultSchedule,
    ) -> None:
        multicast = wiring.multicast
        self.folder = folder
        self.clock = clock
        self.changed = clock.condition()
        self.journal = Journal(folder / files.EVENTS, clock)
        self.ledger = Ledger(multicast, wiring.tuning.seed)
        self.orders = 0
        self.transfers = 0
        self.send_answer: Event | None = None
        """The source's refusal of the latest transfer, or its word that a gateway is open."""
        self.stream: StreamOrder | None = None
        """A paced stream whose delays have yet to be collected."""
        self.trace: TraceWriter | None = None
        self._delays: Record = {}
        self._wiring = wiring
        self._setup = setup
        self._schedule = schedule
        self._samples = SampleLog(folder / files.SAMPLES)
        # Virtual datagrams never leave this process, and must be the same each time.
        seeded = random.Random(wiring.tuning.seed).randbytes
        self._key = seeded(KEY_BYTES) if clock.is_virtual else secrets.token_bytes(KEY_BYTES)
        self._file_names = files.file_names(
            multicast.network.nodes, files.file_names(multicast.sinks)
        )
        """The name of the folder that each node writes to if it is a sink, or becomes one."""
        self._capturing = setup.trace != "off"
        self._crashes: dict[str, str] = {}
        self._stopping = self._was_busy = False
        self._watcher: Chore | None = None
        self.supervisor = Supervisor(placement, clock, self.changed, self._on_record, self._on_tick)
        self.fleet = Fleet(wiring, self.supervisor, clock, self._surroundings)
        self._diagnosis = Diagnosis(multicast)
        self._got = GotWatch(schedule, self.supervisor, clock, multicast.source, self._reachable)

    @property
    def multicast(self) -> Multicast:
        return self._wiring.multicast

    @property
    def processes(self) -> Mapping[str, Process]:
        return self.supervisor.processes

    @property
    def sending(self) -> bool:
        return self.ledger.transfers_ended < self.transfers

    @property
    def searching(self) -> bool:
        return self.ledger.searching or self.ledger.orders < self.orders

    @property
    def is_idle(self) -> bool:
        return not (self.searching or self.sending or self._schedule.moments("seconds"))

    def start(self, plan: SearchPlan) -> None:
        """Start every node, and return once all of them listen."""
        multicast, setup = self.multicast, self._setup
        network = multicast.network
        if self._capturing:
            path = self.folder / files.TRACE
            virtual_ns = self.clock.unix_ns if self.clock.is_virtual else None
            self.trace = TraceWriter(
                path, network, setup.trace, setup.trace_limit_bytes, virtual_ns
            )
        self.supervisor.spawn(network.nodes, setup.pipes)
        self.journal.started_at = self.clock.unix_time()
        self.journal.write(
            {
                "event": "started",
                "format": files.FOLDER_FORMAT,
                "unix_time": self.journal.started_at,
                "virtual": self.clock.is_virtual,
                "network": network.name,
                "seed": self._wiring.tuning.seed,
                "source": multicast.source,
                "sinks": multicast.sinks,
                "rate": plan.order.rate or multicast.rate,
                "nodes": network.nodes,
                "links": [(link.tail, link.head) for link in network.links],
                "impairments": [
                    (link.id, changes)
                    for link in network.links
                    if (changes := link.impairment.changes())
                ],
                "positions": dict(network.positions),
            }
        )
        self.fleet.start()
        self._write_nodes()
        self._watcher = self.clock.repeat(self._watch, 0)

    def nodes(self) -> dict[str, dict[str, Any]]:
        """The content of `nodes.json`."""
        return {
            node: {"pid": process.pid, "port": process.address[1]}
            | ({} if process.address[0] == LOOPBACK else {"host": process.address[0]})
            for node, process in self.processes.items()
        }

    def result(self) -> dict[str, Any]:
        """The content of `result.json`."""
        with self.changed:
            result = self.ledger.result(self.transfers)
            gateway = self.processes[self.multicast.source].status.get("gateway")
            more = {
                "nodes": self.nodes(),
                "drops": readings.count_drops(self.processes),
                "virtual": self.clock.is_virtual,
            }
            return (
                result
                | self._diagnosis.describe()
                | more
                | ({"stream": self._delays} if self._delays else {})
                | ({"gateway": gateway} if gateway else {})
            )

    def diagnose(self) -> None:
        """Ask all nodes for their counts, and learn from them what holds the run back."""
        self.supervisor.refresh(self.processes)
        with self.changed:
            living = {node: each for node, each in self.processes.items() if each.state != "dead"}
            statuses = {node: process.status for node, process in living.items()}
            unanswered = frozenset(filter(self.supervisor.unanswered_s, living))
            sample = Sample(self.journal.elapsed(), self.multicast, statuses, unanswered)
            for stall in self._diagnosis.sample(sample):
                self.journal.write(stall)

    def collect_stream(self) -> None:
        """Work out the delays of a paced stream that has ended, or that the run has cut short."""
        with self.changed:
            if self.stream and (self._stopping or not self.sending):
                received = self.folder / files.RECEIVED
                sinks = {sink: received / self._file_names[sink] for sink in self.multicast.sinks}
                order, self.stream = self.stream, None
                self._delays = collect_delays(order, not self.sending, sinks, self.folder)

    def write_result(self) -> None:
        self.collect_stream()
        with self.changed:
            files.write_json(self.folder / files.RESULT, self.result())

    def obey(self, command: Command) -> Record:
        """Act on a command about links or nodes. Returns what there is to add to its reply."""
        reply = self.fleet.obey(command)
        if command.verb == "restart":
            self._write_nodes()
        return reply

    def change_members(self, command: Command) -> Record:
        """Act on `add`, `remove`, `join` or `leave`. Only a command that can work is logged."""
        piped = self._setup.pipes.keys() - {self.multicast.source}
        if command.verb == "leave" and (sink := command.nodes[0]) in piped:
            raise InputError(f"sink {sink!r} cannot leave, because the run's output comes from it")

        def record(change: MemberChange) -> None:
            self._file_names = files.file_names(change.added_nodes, self._file_names)
            if self.trace:
                self.trace.add_links(change.added_links)
            with self.changed:
                self.journal.write(command.as_event())
                self._log(
                    {"event": "members_changed", "time": self.journal.elapsed()}
                    | change.as_record()
                )
            self._write_nodes()

        return self.fleet.change_members(command, record)

    def close(self) -> None:
        """Stop every process and finish the folder."""
        self._stopping = True
        with contextlib.ExitStack() as steps:
            steps.callback(self.journal.close)
            steps.callback(files.remove_parts, self.folder)
            if self.trace:
                steps.callback(self.trace.close)
            # The nodes report until they have stopped, so the result is written after that.
            if self._watcher:
                steps.callback(self._conclude)
            steps.callback(self.supervisor.close)
            self._got.stop()
            if self._watcher:
                self._watcher.stop()
                with self.changed:
                    self._diagnosis.stop(self.journal.elapsed())
                self._sample()
                self._samples.flush()

    def _conclude(self) -> None:
        for fault in self._schedule.pending:
            self.journal.write({"event": "fault_unused", "fault": fault.text})
        self.journal.write({"event": "stopped", "failure": self.supervisor.failure})
        self.write_result()

    def _reachable(self) -> list[str]:
        return [sink for sink in self.multicast.sinks if sink not in self.ledger.cut_off]

    def _write_nodes(self) -> None:
        files.write_json(self.folder / files.NODES, self.nodes())

    def _surroundings(self, node: str) -> Record:
        """What a node is told beside its configuration."""
        setup, links = self._setup, len(self.multicast.network.links)
        name, port = self._file_names[node], setup.gateways.get(node)
        is_source = node == self.multicast.source
        return {
            "key": self._key,
            "folder": os.fspath(self.folder if is_source else self.folder / files.RECEIVED / name),
            "gateway": port and (LOOPBACK, port),
            "trace": setup.trace if self._capturing else "off",
            "whole_bytes": _WHOLE_WAVES * setup.trace_limit_bytes / (_RECORDS_A_WAVE * links),
        }

    def _on_record(self, node: str, record: Record) -> None:
        if record["event"] == "packets":
            if self.trace:
                self.trace.add(record["batch"])
            return
        event: Event = record | {"node": node, "time": self.journal.elapsed(record.get("time"))}
        match event["event"]:
            case "mark_reached":
                self._schedule.reach(event["unit"], event["mark"])
            case "transfer_started":
                self._got.begin(event["transfer"])
                if self._watcher:  # It may be taking the longer rests of a search.
                    self._watcher.wake()
            case "transfer_ended":
                self._got.end()
            case "received":
                event["file"] = files.relative(event["file"], self.folder)
            case "gateway_opened":
                self.send_answer = event
            case "send_refused":
                self.transfers -= 1
                self.send_answer = event
            case "stuck":
                self.supervisor.fail(event["reason"])
            case "node_crashed":
                self._crashes[node] = event["reason"]
            case "node_exited":
                if self._stopping:
                    return
                self._on_exit(node, event)
        self._log(event)

    def _log(self, event: Event) -> None:
        for logged in self.ledger.take(event):
            self._diagnosis.take(logged)
            self.journal.write(logged)

    def _on_exit(self, node: str, event: Event) -> None:
        status = event["status"]
        if node in self._crashes:
            event["reason"] = f"crashed with {self._crashes.pop(node)}"
        elif status is None:
            event["reason"] = "was lost with its host"
        elif status < 0:
            event["reason"] = f"was killed by signal {-status} ({signal.strsignal(-status)})"
        else:
            event["reason"] = f"exited with status {status}"
        if node == self.multicast.source:
            self.supervisor.fail(f"the source {node!r} {event['reason']}, so the run is over")
        elif node in self._setup.pipes and (self.sending or not self.transfers):
            self.supervisor.fail(f"sink {node!r} {event['reason']}, and its output cannot go on")

    def _on_tick(self) -> None:
        if self.trace:
            self.trace.tick()

    def _watch(self) -> float:
        """Sample the nodes while they work, and see to the limits that no event announces."""
        busy = self.searching or self.sending
        try:
            if busy or self._was_busy:
                self._sample()
            if busy:
                self._check_source()
            else:
                self._samples.rest()
            self._check_trace()
        except OSError as error:
            self.supervisor.fail(describe_os_error(error))
        self._was_busy = busy
        interval_s = max(_MIN_SAMPLE_S, _SAMPLE_PER_NODE_S * len(self.processes))
        # A search has little to show, and each sample costs it about as much as a wave.
        return interval_s * (_SLOWER if busy and not self.sending else 1)

    def _sample(self) -> None:
        self.diagnose()
        with self.changed:
            progress = readings.describe_progress(self.multicast, self.processes, self.transfers)
            links = readings.describe_links(self.multicast, self.processes, self.ledger.code)
        was_still_s = self._samples.still_s
        self._samples.add(self.journal.elapsed(), progress, links)
        if was_still_s < _STILL_S <= self._samples.still_s:
            self._explain_wait(progress)

    def _explain_wait(self, progress: Record) -> None:
        if why := readings.explain_wait(progress, self.sending, self._setup.pipes):
            text = f"nothing has moved for {_STILL_S:g}s: {why}"
            self.journal.write({"event": "note", "text": text})

    def _check_source(self) -> None:
        source, tuning = self.multicast.source, self._wiring.tuning
        wait_s = max(tuning.timeout_s, _MIN_SOURCE_WAIT_S + 2 * tuning.silence_s)
        if self.supervisor.unanswered_s(source) > wait_s:
            self.supervisor.fail(f"the source {source!r} has not answered for {wait_s:.0f}s")

    def _check_trace(self) -> None:
        if self._capturing and self.trace and self.trace.full:
            self._capturing = False
            self.journal.write({"event": "trace_full", "bytes": self._setup.trace_limit_bytes})
            for node in self.processes:
                self.supervisor.tell(node, {"do": "stop_capture"})
