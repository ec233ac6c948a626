"""One installed code at work in one node: copying, combining and decoding symbols.

Nothing here limits a queue, because the source does: it runs at most a window ahead of the
slowest sink, and every link in use feeds some sink.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ncnode.field import gf, product
from ncnode.model.site import LocalCode
from ncnode.wire.messages import Send, Symbols

MAX_WINDOW = 256
"""The most Symbols messages that the source may have outstanding."""

Deliver = Callable[[int, int, bytes], None]
"""Takes decoded content: the transfer, the offset and the bytes."""


class _Join:
    """Lines up the symbols of several links, which all carry the same steps in the same order."""

    def __init__(self, links: Sequence[int], act: Callable[[list[Symbols]], None]) -> None:
        self._queues: dict[int, deque[Symbols]] = {link: deque() for link in links}
        self._act = act

    def add(self, link: int, symbols: Symbols) -> None:
        queues = self._queues
        # One transfer may follow another that was given up, so allow for two windows.
        if len(queues[link]) >= 2 * MAX_WINDOW:
            raise ValueError("symbols beyond the window")
        queues[link].append(symbols)
        if all(queues.values()):
            batch = [queue.popleft() for queue in queues.values()]
            if any(each[:4] != symbols[:4] for each in batch):
                raise ValueError("the symbols of two links are out of step")
            self._act(batch)


class Relay:
    """Acts on the Symbols that arrive under one code."""

    def __init__(self, code: LocalCode, send: Send, deliver: Deliver) -> None:
        self._send = send
        self._deliver = deliver
        self._inverse = b""
        self._copies: dict[int, list[int]] = defaultdict(list)
        self._joins: dict[int, list[_Join]] = defaultdict(list)
        for link, output in code.outputs.items():
            if len(output.inputs) == 1:
                self._copies[output.inputs[0]].append(link)
            else:
                self._join(output.inputs, partial(self._combine, link, output.coefficients))
        self._join(code.decodes, self._decode)

    def handle(self, link: int, symbols: Symbols) -> None:
        """Pass on whatever `symbols` makes ready."""
        for output in self._copies.get(link, ()):
            self._send(output, symbols)
        for join in self._joins.get(link, ()):
            join.add(link, symbols)

    def _join(self, links: Sequence[int], act: Callable[[list[Symbols]], None]) -> None:
        join = _Join(links, act)
        for link in links:
            self._joins[link].append(join)

    def _combine(self, link: int, coefficients: bytes, batch: list[Symbols]) -> None:
        (vector,) = product(coefficients, [each.vector for each in batch])
        steps = zip(*(each.payloads for each in batch), strict=True)
        payloads = tuple(product(coefficients, step)[0] for step in steps)
        self._send(link, batch[0]._replace(vector=vector, payloads=payloads))

    def _decode(self, batch: list[Symbols]) -> None:
        if not self._inverse:
            vectors = np.array([list(each.vector) for each in batch], np.uint16)
            self._inverse = gf(8).invert(vectors).astype(np.uint8).tobytes()
        pieces: list[bytes] = []
        for step in zip(*(each.payloads for each in batch), strict=True):
            pieces += product(self._inverse, step)
        first = batch[0]
        self._deliver(first.transfer, first.offset, b"".join(pieces)[: first.length])
