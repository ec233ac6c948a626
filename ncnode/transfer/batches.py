"""How much content goes into one batch, and how the source codes it.

A node's cost is for each message far more than for each byte. So a message holds as much as its
link carries in a moment, and fills the datagrams that it takes. Where the nodes' processors are
the limit, small messages would make a link seem slow and so stay small. Therefore only a rate that
was configured can keep a message shorter than a datagram.
"""

from typing import NamedTuple

from ncnode.field import product
from ncnode.link.links import Links
from ncnode.model.config import DEFAULT_SYMBOL_BYTES
from ncnode.model.site import LocalCode

_MOMENT_S = 0.002
_MAX_MESSAGE_BYTES = 60_000
_MESSAGE_HEADER_BYTES = 40
"""Enough for a Symbols message without its vector and payloads."""
_SYMBOL_HEADER_BYTES = 3
_FRAGMENT_HEADER_BYTES = 3
_MAX_STEPS = 64


class Shape(NamedTuple):
    """The most that a batch holds."""

    symbol_bytes: int
    steps: int


def choose_shape(code: LocalCode, links: Links, most_bytes: int, symbol_bytes: int | None) -> Shape:
    """One step of large symbols, unless their size is set."""
    room_bytes = sorted(map(links.data_room_bytes, code.outputs))[code.spare]
    header_bytes = _MESSAGE_HEADER_BYTES + code.rate + _SYMBOL_HEADER_BYTES
    suited = sorted(
        max(links.bytes_per_s(link) * _MOMENT_S, 0 if links.is_limited(link) else room_bytes)
        for link in code.outputs
    )
    wanted = min(suited[code.spare], most_bytes, _MAX_MESSAGE_BYTES)
    fragment_bytes = room_bytes - _FRAGMENT_HEADER_BYTES
    if (fragments := round(wanted / fragment_bytes)) > 1:
        payload_bytes = fragments * fragment_bytes - header_bytes
    else:
        usual_bytes = max(int(wanted), min(DEFAULT_SYMBOL_BYTES, most_bytes))
        payload_bytes = min(usual_bytes, room_bytes - header_bytes)
    if symbol_bytes is None:
        return Shape(payload_bytes, 1)
    steps = int(min(payload_bytes, wanted)) // (symbol_bytes + _SYMBOL_HEADER_BYTES)
    return Shape(symbol_bytes, min(max(steps, 1), _MAX_STEPS))


def encode(data: bytes, rate: int, symbol_bytes: int, matrix: bytes) -> list[tuple[bytes, ...]]:
    """For each row of `matrix`, its symbol in each step of `data`."""
    # A last or lonely step has short symbols, so that nothing waits for a step to fill.
    size = min(symbol_bytes, -(-len(data) // rate))
    padded = memoryview(data + bytes(-len(data) % (size * rate)))
    symbols = [padded[at : at + size] for at in range(0, len(padded), size)]
    steps = [product(matrix, symbols[at : at + rate]) for at in range(0, len(symbols), rate)]
    return list(zip(*steps, strict=True))
