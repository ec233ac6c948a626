"""Processes, sockets and loopback, played by objects. The emulators are those of a real node."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from launcher.hosts.local import LOOPBACK
from launcher.hosts.virtual.clock import TICK_S, VirtualClock, Wakeup
from ncnode.emulation.emulator import Emulator
from ncnode.model.config import Address
from ncnode.model.errors import InputError
from ncnode.protocol.station import MakeNode

HOP_S = 1e-4
"""How long a datagram takes on a perfect link. Computing takes no time."""
_PORTS = range(10_000, 65_536)
_SOCKET_DATAGRAMS = 4096


@dataclass
class VirtualProcess:
    emulator: Emulator
    wakeup: Wakeup
    paused: bool = False
    socket: list[tuple[bytes, Address]] = field(default_factory=list)


class Machine:
    """Whoever acts on a node's emulator must `poll` that node afterwards."""

    def __init__(self, clock: VirtualClock, on_crash: Callable[[str, Exception], None]) -> None:
        self.processes: dict[str, VirtualProcess] = {}
        self.on_datagram: Callable[[str, str, bytes], None] | None = None
        """Sees each datagram that is sent, with its sender and its receiver."""
        self._clock = clock
        self._addresses: dict[str, Address] = {}
        self._names: dict[Address, str] = {}
        self._on_crash = on_crash

    def address(self, node: str) -> Address:
        """Where a node listens. It keeps its port through all its lives."""
        if node not in self._addresses:
            if len(self._addresses) == len(_PORTS):
                raise InputError(f"a virtual run has at most {len(_PORTS):,} nodes")
            self._addresses[node] = address = LOOPBACK, _PORTS[len(self._addresses)]
            self._names[address] = node
        return self._addresses[node]

    def boot(self, name: str, make_node: MakeNode) -> Emulator:
        """Start a node afresh."""
        clock, address = self._clock, self.address(name)

        def transmit(datagram: bytes, to: Address) -> None:
            receiver = self._names[to]
            if self.on_datagram:
                self.on_datagram(name, receiver, datagram)
            clock.schedule(clock.now + HOP_S, partial(self.deliver, receiver, datagram, address))

        self.kill(name)
        process = VirtualProcess(
            Emulator(make_node, transmit), Wakeup(clock, partial(self.poll, name))
        )
        self.processes[name] = process
        process.wakeup.wake()
        return process.emulator

    def kill(self, node: str) -> None:
        if process := self.processes.pop(node, None):
            process.wakeup.stop()

    def pause(self, node: str, paused: bool) -> None:
        if process := self.processes.get(node):
            process.paused = paused
            self.poll(node)

    def deliver(self, node: str, datagram: bytes, sender: Address) -> None:
        """Put a datagram in a node's socket. A dead node has none, and a paused one's fills up."""
        process = self.processes.get(node)
        if process and len(process.socket) < _SOCKET_DATAGRAMS:
            process.socket.append((datagram, sender))
            process.wakeup.wake()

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
            self._on_crash(node, error)
        else:
            process.wakeup.clear()
            process.wakeup.ring_by(max(deadline, now + TICK_S))
