"""The source leads: it opens epochs, runs the waves, and feeds transfers into the code in force.

An epoch goes  Open -> Settle or Assign -> waves -> a code.  While a transfer runs, the waves first
install a code that codes everywhere, so that data resumes at once, and then search beside it.
Any Alarm starts the next epoch.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

from ncnode.graph import Links, choose_turns, max_flows
from ncnode.link import links as layer
from ncnode.model import events
from ncnode.model.config import DEFAULT_SYMBOL_BYTES, NodeConfig, SourceConfig
from ncnode.model.site import LocalCode, Site, Turns
from ncnode.protocol.order import Order
from ncnode.protocol.survey import postings, surveyed_links
from ncnode.search import Improved, Installed, Leader
from ncnode.transfer.relay import MAX_WINDOW
from ncnode.transfer.sending import Sending
from ncnode.transfer.storage import Content
from ncnode.wire.messages import (
    Accept,
    Alarm,
    Assign,
    Close,
    Echo,
    Message,
    Open,
    Progress,
    Receipt,
    Settle,
    Settled,
)

_WINDOW_BYTES = 2 << 20
_MIN_WINDOW = 8
_MESSAGE_BYTES = 48
"""Enough for a Symbols message without its vector and payloads."""
_SYMBOL_HEADER_BYTES = 3
_MAX_STEPS = 64
_PACED_BURST_S = 0.002
_OPENING_S = 5.0
"""An epoch that is opening may bring a sink back, and is given this long past the timeout."""


class Home(Protocol):
    """The node that the source lives in."""

    now: float
    epoch_number: int
    site: Site | None
    links: layer.Links

    def enter(self, epoch_number: int) -> None: ...
    def originate(self, message: Message) -> None: ...
    def send(self, link: int, message: Message) -> None: ...
    def join_waves(self, waves: Leader) -> None: ...
    def install(self, code: LocalCode) -> None: ...
    def report(self, event: events.Event) -> None: ...


class Source:
    """Call `optimize` and `transmit` to give it work, and `poll` after every input."""

    def __init__(self, home: Home, node: NodeConfig, config: SourceConfig) -> None:
        self.leader: Leader | None = None
        self.sending: Sending | None = None
        self.code: LocalCode | None = None
        self.marks: dict[str, list[float]] = {"gen": [], "sent": []}
        """Where to stop and wait for `proceed`, so that a fault lands at an exact point."""
        self._home = home
        self._name = node.name
        self._config = config
        self._room_bytes = home.links.room_bytes - _MESSAGE_BYTES - config.rate
        self._symbol_bytes = config.symbol_bytes or min(
            DEFAULT_SYMBOL_BYTES, self._room_bytes - _SYMBOL_HEADER_BYTES
        )
        self._order: Order | None = None
        self._transfers = home.epoch_number
        self._alarm: Alarm | None = None
        self._abandoned = False
        """A sink was cut off when the last transfer closed, and may still hold part of it."""
        self._held = False
        self._started = False
        self._digest_sent = False
        self._reached: tuple[str, ...] | None = None
        self._cut_off_at: dict[str, float] = {}
        self._stranded_at = math.inf
        self._opened_at = 0.0
        self._rate = config.rate
        self._planned = False

    def optimize(self, order: Order) -> None:
        """Find a code in a new epoch."""
        self._order = order
        self._open(order, repair=False, cause="optimize", detect_s=0.0)

    def transmit(self, content: Content) -> None:
        """Multicast `content`, with the default search beside it if no code was asked for."""
        if self.sending:
            raise RuntimeError("a transfer is already running")
        self._transfers += 1
        self.sending = Sending(self._transfers, content, self._symbol_bytes)
        self._started = False
        self._cut_off_at = dict.fromkeys(self._cut_off_at, self._home.now)
        if not self._order:
            self.optimize(Order())
        elif self._reached:
            self._offer(self.sending)

    def proceed(self) -> None:
        """Go on from a mark."""
        self._held = False

    def handle_top(self, message: Message) -> None:
        """Act on what has come all the way up the tree."""
        sending = self.sending
        match message:
            case Alarm():
                self._alarm = message
            case Echo() if self._order:
                self._on_echo(message, self._order)
            case Settled() if self._order and self._home.site:
                self._lead(self._home.site, self._order)
            case Accept() if sending:
                sending.make_plan(message.holdings)
            case Progress() if sending:
                sending.acknowledge(message.decoded)
            case Receipt() if sending:
                sending.receipts[message.sink] = message.whole

    def poll(self) -> float:
        """Do whatever has become possible. Returns when to be polled again at the latest."""
        if self._alarm and self._order:
            alarm = self._alarm
            link = f"{alarm.tail} -> {alarm.head}"
            cause = f"{alarm.head if alarm.change == 'restarted' else link} {alarm.change}"
            self._open(self._order, repair=True, cause=cause, detect_s=alarm.silent_s)
        leader = self.leader
        while leader and leader.ready and self._may_pass("gen", leader.generation):
            leader.advance()
        if leader and leader.done:
            # A fault that was meant for the search is better late than never.
            self._may_pass("gen", math.inf)
        if self._home.now >= self._stranded_at:
            self._stranded_at = math.inf
            self._home.report(events.Stranded(self._config.sinks))
        deadline = self._stranded_at
        if self.sending:
            self._pump(self.sending)
            deadline = min(deadline, self._finish(self.sending))
        return deadline

    def _open(self, order: Order, repair: bool, cause: str, detect_s: float) -> None:
        home = self._home
        self.leader = self.code = self._alarm = self._reached = None
        self._opened_at = home.now
        if self.sending:
            self.sending.suspend()
        home.enter(home.epoch_number + 1)
        home.report(events.EpochOpened(home.epoch_number, repair, cause, detect_s))
        home.originate(Open(survey=order.turns is not None or not self._config.acyclic))

    def _on_echo(self, echo: Echo, order: Order) -> None:
        home, config = self._home, self._config
        self._reached = tuple(sorted(echo.sinks))
        cut_off = tuple(sink for sink in config.sinks if sink not in echo.sinks)
        self._cut_off_at = {sink: self._cut_off_at.get(sink, home.now) for sink in cut_off}
        home.report(events.SinksReached(home.epoch_number, cut_off))
        if not self._reached:
            self._stranded_at = min(self._stranded_at, home.now + config.timeout_s)
            return
        self._stranded_at = math.inf
        self._rate, self._planned = order.rate or config.rate, False
        if not echo.sightings:
            home.originate(Settle())
        else:
            links = surveyed_links(echo.sightings)
            if order.turns is not None and order.turns.keys() <= links.keys():
                turns, self._planned = order.turns, True
            else:
                turns = self._choose_turns(links, self._reached)
            home.originate(Assign(postings(links, turns)))
        if self.sending:
            self._offer(self.sending)
        elif self._abandoned:
            home.originate(Close(self._transfers))

    def _choose_turns(self, links: Links, sinks: tuple[str, ...]) -> Turns:
        turns, found = choose_turns(links, self._name, sinks, self._rate)
        if found < self._rate:
            possible = min(max_flows(links, self._name, sinks, limit=self._rate).values())
            if found < possible:
                self._home.report(events.TurnsFellShort(self._home.epoch_number, possible, found))
        self._rate = found
        return turns

    def _lead(self, site: Site, order: Order) -> None:
        settings = order.settings
        if self._planned and order.turns_are_code:
            settings = replace(settings, search="none")
        home, interim = self._home, self.sending is not None
        self.leader = Leader(site, settings, self._rate, home.send, self._on_report, interim)
        home.join_waves(self.leader)

    def _on_report(self, report: Improved | Installed) -> None:
        home = self._home
        if isinstance(report, Improved):
            home.report(events.SearchImproved(home.epoch_number, report.generation, report.best))
            return
        self.code = code = report.code
        home.install(code)
        home.report(
            events.CodeInstalled(
                epoch=home.epoch_number,
                code=code.number,
                rate=code.rate,
                coding_links=report.coding_links,
                links=report.links,
                final=report.final,
                planned=self._planned,
                owed=self.sending is not None and self.sending.owes_data,
                generations=self.leader.generation if self.leader else 0,
                seconds=home.now - self._opened_at,
            )
        )

    def _may_pass(self, unit: str, position: float) -> bool:
        marks = self.marks[unit]
        if marks and not self._held and position >= min(marks):
            self._held = True
            self._home.report(events.MarkReached(unit, min(marks)))
            marks.remove(min(marks))
        return not self._held

    def _offer(self, sending: Sending) -> None:
        message_bytes = self._steps_per_message(self._home.links.live()) * self._symbol_bytes
        window = min(max(_WINDOW_BYTES // message_bytes, _MIN_WINDOW), MAX_WINDOW)
        self._digest_sent = False
        self._home.originate(sending.offer(window))

    def _steps_per_message(self, links: Iterable[int]) -> int:
        """Steps share a datagram, but not so many that a paced link would carry them in bursts."""
        steps = min(self._room_bytes // (self._symbol_bytes + _SYMBOL_HEADER_BYTES), _MAX_STEPS)
        for bytes_per_s in map(self._home.links.bytes_per_s, links):
            steps = int(min(steps, bytes_per_s * _PACED_BURST_S / self._symbol_bytes))
        return max(steps, 1)

    def _pump(self, sending: Sending) -> None:
        home, code, content = self._home, self.code, sending.content
        if not code or sending.plan is None:
            return
        if not self._started and (content.available or content.ended):
            self._started = True
            home.report(events.TransferStarted(sending.transfer, content.name))
        steps = self._steps_per_message(code.outputs)
        while self._may_pass("sent", self._share_sent(sending)):
            if not self._digest_sent and (digest := sending.digest()):
                self._digest_sent = True
                home.originate(digest)
            if not all(map(home.links.has_room, code.outputs)):
                break
            if not sending.send_next(code, steps, home.send):
                break

    @staticmethod
    def _share_sent(sending: Sending) -> float:
        content = sending.content
        if not content.ended:
            return 0.0
        return sending.taken / content.available if content.available else 1.0

    def _finish(self, sending: Sending) -> float:
        """End the transfer if no sink is worth waiting for. Returns when one may stop being so."""
        missing = [sink for sink in self._config.sinks if sink not in sending.receipts]
        if any(sink not in self._cut_off_at for sink in missing):
            return math.inf
        timeout_s = self._config.timeout_s
        give_up_at = max((self._cut_off_at[sink] + timeout_s for sink in missing), default=0.0)
        if missing and self._reached is None:
            give_up_at += _OPENING_S
        if self._home.now < give_up_at:
            return give_up_at
        digest = sending.digest()
        self.sending, self._abandoned = None, bool(missing)
        sending.content.close()
        self._home.originate(Close(sending.transfer))
        self._home.report(
            events.TransferEnded(
                transfer=sending.transfer,
                bytes=sending.content.available,
                sha256=digest.sha256.hex() if digest else "",
                cut_off=tuple(missing),
                damaged=tuple(sink for sink, whole in sending.receipts.items() if not whole),
            )
        )
        return math.inf
