"""A transfer's control messages at one node: down the epoch's tree, and merged on the way up."""

from collections.abc import Callable

from ncnode.model.events import Event
from ncnode.transfer.receiving import Receiving
from ncnode.transfer.spans import ENDLESS
from ncnode.transfer.storage import OpenStore
from ncnode.transfer.tree import Tree
from ncnode.wire.messages import (
    Accept,
    Close,
    Digest,
    Holding,
    Offer,
    Progress,
    Receipt,
    Send,
    TransferMessage,
)

_REPORTS_PER_WINDOW = 4
_MAX_SPANS = 64
_HERE = -1
"""Stands for this node's own sink among the links of its children."""


class Feedback:
    """Every node has one. At a sink it also keeps the transfer that is being received."""

    def __init__(
        self,
        name: str,
        open_store: OpenStore | None,
        send: Send,
        watch: Callable[[int, bool], None],
        report: Callable[[Event], None],
    ) -> None:
        self.receiving: Receiving | None = None
        self._name = name
        self._open_store = open_store
        self._send = send
        self._watch = watch
        self._report = report
        self._offer: Offer | None = None
        self._awaited: set[int] = set()
        self._holdings: list[Holding] = []
        self._decoded: dict[int, int] = {}
        self._decoded_here = 0
        self._reported = 0
        self._owes_receipt = False

    def enter(self, number: int, tree: Tree) -> None:
        """Move to a new epoch's tree. The source will offer the transfer again."""
        self._number, self._tree = number, tree
        self._offer = None

    def handle(self, link: int | None, message: TransferMessage, now: float) -> None:
        """Act on a message from `link`, or from the source itself."""
        if isinstance(message, Offer):
            self._on_offer(message, now)
        elif isinstance(message, Close):
            self._pass_down(message)
            self._watch_children(False)
            self._offer = None
            self.close()
        if not self._offer or message.transfer != self._offer.transfer:
            return
        match message:
            case Accept() if link in self._awaited:
                self._awaited.remove(link)
                self._holdings += message.holdings
                self._accept_if_answered(message.transfer)
            case Progress() if link in self._decoded:
                self._decoded[link] = message.decoded
                self._pass_progress(message.transfer)
            case Receipt():
                self._tree.send_up(message)
            case Digest():
                self._pass_down(message)
                if self.receiving:
                    self.receiving.digest = message

    def deliver(self, transfer: int, offset: int, data: bytes, now: float) -> None:
        """Take the bytes that one Symbols message from each input decoded to."""
        if self._offer and transfer == self._offer.transfer:
            self._decoded_here += 1
            if self.receiving:
                self.receiving.take(offset, data, self._number, now)

    def poll(self) -> bool:
        """At a sink, report what there is to report. Returns whether more work waits."""
        offer, receiving = self._offer, self.receiving
        if not offer or not self._open_store:
            return False
        if receiving:
            receiving.work()
            if self._owes_receipt and receiving.whole is not None:
                self._owes_receipt = False
                self._tree.send_up(Receipt(offer.transfer, self._name, receiving.whole))
        stride = max(1, offer.window // _REPORTS_PER_WINDOW)
        if self._decoded_here >= self._decoded[_HERE] + stride and not (
            receiving and receiving.congested
        ):
            self._decoded[_HERE] = self._decoded_here - self._decoded_here % stride
            self._pass_progress(offer.transfer)
        return bool(receiving and receiving.has_work)

    def close(self) -> None:
        """Give up the transfer that is being received, unless it is whole."""
        if self.receiving:
            self.receiving.close()

    def _on_offer(self, offer: Offer, now: float) -> None:
        self._offer = offer
        self._awaited = set(self._tree.toward_sinks)
        self._decoded = dict.fromkeys(self._awaited, 0)
        self._decoded_here = self._reported = 0
        self._holdings = []
        if self._open_store:
            self._decoded[_HERE] = 0
            self._holdings.append(self._receive(offer, self._open_store, now))
        self._watch_children(True)
        self._pass_down(offer)
        self._accept_if_answered(offer.transfer)

    def _receive(self, offer: Offer, open_store: OpenStore, now: float) -> Holding:
        if self.receiving and self.receiving.transfer != offer.transfer:
            self.close()
            self.receiving = None
        self._owes_receipt = self._name not in offer.finished
        if self._owes_receipt and not self.receiving:
            store = open_store(offer.name, offer.datagrams)
            self.receiving = Receiving(offer.transfer, store, self._number, self._report, now)
        if not self.receiving or self.receiving.whole is not None:
            return Holding(self._name, ((0, ENDLESS),))
        self.receiving.skip_to(offer.floor)
        return Holding(self._name, tuple(self.receiving.spans[:_MAX_SPANS]))

    def _accept_if_answered(self, transfer: int) -> None:
        if not self._awaited:
            self._tree.send_up(Accept(transfer, tuple(self._holdings)))

    def _pass_progress(self, transfer: int) -> None:
        least = min(self._decoded.values())
        if least > self._reported:
            self._reported = least
            self._tree.send_up(Progress(transfer, least))

    def _pass_down(self, message: TransferMessage) -> None:
        for link in self._tree.toward_sinks:
            self._send(link, message)

    def _watch_children(self, watched: bool) -> None:
        for link in self._tree.toward_sinks:
            self._watch(link, watched)
