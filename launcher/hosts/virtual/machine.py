"""Processes, sockets and loopback, played by objects. The emulators are those of a real node."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from launcher.hosts.virtual.clock import TICK_S, Alarm, VirtualClock
from ncnode.emulation.emulator import Emulator
from ncnode.model.config import Address
from ncnode.protocol.node import Node

HOP_S = 1e-4
"""How long a datagram takes on a perfect link. Computing takes no time."""


@dataclass
class Process:
    emulator: Emulator
    alarm: Alarm
    paused: bool = False
    socket: list[tuple[bytes, Address]] = field(default_factory=list)


class Machine:
    """Whoever acts on a node's emulator must `poll` that node afterwards."""

    def __init__(
        self,
        clock: VirtualClock,
        addresses: Mapping[str, Address],
        socket_datagrams: int,
        on_crash: Callable[[str, Exception], None] | None = None,
    ) -> None:
        """With no `on_crash`, a node's error is raised to whoever lets time pass."""
        self.processes: dict[str, Process] = {}
        self.on_datagram: Callable[[str, str, bytes], None] | None = None
        """Sees each datagram that is sent, with its sender and its receiver."""
        self._clock = clock
        self._addresses = addresses
        self._names = {address: node for node, address in addresses.items()}
        self._socket_datagrams = socket_datagrams
        self._on_crash = on_crash

    def boot(self, name: str, make_node: Callable[..., Node]) -> Emulator:
        """Start a node afresh. `make_node` is as `Emulator` takes it."""
        clock, address = self._clock, self._addresses[name]

        def transmit(datagram: bytes, to: Address) -> None:
            receiver = self._names[to]
            if self.on_datagram:
                self.on_datagram(name, receiver, datagram)
            clock.schedule(clock.now + HOP_S, partial(self.deliver, receiver, datagram, address))

        self.kill(name)
        process = Process(Emulator(make_node, transmit), Alarm(clock, partial(self.poll, name)))
        self.processes[name] = process
        process.alarm.wake()
        return process.emulator

    def kill(self, node: str) -> None:
        if process := self.processes.pop(node, None):
            process.alarm.stop()

    def pause(self, node: str, paused: bool) -> None:
        if process := self.processes.get(node):
            process.paused = paused
            self.poll(node)

    def deliver(self, node: str, datagram: bytes, sender: Address) -> None:
        """Put a datagram in a node's socket. A dead node has none, and a paused one's fills up."""
        process = self.processes.get(node)
        if process and len(process.socket) < self._socket_datagrams:
            process.socket.append((datagram, sender))
            process.alarm.wake()

    def poll(self, node: str) -> None:
        """Let a node read its socket and act."""
        process = self.processes.get(node)
        if not process or process.paused:
            return
        now, emulator = self._clock.now, process.emulator
        arrived, process.socket = process.socket, []
        try:
            for datagram, sender in arrived:
                emulator.handle(datagram, sender, now)
            deadline = emulator.poll(now)
        except Exception as error:
            if not self._on_crash:
                raise
            self._on_crash(node, error)
        else:
            process.alarm.clear()
            process.alarm.ring_by(max(deadline, now + TICK_S))
