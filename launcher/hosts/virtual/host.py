"""A host that obeys the fork server's verbs with nodes on virtual time.

It answers inside `send`, and no time passes meanwhile. All that is random comes from the seed.
"""

import random
import signal
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from launcher.hosts.local import LOOPBACK
from launcher.hosts.virtual.clock import VirtualClock
from launcher.hosts.virtual.machine import Machine
from ncnode.content import paths
from ncnode.content.gateway import DatagramStore
from ncnode.content.paced import ArrivalLog, PacedStream
from ncnode.emulation.capture import Capture
from ncnode.managed import requests
from ncnode.managed.records import Record, pack, unpack
from ncnode.model.config import NodeConfig
from ncnode.protocol.node import Node
from ncnode.transfer.storage import Store

_CAPACITY_BYTES = 3 << 20
"""What a real node's socket holds where Linux grants it the buffer that it asks for."""
_TICK_S = 0.25


class VirtualHost:
    """Call `report_to` before anything is sent."""

    address = LOOPBACK

    def __init__(
        self,
        clock: VirtualClock,
        seed: int,
        stores: Callable[..., Store] | None = None,
        raises: bool = False,
    ) -> None:
        """`stores` takes a sink's name and what the sink is offered. By default, sinks write files.

        With `raises`, a node's error is raised to whoever lets time pass, and is no event.
        """
        self.machine = Machine(clock, self._crash)
        self._clock = clock
        self._stores = stores
        self._raises = raises
        self._boots = random.Random(f"{seed} boots")
        self._unread: dict[str, list[Record]] = {}
        """For each living node, the requests that wait until it is resumed."""

    def report_to(
        self, hear: Callable[[Iterable[tuple[str, Record]]], None], tick: Callable[[], None]
    ) -> None:
        """Hand each record to `hear` as it comes, and call `tick` a few times a second."""

        def hand_over() -> float:
            for process in self.machine.processes.values():
                if process.emulator.tap:
                    process.emulator.tap.flush()
            tick()
            return _TICK_S

        self._hear = hear
        self._clock.repeat(hand_over, _TICK_S)

    def send(self, verb: str, node: str, argument: Any) -> None:
        with self._clock.lock():
            if verb == "spawn":
                self._unread[node] = []
                place = {"address": self.machine.address(node), "capacity_bytes": _CAPACITY_BYTES}
                self._tell(node, {"event": "listening", "pid": None} | place)
            elif node not in self._unread:
                return
            elif verb == "tell":
                # A node gets a copy, in the very types that a real one does.
                self._unread[node].append(unpack(pack(argument)))
            elif argument == signal.SIGKILL:
                self._end(node, -signal.SIGKILL)
            else:
                self.machine.pause(node, argument == signal.SIGSTOP)
            self._read_requests(node)

    def close(self) -> None:
        for node in list(self._unread):
            self.send("signal", node, signal.SIGKILL)

    def _read_requests(self, node: str) -> None:
        process = self.machine.processes.get(node)
        try:
            while self._unread.get(node) and not (process and process.paused):
                self._obey(node, self._unread[node].pop(0))
        except Exception as error:
            self._crash(node, error)

    def _obey(self, node: str, request: Record) -> None:
        if request["do"] == "stop":
            self._end(node, 0)
            return
        if request["do"] == "start":
            self._start(node, request)
        emulator, now = self.machine.processes[node].emulator, self._clock.now
        requests.act(emulator, request, now)
        if "paced" in request:
            self._stream(node, *request["paced"])
        elif request["do"] == "send":
            try:
                content = requests.fixed_content(request)
            except OSError as error:
                self._tell(node, requests.refusal(error))
            else:
                emulator.node.transmit(content, now)
        # Looking must change nothing, or a progress bar would make one run differ from the next.
        if request["do"] != "status":
            self.machine.poll(node)
        if "ticket" in request and node in self._unread:
            status = emulator.status()
            self._tell(node, {"event": "status", "ticket": request["ticket"], "status": status})

    def _stream(self, source: str, count: int, gap_s: float) -> None:
        def tick() -> float:
            wait_s = stream.tick(self._clock.now)
            self.machine.poll(source)
            return wait_s

        stream = PacedStream(count, gap_s, self._clock.now)
        self.machine.processes[source].emulator.node.transmit(stream, self._clock.now)
        self._clock.repeat(tick, 0)

    def _start(self, node: str, request: Record) -> None:
        def open_store(name: str, datagrams: bool, *kept: Any) -> Store:
            folder = Path(request["folder"])
            if datagrams:
                return DatagramStore(folder, ArrivalLog(folder, lambda: self._clock.now))
            return paths.open_store(folder, name, *kept)

        def hand_over(batch: bytes) -> None:
            self._tell(node, {"event": "packets", "batch": batch})

        config = NodeConfig.from_record(request["config"])
        stores = partial(self._stores, node) if self._stores else open_store
        make_node = partial(
            Node,
            config,
            request["key"],
            self._clock.now,
            boot=self._boots.getrandbits(128),
            window_bytes=_CAPACITY_BYTES // max(1, sum(not link.outgoing for link in config.links)),
            report=lambda event: self._tell(node, event.as_record()),
            open_store=stores,
        )
        emulator = self.machine.boot(node, make_node)
        if (level := request["trace"]) != "off":
            whole_bytes, time_ns = request["whole_bytes"], self._clock.unix_ns
            emulator.tap = Capture(config.address, level, hand_over, whole_bytes, time_ns)

    def _tell(self, node: str, record: Record) -> None:
        self._hear([(node, record | {"time": self._clock.unix_time()})])

    def _crash(self, node: str, error: Exception) -> None:
        if self._raises:
            raise error
        self._tell(node, requests.explain(error))
        self._end(node, 1)

    def _end(self, node: str, status: int) -> None:
        if process := self.machine.processes.get(node):
            self.machine.kill(node)
            process.emulator.node.close()
            if process.emulator.tap:
                process.emulator.tap.flush()
        self._unread.pop(node, None)
        self._tell(node, {"event": "node_exited", "status": int(status)})
