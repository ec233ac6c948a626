"""All the nodes of an overlay: configuring them, and doing to them what a command says.

A run and the simulator both command their nodes through this, on whichever hosts those are.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict

from launcher.control.clock import Clock
from launcher.control.commands import LINK_VERBS, Command
from launcher.control.members import plan_change
from launcher.control.schedule import FaultSchedule
from launcher.control.wiring import Wiring
from launcher.hosts.local import LOOPBACK
from launcher.network.members import MemberChange
from launcher.overlay.supervisor import Supervisor
from launcher.planning.methods.own_strategy import OwnStrategy
from ncnode.managed.records import Record
from ncnode.model.config import MTU_DATAGRAM_BYTES
from ncnode.model.errors import note
from ncnode.runtime.loopback import LONGEST_WANTED_BYTES, probe_datagram_bytes


class Fleet:
    """Call `start` once the supervisor has spawned the nodes, and then `obey` commands."""

    def __init__(
        self,
        wiring: Wiring,
        supervisor: Supervisor,
        clock: Clock,
        surroundings: Callable[[str], Record],
    ) -> None:
        """`surroundings` gives the rest of a node's `start` request: its key, folder and trace."""
        self._wiring = wiring
        self._supervisor = supervisor
        self._surroundings = surroundings
        self._is_virtual = clock.is_virtual
        self._commanding = clock.lock()
        self._datagram_bytes = MTU_DATAGRAM_BYTES
        self._guests: list[OwnStrategy] = []

    def start(self, datagram_bytes: int | None = None) -> None:
        """Configure every node. By default, datagrams are as long as the hosts allow."""
        processes = self._supervisor.processes
        if datagram_bytes:
            self._datagram_bytes = datagram_bytes
        elif all(process.address[0] == LOOPBACK for process in processes.values()):
            capacity_bytes = min(process.capacity_bytes for process in processes.values())
            self._datagram_bytes = self._wiring.loopback_datagram_bytes(
                capacity_bytes, self._carried_bytes()
            )
        self._configure("start", processes)

    def _carried_bytes(self) -> int:
        """The longest datagram that loopback carries. A virtual run is the same on any machine."""
        if self._is_virtual:
            return LONGEST_WANTED_BYTES
        carried, mtu = probe_datagram_bytes(LOOPBACK), self._wiring.tuning.mtu
        if mtu and mtu - (1500 - MTU_DATAGRAM_BYTES) > carried:
            note(f"This machine's loopback drops datagrams over {carried:,} bytes. Lower --mtu.")
        return carried

    def tell_source(self, request: Record) -> None:
        self._supervisor.tell(self._wiring.multicast.source, request)

    def admit(self, guest: OwnStrategy) -> None:
        """Give a user's own search to every node, and to each one that starts later."""
        with self._commanding:
            if guest not in self._guests:
                self._guests.append(guest)
                request = {"do": "admit", "guests": [guest.as_record()]}
                self._supervisor.ask(dict.fromkeys(self._supervisor.processes, request))

    def follow(self, schedule: FaultSchedule) -> None:
        """Start `schedule`, and have the source stop at each of the moments that it counts."""
        marks = {unit: schedule.moments(unit) for unit in ("gen", "sent")}
        self.tell_source({"do": "mark", "marks": marks})
        schedule.start()

    def proceed(self) -> None:
        """Let the source go on from such a moment."""
        self.tell_source({"do": "proceed"})

    def obey(self, command: Command) -> Record:
        """Act on a command about links or nodes. Returns what there is to add to its reply."""
        with self._commanding:
            if command.verb in LINK_VERBS:
                return {"changed": list(command.links), "unconfirmed": self._impair(command)}
            self._signal(command.verb, command.nodes)
            return {}

    def change_members(self, command: Command, record: Callable[[MemberChange], None]) -> Record:
        """Add or remove links, or let a sink join or leave. Returns what to add to the reply.

        `record` learns of the change before any node does. A change that is refused calls nothing.
        """
        with self._commanding:
            multicast = self._wiring.multicast
            change, source = plan_change(multicast, command), multicast.source
            old_ends = [node for node in command.nodes if node not in change.added_nodes]
            for node in change.added_nodes:
                self._supervisor.enlist(node, beside=[*old_ends, source][0])
            self._wiring.change_members(change)
            record(change)
            removed = (multicast.network.links[link] for link in change.removed_links)
            others = {*old_ends, *(end for link in removed for end in (link.tail, link.head))}
            # A node must be a sink before the source lists it, and stay one until that ends. The
            # source must also know that there may be a cycle before a new link closes one.
            silent = []
            for nodes in (change.joined, [source], sorted(others - {source, *change.joined})):
                silent += self._configure("reconfigure", nodes)
            silent += self._configure("start", change.added_nodes)
        links = [*(link.id for link in change.added_links), *change.removed_links]
        return {"unconfirmed": silent} | ({"changed": links} if links else {})

    def _impair(self, command: Command) -> list[str]:
        """Apply a link command at both ends. Returns the nodes that did not confirm it."""
        requests = {
            node: {"do": "impair", "links": {link: new.changes() for link, new in news.items()}}
            for node, news in self._wiring.impair(command).items()
        }
        return self._supervisor.ask(requests)

    def _signal(self, verb: str, nodes: tuple[str, ...]) -> None:
        """Kill, restart, pause or resume processes."""
        supervisor = self._supervisor
        # Their last packets would otherwise be missing from the trace.
        supervisor.ask({node: {"do": "flush"} for node in nodes})
        if verb == "resume":
            supervisor.resume(nodes)
        elif verb == "pause":
            supervisor.pause(nodes)
        else:
            supervisor.kill(nodes)
        if verb == "restart":
            supervisor.spawn(nodes, {})
            self._configure("start", nodes)

    def _configure(self, verb: str, nodes: Iterable[str]) -> list[str]:
        """Send nodes their configurations. Returns those that did not confirm them."""
        addresses = {node: each.address for node, each in self._supervisor.processes.items()}
        guests = [guest.as_record() for guest in self._guests]
        configs = (self._wiring.config(node, addresses, self._datagram_bytes) for node in nodes)
        return self._supervisor.ask(
            {
                config.name: {"do": verb, "config": asdict(config), "guests": guests}
                | self._surroundings(config.name)
                for config in configs
            }
        )
