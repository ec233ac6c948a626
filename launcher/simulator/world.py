"""An overlay on virtual time with no folder, for trials and tests that reach into its nodes.

It runs on the machine of `--virtual`, wired and impaired by the launcher's own code.
"""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Unpack

from launcher.control.commands import LINK_VERBS, Command, parse_command, parse_fault
from launcher.control.ledger import Ledger
from launcher.control.plan import SearchOptions, make_plan
from launcher.control.tuning import Tuning
from launcher.control.wiring import Wiring
from launcher.hosts.virtual.clock import VirtualClock
from launcher.hosts.virtual.machine import Machine
from launcher.network import Multicast
from launcher.simulator.memory import MemoryContent, MemoryStore, MemoryStream
from ncnode.emulation.emulator import Emulator
from ncnode.emulation.marks import Marks
from ncnode.managed.records import Record
from ncnode.model.config import MTU_DATAGRAM_BYTES, Address
from ncnode.model.events import Event
from ncnode.protocol.node import Node
from ncnode.transfer.storage import Content
from ncnode.wire.datagram import KEY_BYTES

_WINDOW_BYTES = 1 << 18
_SOCKET_DATAGRAMS = 256


class World:
    """Give it orders, then let time pass with `run_until` or `wait`."""

    def __init__(
        self,
        multicast: Multicast,
        tuning: Tuning,
        faults: Iterable[str] = (),
        datagram_bytes: int = MTU_DATAGRAM_BYTES,
    ) -> None:
        nodes = multicast.network.nodes
        self.multicast = multicast
        self.ledger = Ledger(multicast, tuning.seed)
        self.events: list[Record] = []
        self.files: dict[str, list[bytes]] = {sink: [] for sink in multicast.sinks}
        """What each sink has given its final name."""
        self.on_datagram: Callable[[str, str, bytes], None] = lambda sender, receiver, data: None
        """Sees each datagram that is sent."""
        self.on_bytes: Callable[[str, int], None] = lambda sink, count: None
        """Learns, each time it grows, how many bytes a sink has in order."""
        self._marked = [parse_fault(text, multicast) for text in faults]
        self._wiring = Wiring(multicast, tuning, self._marked)
        self._datagram_bytes = datagram_bytes
        self._addresses = {node: (node, 0) for node in nodes}
        self._clock = VirtualClock()
        self.machine = Machine(self._clock, self._addresses, _SOCKET_DATAGRAMS)
        self.machine.on_datagram = lambda *sent: self.on_datagram(*sent)
        self._boots = itertools.count(1)
        self._transfers = 0
        for node in nodes:
            self._boot(node)
        for fault in self._marked:
            if fault.unit in self._marks.at:
                self._marks.at[fault.unit].append(fault.at)
            else:
                self._clock.schedule(fault.at, partial(self._obey, fault.command))

    @property
    def now(self) -> float:
        return self._clock.now

    def emulator(self, node: str) -> Emulator:
        return self.machine.processes[node].emulator

    def command(self, text: str) -> None:
        """Give a console command about links or nodes."""
        self._obey(parse_command(text, self.multicast))

    def optimize(self, **options: Unpack[SearchOptions]) -> None:
        self.ledger.plan = plan = make_plan(self.multicast, self._wiring.tuning.seed, options)
        self.emulator(self.multicast.source).node.optimize(plan.order, self.now)
        self.machine.poll(self.multicast.source)

    def send(self, data: bytes) -> None:
        self.transmit(MemoryContent(data))

    def stream(self, data: bytes, piece_bytes: int, gap_s: float) -> None:
        """Send `data` as a live stream, of which one piece comes every `gap_s`, from now."""
        content = MemoryStream(data)

        def release() -> None:
            content.release(piece_bytes)
            self.machine.poll(self.multicast.source)
            if not content.ended:
                self._clock.schedule(self.now + gap_s, release)

        self.transmit(content)
        release()

    def transmit(self, content: Content) -> None:
        self._transfers += 1
        self.emulator(self.multicast.source).node.transmit(content, self.now)
        self.machine.poll(self.multicast.source)

    def deliver(self, node: str, datagram: bytes, sender: Address = ("", 0)) -> None:
        """Put a datagram in a node's socket. A dead node has none, and a paused one's fills up."""
        self.machine.deliver(node, datagram, sender)

    def run_until(self, is_done: Callable[[], bool], limit_s: float = 600.0) -> bool:
        """Let at most `limit_s` pass. Returns whether `is_done` came true."""
        return self._clock.run_until(is_done, self.now + limit_s)

    def rest(self, seconds: float) -> None:
        """Let so much time pass."""
        self.run_until(lambda: False, max(0.0, seconds))

    def wait(self, limit_s: float = 600.0) -> bool:
        """Run until no transfer and no search is left. False if that takes over `limit_s`."""
        ledger = self.ledger
        return self.run_until(
            lambda: ledger.transfers_ended == self._transfers and not ledger.searching, limit_s
        )

    def result(self) -> dict[str, Any]:
        return self.ledger.result(self._transfers)

    @property
    def _marks(self) -> Marks:
        return self.emulator(self.multicast.source).marks

    def _boot(self, name: str) -> None:
        def open_store(*_offered: object) -> MemoryStore:
            return MemoryStore(self.files[name], lambda count: self.on_bytes(name, count))

        node = partial(
            Node,
            self._wiring.config(name, self._addresses, self._datagram_bytes),
            bytes(KEY_BYTES),
            self.now,
            boot=next(self._boots),
            window_bytes=_WINDOW_BYTES,
            report=partial(self._on_event, name),
            open_store=open_store if name in self.files else None,
        )
        self.machine.boot(name, node)

    def _on_event(self, node: str, event: Event) -> None:
        record: Record = event.as_record() | {"node": node, "time": self.now}
        self.events += self.ledger.take(record)
        if record["event"] == "mark_reached":
            self._clock.schedule(self.now, partial(self._on_mark, record["unit"], record["mark"]))

    def _on_mark(self, unit: str, mark: float) -> None:
        for fault in [each for each in self._marked if (each.unit, each.at) == (unit, mark)]:
            self._marked.remove(fault)
            self._obey(fault.command)
        self._marks.proceed()
        self.machine.poll(self.multicast.source)

    def _obey(self, command: Command) -> None:
        verb = command.verb
        self.events.append(command.as_event() | {"time": self.now})
        if verb in LINK_VERBS:
            for node, news in self._wiring.impair(command).items():
                if node in self.machine.processes:
                    for link, impairment in news.items():
                        self.emulator(node).impair(link, impairment)
                    self.machine.poll(node)
        for node in command.nodes:
            if verb == "restart":
                self._boot(node)
            elif verb == "kill":
                self.machine.kill(node)
            else:
                self.machine.pause(node, verb == "pause")
