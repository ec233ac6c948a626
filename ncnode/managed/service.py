"""A node that a launcher runs: it takes requests on a control socket and reports events there.

The first request is `start`, with the configuration and the key. The node lives no longer than
the control socket does.
"""

import contextlib
import math
import os
import socket
import time
from pathlib import Path

import trio

from ncnode import system
from ncnode.content.paced import PacedStream
from ncnode.content.pipes import PipeContent
from ncnode.emulation.capture import Capture
from ncnode.emulation.emulator import Emulator
from ncnode.managed import requests
from ncnode.managed.records import Record, RecordReader, pack, send_bulky
from ncnode.model.config import NodeConfig
from ncnode.model.errors import first_cause
from ncnode.model.events import Event
from ncnode.runtime.daemon import Daemon, Destinations
from ncnode.runtime.udp import capacity_bytes, open_gateway
from ncnode.transfer.storage import Content

_FLUSH_S = 0.4
"""How long a node may hold a captured datagram before the launcher gets it."""


def serve(sock: socket.socket, control: socket.socket, pipe: int | None) -> int:
    """Run one node until it is told to stop. `pipe` is the stream that it reads or writes."""
    node = _ManagedNode(sock, control, pipe)
    try:
        trio.run(node.run)
    except BaseException as group:
        with contextlib.suppress(OSError):
            node.tell(requests.explain(first_cause(group)))
        return 1
    return 0


def _processor_time() -> Record:
    """For how long this node has run, and has waited for a core where Linux tells that."""
    return {"cpu_s": time.process_time(), "runnable_s": system.runnable_s()}


class _ManagedNode:
    def __init__(self, sock: socket.socket, control: socket.socket, pipe: int | None) -> None:
        self._socket = sock
        self._control = control
        self._pipe = pipe
        self._early: list[Record] | None = []
        """Requests that overtook `start`, which the launcher's threads do not rule out."""

    def tell(self, record: Record) -> None:
        self._control.sendall(pack(record | {"time": time.time()}))

    async def run(self) -> None:
        self.tell(
            {
                "event": "listening",
                "pid": os.getpid(),
                "address": self._socket.getsockname()[:2],
                "capacity_bytes": capacity_bytes(self._socket),
            }
        )
        reader = RecordReader(self._control)
        try:
            async with trio.open_nursery() as self._nursery:
                while not self._nursery.cancel_scope.cancel_called:
                    await trio.lowlevel.wait_readable(self._control)
                    read = reader.read()
                    for request in [{"do": "stop"}] if read is None else read:
                        await self._obey(request)
        finally:
            with contextlib.suppress(OSError):
                self._flush()

    async def _obey(self, request: Record) -> None:
        if request["do"] == "stop":
            self._nursery.cancel_scope.cancel()
            return
        if request["do"] == "start":
            await self._start(request)
        elif self._early is not None:
            self._early.append(request)
            return
        else:
            self._act(request)
        self._daemon.step()
        if "ticket" in request:
            status = self._daemon.status() | _processor_time()
            self.tell({"event": "status", "ticket": request["ticket"], "status": status})
        early, self._early = self._early, None
        for each in early or ():
            await self._obey(each)

    async def _start(self, request: Record) -> None:
        requests.admit_guests(request)
        config = NodeConfig.from_record(request["config"])
        destinations = Destinations(
            Path(request["folder"]), self._pipe if config.is_sink else None, request["gateway"]
        )
        self._daemon = daemon = Daemon(
            config, request["key"], self._socket, destinations, self._report, station=Emulator
        )
        assert isinstance(daemon.station, Emulator)
        self._emulator = daemon.station
        self._emulator.flush_s = _FLUSH_S
        if request["trace"] != "off":
            level, whole_bytes = request["trace"], request["whole_bytes"]
            self._emulator.tap = Capture(config.address, level, self._hand_over, whole_bytes)
        await self._nursery.start(daemon.run)
        daemon.give_way_to(self._control.fileno())

    def _act(self, request: Record) -> None:
        daemon = self._daemon
        requests.act(self._emulator, request, time.monotonic())
        if request["do"] == "send":
            self._send(request)
        elif request["do"] == "end_gateway" and daemon.gateway:
            daemon.gateway.end()

    def _send(self, request: Record) -> None:
        folder = self._daemon.destinations.folder
        content: Content
        try:
            if "file" in request or "bytes" in request:
                content = requests.fixed_content(request)
            elif "paced" in request:
                count, gap_s = request["paced"]
                content = PacedStream(count, gap_s, time.monotonic())
            elif "gateway" in request:
                content = gateway = open_gateway(request["gateway"], folder)
                gateway.max_lag_s = request.get("lag_s") or math.inf
                self.tell({"event": "gateway_opened", "address": gateway.address})
            else:
                assert self._pipe is not None
                content = PipeContent(self._pipe, folder)
        except OSError as error:
            self.tell(requests.refusal(error))
            return
        self._daemon.transmit(content)

    def _report(self, event: Event) -> None:
        self.tell(event.as_record())

    def _hand_over(self, batch: bytes) -> None:
        send_bulky(self._control, {"event": "packets"}, "batch", batch)

    def _flush(self) -> None:
        if self._early is None and (tap := self._emulator.tap):
            tap.flush()
