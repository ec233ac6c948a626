"""A node on a real socket and the real clock, under trio."""

import secrets
import socket
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import trio

from ncnode.content.gateway import DatagramStore, GatewayContent, GatewayOutlet
from ncnode.content.paced import ArrivalLog, PacedStream
from ncnode.content.paths import is_folder, open_store
from ncnode.content.pipes import PipeContent, PipedStore, PipeOutlet
from ncnode.model.config import Address, NodeConfig
from ncnode.model.events import Event, VersionRefused
from ncnode.protocol.node import Node
from ncnode.protocol.station import Station
from ncnode.runtime.bell import Bell
from ncnode.runtime.gather import Gatherer
from ncnode.runtime.udp import capacity_bytes, transmitter
from ncnode.system import kernel_drops
from ncnode.transfer.storage import Content, Store
from ncnode.wire.datagram import WIRE_VERSION, wire_version

_LONGEST_WAIT_S = 3600.0


@dataclass(frozen=True)
class Destinations:
    """Where a node may write."""

    folder: Path
    """A sink's files, and the unnamed files that hold streams."""
    pipe: int | None = None
    """A descriptor that also gets a sink's bytes."""
    gateway: Address | None = None
    """Where a sink hands out the gateway's datagrams."""


class Daemon:
    """Await `run`. Another task may then act on `station`, and must call `step` afterwards."""

    def __init__(
        self,
        config: NodeConfig,
        key: bytes,
        sock: socket.socket,
        destinations: Destinations,
        report: Callable[[Event], None],
        last_epoch: int = 0,
        station: type[Station] = Station,
    ) -> None:
        incoming = sum(not link.outgoing for link in config.links)
        node = partial(
            Node,
            config,
            key,
            time.monotonic(),
            boot=secrets.randbits(128),
            window_bytes=max(1, capacity_bytes(sock) // max(1, incoming)),
            report=self._report,
            open_store=self._open_store,
            last_epoch=last_epoch,
        )
        self.station = station(node, transmitter(sock))
        self.destinations = destinations
        self.gateway: GatewayContent | None = None
        self._socket = sock
        self._listener = report
        self._has_news = False
        self._pipe_outlet = None if destinations.pipe is None else PipeOutlet(destinations.pipe)
        self._gateway_outlet = destinations.gateway and GatewayOutlet(destinations.gateway)
        self._streams = 0
        self._wait = trio.CancelScope()
        self._gatherer = Gatherer(sock)
        self._is_stamping = False
        self._is_sole = False
        self._unrefused = {link.address[:2]: link.peer for link in config.links if link.address}

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Serve until cancelled. A file that is not whole by then is removed."""
        self._bell = Bell()
        self._gatherer.give_way_to(self._bell.descriptor)
        try:
            async with trio.open_nursery() as self._nursery:
                self._nursery.start_soon(self._bell.answer, self.step)
                for outlet in (self._pipe_outlet, self._gateway_outlet):
                    if outlet:
                        self._start_pump(outlet.drain)
                task_status.started()
                rest_s = 0.0
                while True:
                    with trio.move_on_after(rest_s) as self._wait:
                        await trio.lowlevel.wait_readable(self._socket)
                    # A stop may have come since this task was woken.
                    await trio.lowlevel.checkpoint_if_cancelled()
                    rest_s = self._serve_burst()
        finally:
            self.station.node.close()
            self._bell.close()

    def give_way_to(self, descriptor: int) -> None:
        """Let the node wait outside trio, for as long as `descriptor` is not readable.

        The caller must be the only other task, and must wait for nothing else from now on.
        """
        self._gatherer.give_way_to(descriptor)
        self._is_sole = True

    def step(self) -> None:
        """Act on a change that did not come from the socket."""
        if not self._is_stamping and self.station.wants_arrival_times:
            self._is_stamping = True
            self._gatherer.stamp_arrivals()
        self._wait.deadline = self._poll() + trio.current_time()

    def transmit(self, content: Content) -> None:
        """At the source, multicast `content`, and keep it filled if it is a stream."""
        self.station.node.transmit(content, time.monotonic())
        if isinstance(content, GatewayContent):
            self.gateway = content
        if isinstance(content, GatewayContent | PipeContent | PacedStream):
            self._start_pump(content.fill)

    def status(self) -> dict[str, Any]:
        """The station's status, with the counts that only a real socket has."""
        status = self.station.status()
        status["drops"]["kernel"] = kernel_drops(self._socket)
        if self.gateway:
            status["gateway"] = {"accepted": self.gateway.accepted, "dropped": self.gateway.dropped}
        return status

    def _poll(self) -> float:
        """Let the node act. Returns how long it can then rest."""
        now = time.monotonic()
        return max(0.0, self.station.poll(now) - now)

    def _start_pump(self, pump: Callable[[Callable[[], None]], Awaitable[None]]) -> None:
        async def run() -> None:
            try:
                await pump(self.step)
            finally:
                self._streams -= 1

        self._streams += 1
        self._nursery.start_soon(run)

    def _serve_burst(self) -> float:
        """Serve the socket for a while, unless something else calls. Returns as `_poll` does.

        A trip through trio's scheduler costs more than a wave's own work in most nodes. So after
        `give_way_to` this waits for datagrams outside trio, unless another task may need the
        scheduler: one that moves a stream, or that was waiting for an event.
        """
        station = self.station
        wait_s, self._has_news = 0.0, False
        while True:
            arrivals, is_alone = self._gatherer.gather(station.node.awaited(), wait_s)
            now = time.monotonic()
            for arrival in arrivals:
                arrived_at = arrival[2] if len(arrival) == 3 else None
                if not station.handle(arrival[0], arrival[1], now, arrived_at):
                    self._refuse_version(arrival[0], arrival[1])
            arrivals.clear()  # Now, while they are still in the cache.
            rest_s = self._poll()
            if not (is_alone and self._is_sole) or self._streams or self._has_news:
                return rest_s
            wait_s = min(rest_s, _LONGEST_WAIT_S)

    def _report(self, event: Event) -> None:
        self._has_news = True
        self._listener(event)

    def _refuse_version(self, datagram: bytes, sender: Address) -> None:
        theirs = wire_version(datagram)
        if theirs is None or theirs == WIRE_VERSION:
            return
        if peer := self._unrefused.pop(sender[:2], None):
            self._report(VersionRefused(peer, theirs, WIRE_VERSION))

    def _open_store(
        self, name: str, datagrams: bool, mode: int | None = None, modified_ns: int | None = None
    ) -> Store:
        folder = self.destinations.folder
        if datagrams and name == PacedStream.name:
            return DatagramStore(folder, ArrivalLog(folder, time.monotonic))
        if datagrams:
            return DatagramStore(folder, self._gateway_outlet)
        wake = self._bell.ring
        if self._pipe_outlet and not is_folder(mode):
            return PipedStore(folder, name, self._pipe_outlet, mode, modified_ns, wake)
        return open_store(folder, name, mode, modified_ns, wake)
