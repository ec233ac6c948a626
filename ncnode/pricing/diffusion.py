"""Telling when the messages that the source set off have died out, after Dijkstra and Scholten.

Every message is answered with Done. A node holds back its answer to the message that woke it until
all its own messages have theirs. So once the source lacks none, nothing is in flight anywhere.
"""

from collections import Counter

from ncnode.model.errors import ProtocolError
from ncnode.pricing.messages import MOST_PRICE, Done, PricingMessage, Send


class Diffusion:
    """One node's part. The answers carry sums to the source, which gets each term exactly once."""

    def __init__(self, send: Send, is_source: bool) -> None:
        self._send = send
        self._is_source = is_source
        self._woken_by: int | None = None
        self._owed: Counter[int] = Counter()
        self._awaited: Counter[int] = Counter()
        self._sums = Done()

    def send(self, link: int, message: PricingMessage) -> None:
        self._awaited[link] += 1
        self._send(link, message)

    def note_arrival(self, link: int) -> None:
        """Owe a Done for a message from `link`."""
        if self._woken_by is None and not self._is_source:
            self._woken_by = link
        else:
            self._owed[link] += 1

    def take(self, link: int, done: Done) -> None:
        if not 0 < done.answers <= self._awaited[link]:
            raise ProtocolError("a Done that answers no message")
        self._awaited[link] -= done.answers
        self.add(done)

    def add(self, terms: Done) -> None:
        _, faults, cost, scale = self._sums
        cost = min(cost + terms.cost, MOST_PRICE)
        self._sums = Done(0, faults + terms.faults, cost, max(scale, terms.scale))

    def settle(self) -> Done | None:
        """Send the answers that are due. At the source, returns the sums once all is quiet."""
        sums = None
        if not self._awaited.total():
            sums, self._sums = self._sums, Done()
            if (link := self._woken_by) is not None:
                self._woken_by = None
                self._send(link, sums._replace(answers=1 + self._owed.pop(link, 0)))
        for link, count in self._owed.items():
            self._send(link, Done(count))
        self._owed.clear()
        return sums
