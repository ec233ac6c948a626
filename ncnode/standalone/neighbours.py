"""Watching a deployed node's neighbours for what an operator should know, and finding them."""

import time
from collections import defaultdict, deque

import trio

from ncnode.link.links import Links
from ncnode.model.addresses import format_address
from ncnode.model.config import Address, LinkConfig, NodeConfig
from ncnode.model.errors import InputError, RunError
from ncnode.runtime.daemon import Daemon
from ncnode.standalone.log import log
from ncnode.standalone.resolve import choose_address, is_looked_up, look_up
from ncnode.wire.datagram import Drop

_LOOK_UP_GAP_S = 2.0
_TWIN_MEMORY_S = 120.0
"""A link whose sessions return to an address within this time has two nodes at its far end."""


def is_up(links: Links, link: LinkConfig) -> bool:
    """Whether `link` has a session, and its far end is still heard from."""
    if link.outgoing:
        return link.id in links.live() and links.seal(link.id) is not None
    return not links.is_deserted(link.id, time.monotonic())


class SessionWatch:
    """Logs each link's sessions, and the neighbours that have a wrong key or share a name."""

    def __init__(self, daemon: Daemon) -> None:
        self._station = daemon.station
        self._sessions: dict[int, int] = {}
        self._told: dict[int, tuple[Address, bool]] = {}
        self._moves: dict[int, deque[tuple[Address, float]]] = defaultdict(lambda: deque(maxlen=3))
        self._warned_at: dict[str, float] = {}
        self._refused: set[str] = set()

    def look(self) -> None:
        node = self._station.node
        for link in node.config.links:
            seal = link.id in node.links.channels and node.links.seal(link.id)
            if not (seal and (address := node.links.address(link.id))):
                self._check_key(link)
            elif self._sessions.get(link.id) != seal.session:
                self._sessions[link.id] = seal.session
                self._on_session(link, address, seal.encrypts)

    def _on_session(self, link: LinkConfig, address: Address, encrypts: bool) -> None:
        if self._told.get(link.id) == (address, encrypts):
            return
        self._told[link.id] = address, encrypts
        way, how = "to" if link.outgoing else "from", "encrypted" if encrypts else "not encrypted"
        log.info("link %d %s %r at %s is %s", link.id, way, link.peer, format_address(address), how)
        now, moves = time.monotonic(), self._moves[link.id]
        moves.append((address, now))
        is_back = len(moves) == 3 and moves[0][0] == address != moves[1][0]
        is_due = now >= self._warned_at.get(link.peer, -_TWIN_MEMORY_S) + _TWIN_MEMORY_S
        if is_back and is_due and now - moves[1][1] < _TWIN_MEMORY_S:
            self._warned_at[link.peer] = now
            both = " and ".join(sorted(format_address(each) for each in (address, moves[1][0])))
            log.warning("two nodes seem to be running with the name %r, at %s", link.peer, both)

    def _check_key(self, link: LinkConfig) -> None:
        """A neighbour whose datagrams come and never pass would otherwise only seem to be down."""
        traffic = self._station.traffic[link.id]
        is_refused = self._station.drops[Drop.DAMAGED] and traffic.dropped and not traffic.received
        if is_refused and link.peer not in self._refused:
            self._refused.add(link.peer)
            log.error("refused %r: its datagrams fail the check; is its key the same?", link.peer)


async def keep_looking_up(daemon: Daemon, written: NodeConfig) -> None:
    """Look each neighbour's name up again, whenever its link is down.

    `written` is the configuration as its file has it, with the names.
    """
    async with trio.open_nursery() as nursery:
        for address in {link.address for link in written.links}:
            if address and is_looked_up(address):
                links = [link for link in written.links if link.address == address]
                nursery.start_soon(_follow, daemon, address, links)


async def _follow(daemon: Daemon, named: Address, links: list[LinkConfig]) -> None:
    node, complaint = daemon.station.node, ""

    def down() -> list[int]:
        return [link.id for link in links if not is_up(node.links, link)]

    while True:
        try:
            if down():
                found = await trio.to_thread.run_sync(look_up, named, abandon_on_cancel=True)
                address = choose_address(node.config.address, links[0], found)
                for link in down():
                    node.links.set_address(link, address)
                daemon.step()
                complaint = ""
        except (InputError, RunError) as error:
            if complaint != (complaint := str(error)):
                log.warning("%s; going on without %r, and trying again", error, links[0].peer)
        await trio.sleep(_LOOK_UP_GAP_S)
