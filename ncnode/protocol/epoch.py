"""How an epoch begins: the nodes find out which links take part, and build a tree.

1. Open floods the live links, and every Open is answered by an Echo. The link that brings a node
   its first Open is its *parent*. Whatever is not a wave or data travels on this tree.
2. On an acyclic network, Settle floods the same links, and each Settled says whether its link
   reaches a sink. Every turn is permitted, and no node learns more than its own links.
   Otherwise the Echoes have carried a survey, the source chooses turns that form no cycle, and
   Assign hands them down the tree.

The tree depends on timing. The sites do not, and so neither does the code.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from ncnode.model.config import NodeConfig
from ncnode.model.site import Site
from ncnode.wire.messages import (
    Alarm,
    Assign,
    Echo,
    EpochMessage,
    Message,
    Open,
    Posting,
    Send,
    Settle,
    Settled,
    Sighting,
)


class Root(Protocol):
    """Takes what would go up the tree from the source, which has no parent."""

    def handle_top(self, message: Message) -> None: ...


@dataclass(frozen=True, slots=True)
class Child:
    """What lies below one link of the tree."""

    has_sinks: bool
    surveyed: frozenset[str]


class Epoch:
    """One node's part in setting up one epoch."""

    def __init__(
        self,
        config: NodeConfig,
        live_links: Callable[[], Iterable[int]],
        send: Send,
        on_site: Callable[[Site], None],
        root: Root | None,
    ) -> None:
        self.children: dict[int, Child] = {}
        self._config = config
        self._live_links = live_links
        self._send = send
        self._on_site = on_site
        self._root = root
        self._joined = False
        self._alarmed = False
        self._parent: int | None = None
        self._inputs: set[int] = set()
        self._outputs: list[int] = []
        self._awaited: set[int] = set()
        self._sinks: list[str] = [config.name] if config.is_sink else []
        self._sightings: list[Sighting] = []
        self._settling = False
        self._assigned = False
        self._asking: list[int] = []
        self._useful: list[int] = []

    @property
    def toward_sinks(self) -> list[int]:
        """The links to those children that have sinks below them."""
        return [link for link, child in self.children.items() if child.has_sinks]

    def handle(self, link: int | None, message: EpochMessage) -> None:
        """Act on a message from `link`. The source starts each step with no link."""
        match message:
            case Open():
                self._on_open(link, message)
            case Echo() if link in self._awaited and not self._settling:
                self._on_echo(link, message)
            case Settle() if self._joined:
                self._on_settle(link)
            case Assign() if self._joined and not self._settling:
                self._on_assign(message)
            case Settled() if link in self._awaited and self._settling:
                self._on_settled(link, message)
            case Alarm():
                self.raise_alarm(message)
            case _:
                raise ValueError(f"{type(message).__name__} came out of turn")

    def send_up(self, message: Message) -> None:
        """Pass a message toward the source."""
        if self._root:
            self._root.handle_top(message)
        elif self._parent is not None:
            self._send(self._parent, message)

    def raise_alarm(self, alarm: Alarm) -> None:
        """Ask for a new epoch. Once is enough, since that epoch looks at every link afresh."""
        if self._joined and not self._alarmed:
            self._alarmed = True
            self.send_up(alarm)

    def _on_open(self, link: int | None, message: Open) -> None:
        if link is not None:
            self._inputs.add(link)
            if self._joined:
                self._send(link, Echo(False, (), ()))
                return
        self._joined, self._parent = True, link
        self._outputs = sorted(self._live_links())
        if message.survey:
            incoming = tuple(each.id for each in self._config.links if not each.outgoing)
            self._sightings.append(Sighting(self._config.name, incoming, tuple(self._outputs)))
        self._ask(self._outputs, message)
        self._echo_if_answered()

    def _on_echo(self, link: int, echo: Echo) -> None:
        self._awaited.remove(link)
        if echo.child:
            surveyed = frozenset(sighting.node for sighting in echo.sightings)
            self.children[link] = Child(bool(echo.sinks), surveyed)
            self._sinks += echo.sinks
            self._sightings += echo.sightings
        self._echo_if_answered()

    def _echo_if_answered(self) -> None:
        if not self._awaited:
            self.send_up(Echo(True, tuple(self._sinks), tuple(self._sightings)))

    def _on_settle(self, link: int | None) -> None:
        if link is not None:
            self._asking.append(link)
        if not self._settling:
            self._settling = True
            self._ask(self._outputs, Settle())
        self._settle_if_answered()

    def _on_assign(self, message: Assign) -> None:
        self._settling = self._assigned = True
        for posting in message.postings:
            if posting.node == self._config.name:
                self._take_part(posting)
        for link, child in self.children.items():
            below = tuple(each for each in message.postings if each.node in child.surveyed)
            if below:
                self._awaited.add(link)
                self._send(link, Assign(below))
        if not self._awaited:
            self.send_up(Settled(True))

    def _on_settled(self, link: int, message: Settled) -> None:
        self._awaited.remove(link)
        if not self._assigned:
            if message.useful:
                self._useful.append(link)
            self._settle_if_answered()
        elif not self._awaited:
            self.send_up(Settled(True))

    def _settle_if_answered(self) -> None:
        # Every Open was answered before the first Settle left, so `_inputs` is complete.
        if self._awaited or len(self._asking) < len(self._inputs):
            return
        useful = self._config.is_sink or bool(self._useful)
        if useful:
            inputs = tuple(sorted(self._inputs))
            turns = tuple((link, inputs) for link in sorted(self._useful))
            self._take_part(Posting(self._config.name, inputs, turns))
        for link in reversed(self._asking):
            self._send(link, Settled(useful))
        if self._root:
            self.send_up(Settled(useful))

    def _ask(self, links: list[int], message: Message) -> None:
        self._awaited.update(links)
        for link in links:
            self._send(link, message)

    def _take_part(self, posting: Posting) -> None:
        config, turns = self._config, dict(posting.turns)
        if not (self._inputs.issuperset(posting.inputs) and turns.keys() <= set(self._outputs)):
            raise ValueError("an Assign names links that are not live here")
        costs = {link.id: link.coding_cost for link in config.links if link.id in turns}
        is_source = config.source is not None
        self._on_site(Site(config.name, is_source, config.is_sink, posting.inputs, turns, costs))
