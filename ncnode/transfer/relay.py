"""One installed code at work in one node: copying, combining and decoding symbols."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import get_args

from ncnode.graph.units import first_units
from ncnode.link.links import Links
from ncnode.model.site import LocalCode
from ncnode.transfer.feedback import Feedback
from ncnode.transfer.joins import Combiner, Decoder
from ncnode.transfer.outflow import Outflow
from ncnode.wire.messages import Notice, Offer, Send, Symbols

Deliver = Callable[["Relay", Symbols, bytes, float], None]
"""Takes a decoded batch: its code, one of its messages, its bytes and the time."""


class Relay:
    """A relay carries one transfer at a time, which is that of the latest Offer."""

    def __init__(
        self, epoch: int, code: LocalCode, links: Links, send: Send, deliver: Deliver
    ) -> None:
        self.epoch = epoch
        self.code = code
        self.id = epoch, code.number
        self.lost: set[int] = set()
        """The code's links that this node knows to have failed."""
        self.notice: Notice | None = None
        """The latest notice that this node has passed on."""
        self.offer: Offer | None = None
        self._links = links
        self._send = send
        self._deliver = deliver
        self._begin(0)

    @property
    def is_broken(self) -> bool:
        return len(self.lost) > self.code.spare

    def announce(self, link: int | None, notice: Notice) -> bool:
        """Pass on a notice from `link`, or from the source itself. Returns whether it was new."""
        is_new = not self.notice or _place(notice) > _place(self.notice)
        if is_new:
            self.notice = notice
            if isinstance(notice, Offer):
                self.offer = notice
                if notice.transfer != self.transfer:
                    self._begin(notice.transfer)
            for output in first_units(self.code.outputs):
                self._send(output, notice)
        if link is not None and isinstance(notice, Offer) and notice.transfer == self.transfer:
            self.feedback.add_upstream(link)
        return is_new

    def handle(self, link: int, symbols: Symbols, now: float) -> None:
        """Pass on whatever `symbols` makes ready."""
        for output in self._copies.get(link, ()):
            self.outflow.put(output, symbols)
        for join in self._joins.get(link, ()):
            join.add(link, symbols, now)

    def poll(self, now: float) -> float:
        """Send what has waited for time or room. Returns when an input will next be overdue."""
        deadline = math.inf
        if self.code.spare:
            deadline = min((each.poll(now) for each in self._combiners), default=deadline)
            self.outflow.poll()
        self.feedback.pass_on()
        return deadline

    def _begin(self, transfer: int) -> None:
        code = self.code
        self.transfer = transfer
        self.outflow = Outflow(code, self._links, self._send)
        self.feedback = Feedback(code, transfer, self._send)
        self._copies: dict[int, list[int]] = defaultdict(list)
        self._joins: dict[int, list[Combiner | Decoder]] = defaultdict(list)
        self._combiners: list[Combiner] = []
        for link, output in code.outputs.items():
            if len(output.inputs) == 1:
                self._copies[output.inputs[0]].append(link)
            elif output.inputs:
                combiner = Combiner(output, code.spare > 0, partial(self.outflow.put, link))
                self._combiners.append(combiner)
                for feeder in output.inputs:
                    self._joins[feeder].append(combiner)
        decoder = Decoder(code.rate, partial(self._deliver, self))
        for link in code.decodes:
            self._joins[link].append(decoder)


def _place(notice: Notice) -> tuple[int, int, int]:
    """Orders the notices of one code. An Offer is repeated when its sinks must skip ahead."""
    floor = notice.floor if isinstance(notice, Offer) else 0
    return notice.transfer, get_args(Notice).index(type(notice)), floor
