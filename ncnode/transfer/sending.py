"""The source's side of one transfer. It outlives epochs; each one starts with a new plan.

The plan is every byte that some reachable sink lacks. It begins where the last epoch stopped and
comes back to older gaps last, so a sink that returns catches up without holding up the others.
"""

import hashlib
from collections import deque
from collections.abc import Iterable

from ncnode.field import product
from ncnode.model.site import LocalCode
from ncnode.transfer.spans import ENDLESS, Span, gaps, merged
from ncnode.transfer.storage import Content
from ncnode.wire.messages import Digest, Holding, Offer, Send, Symbols


class Sending:
    """Cuts content into steps, codes them for each link, and keeps the end-to-end window."""

    def __init__(self, transfer: int, content: Content, symbol_bytes: int) -> None:
        self.transfer = transfer
        self.content = content
        self.receipts: dict[str, bool] = {}
        self.taken = 0
        """Every byte before this offset has been sent at least once."""
        self.plan: list[Span] | None = None
        """None until the sinks of this epoch have said what they hold."""
        self._symbol_bytes = symbol_bytes
        self._hash = hashlib.sha256()
        self._window = 0
        self._unacked: deque[int] = deque()
        self._acked = 0
        self._resume_at = 0

    @property
    def owes_data(self) -> bool:
        """Whether some reachable sink may lack bytes that the source has."""
        available = self.content.available
        return self.plan is None or any(start < available for start, _ in self.plan)

    def offer(self, window: int) -> Offer:
        """Begin an epoch in which at most `window` messages are outstanding on a link."""
        self.suspend()
        self._window = window
        content = self.content
        content.advance(self.taken, content.floor)
        finished = tuple(self.receipts)
        return Offer(
            self.transfer, content.name, content.datagrams, window, content.floor, finished
        )

    def suspend(self) -> None:
        """End an epoch. Whatever it had not delivered is lost with it."""
        if self._unacked:
            self._resume_at = self._unacked[0]
        self.plan, self._acked = None, 0
        self._unacked.clear()

    def make_plan(self, holdings: Iterable[Holding]) -> None:
        """Decide what to send, and in which order."""
        floor, turn_at = self.content.floor, max(self._resume_at, self.content.floor)
        lacked = [gap for each in holdings for gap in gaps(merged(each.spans), floor, ENDLESS)]
        held_by_all = gaps(merged([*lacked, (self.taken, ENDLESS)]), floor, ENDLESS)
        self.plan = gaps(held_by_all, turn_at, ENDLESS) + gaps(held_by_all, floor, turn_at)

    def acknowledge(self, decoded: int) -> None:
        """Every reachable sink has decoded the first `decoded` messages of this epoch."""
        while self._acked < decoded and self._unacked:
            self._acked += 1
            self._resume_at = self._unacked.popleft()

    def digest(self) -> Digest | None:
        """The content's length and hash, once all of it has been read."""
        if self.content.ended and self.taken == self.content.available:
            return Digest(self.transfer, self.taken, self._hash.digest())
        return None

    def send_next(self, code: LocalCode, max_steps: int, send: Send) -> bool:
        """Send up to `max_steps` steps on each link of `code`. False if there is nothing to."""
        plan, available = self.plan, self.content.available
        if not plan or len(self._unacked) >= self._window:
            return False
        place = next((at for at, (start, _) in enumerate(plan) if start < available), None)
        if place is None:
            return False
        offset, end = plan[place]
        step_bytes = code.rate * self._symbol_bytes
        length = min(min(end, available) - offset, max_steps * step_bytes)
        if length > step_bytes:
            length -= length % step_bytes
        plan[place : place + 1] = [(offset + length, end)] if offset + length < end else []
        self._unacked.append(offset)
        self._send_steps(code, offset, self._read(offset, length), send)
        self.content.advance(self.taken, min([*self._unacked, *(start for start, _ in plan)]))
        return True

    def _read(self, offset: int, length: int) -> bytes:
        data = self.content.read(offset, length)
        if offset + length > self.taken:
            self._hash.update(memoryview(data)[self.taken - offset :])
            self.taken = offset + length
        return data

    def _send_steps(self, code: LocalCode, offset: int, data: bytes, send: Send) -> None:
        # A last or lonely step has short symbols, so that nothing waits for a step to fill.
        size = min(self._symbol_bytes, -(-len(data) // code.rate))
        padded = memoryview(data + bytes(-len(data) % (size * code.rate)))
        symbols = [padded[at : at + size] for at in range(0, len(padded), size)]
        matrix = b"".join(output.coefficients for output in code.outputs.values())
        steps = [
            product(matrix, symbols[at : at + code.rate])
            for at in range(0, len(symbols), code.rate)
        ]
        by_link = zip(code.outputs.items(), zip(*steps, strict=True), strict=True)
        for (link, output), payloads in by_link:
            vector = output.coefficients
            send(link, Symbols(code.number, self.transfer, offset, len(data), vector, payloads))
