"""An overlay on virtual time with no folder, for trials and tests that reach into its nodes.

Its nodes are hosted and commanded exactly as those of `ncnet run --virtual` are. Only the content
and the sinks' files differ: they stay in memory.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any, Unpack

from launcher.control.commands import MEMBER_VERBS, Command, parse_command, parse_faults
from launcher.control.ledger import Ledger
from launcher.control.plan import SearchOptions, make_plan
from launcher.control.schedule import FaultSchedule
from launcher.control.tuning import Tuning
from launcher.control.wiring import Wiring
from launcher.hosts.virtual.clock import VirtualClock
from launcher.hosts.virtual.host import VirtualHost
from launcher.network import Multicast
from launcher.network.members import MemberChange
from launcher.overlay.fleet import Fleet
from launcher.overlay.supervisor import Supervisor
from launcher.simulator.memory import MemoryContent, MemoryStore, MemoryStream
from ncnode.emulation.emulator import Emulator
from ncnode.managed.records import Record
from ncnode.model.config import MTU_DATAGRAM_BYTES, Address
from ncnode.model.errors import RunError
from ncnode.transfer.storage import Content
from ncnode.wire.datagram import KEY_BYTES

_SURROUNDINGS = {"key": bytes(KEY_BYTES), "folder": "", "trace": "off"}


class World:
    """Give it orders, then let time pass with `run_until` or `wait`. A node's crash is raised."""

    def __init__(
        self,
        multicast: Multicast,
        tuning: Tuning,
        faults: Iterable[str] = (),
        datagram_bytes: int = MTU_DATAGRAM_BYTES,
    ) -> None:
        self.ledger = Ledger(multicast, tuning.seed)
        self.events: list[Record] = []
        self.files: dict[str, list[bytes]] = {sink: [] for sink in multicast.sinks}
        """What each sink has given its final name."""
        self.on_datagram: Callable[[str, str, bytes], None] = lambda sender, receiver, data: None
        """Sees each datagram that is sent."""
        self.on_bytes: Callable[[str, int], None] = lambda sink, count: None
        """Learns, each time it grows, how many bytes a sink has in order."""
        scheduled = parse_faults(list(faults), multicast)
        self._wiring = Wiring(multicast, tuning, scheduled)
        self._clock = clock = VirtualClock()
        self._transfers = 0
        host = VirtualHost(clock, tuning.seed, self._open_store, raises=True)
        self.machine = host.machine
        self.machine.on_datagram = lambda *sent: self.on_datagram(*sent)
        placement = dict.fromkeys(multicast.network.nodes, host)
        self._supervisor = Supervisor(placement, clock, clock.condition(), self._on_record)
        self._fleet = fleet = Fleet(self._wiring, self._supervisor, clock, lambda _: _SURROUNDINGS)
        self._schedule = FaultSchedule(
            clock,
            scheduled,
            lambda fault: self._obey(self._wiring.command_of(fault)),
            fleet.proceed,
        )
        self._supervisor.spawn(placement, {})
        fleet.start(datagram_bytes)
        fleet.follow(self._schedule)

    @property
    def now(self) -> float:
        return self._clock.now

    @property
    def multicast(self) -> Multicast:
        return self._wiring.multicast

    def emulator(self, node: str) -> Emulator:
        return self.machine.processes[node].emulator

    def command(self, text: str) -> None:
        """Give a console command about links, nodes or members."""
        self._obey(parse_command(text, self.multicast))

    def optimize(self, **options: Unpack[SearchOptions]) -> None:
        tuning, first = self._wiring.tuning, self._wiring.first_multicast
        plan = make_plan(self.multicast, tuning.seed, options, False, tuning, first)
        self.ledger.plan = plan
        self._fleet.tell_source({"do": "optimize", "order": asdict(plan.order)})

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
        came_true = self._clock.run_until(is_done, self.now + limit_s)
        if failure := self._supervisor.failure:
            raise RunError(failure)
        return came_true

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

    def _open_store(self, sink: str, *_offered: object) -> MemoryStore:
        files = self.files.setdefault(sink, [])
        return MemoryStore(files, lambda count: self.on_bytes(sink, count))

    def _on_record(self, node: str, record: Record) -> None:
        self.events += self.ledger.take(record | {"node": node, "time": self.now})
        if record["event"] == "mark_reached":
            self._schedule.reach(record["unit"], record["mark"])

    def _obey(self, command: Command) -> None:
        self.events.append(command.as_event() | {"time": self.now})
        if command.verb in MEMBER_VERBS:
            self._fleet.change_members(command, self._on_members)
        else:
            self._fleet.obey(command)

    def _on_members(self, change: MemberChange) -> None:
        self.files |= {sink: [] for sink in change.joined if sink not in self.files}
        event = {"event": "members_changed", "time": self.now} | change.as_record()
        self.events += self.ledger.take(event)
