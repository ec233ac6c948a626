"""How much content goes into one batch, and how the source codes it.

A node's cost is for each message far more than for each byte. So a message holds as much as its
link carries in a moment, and fills the datagrams that it takes. Where the nodes' processors are
the limit, small messages would make a link seem slow and so stay small. Therefore only a rate that
was configured can keep a message shorter than a datagram.
"""

import math
from typing import NamedTuple

from ncnode.field import product
from ncnode.graph.units import link_of
from ncnode.link.links import Links
from ncnode.model.config import DEFAULT_SYMBOL_BYTES
from ncnode.model.site import LocalCode
from ncnode.transfer.window import Window
from ncnode.wire.envelope import ENVELOPE_BYTES

_MOMENT_S = 0.002
"""A relay passes on only whole messages, so each hop delays the data by about this much."""
_MOST_HOP_S, _LEAST_SYMBOL_BYTES = 0.05, 1024
"""On a link with a low configured rate, a symbol takes at most this long, unless it is that short.

Data would otherwise be seconds on its way, and every move to a longer path would be a stall.
"""
_MAX_MESSAGE_BYTES = 60_000
"""A message of this size still fits in one datagram on loopback."""
_MESSAGE_HEADER_BYTES = ENVELOPE_BYTES + 41
"""This is enough for a Symbols message and its envelope, without the vector and the payloads."""
_SYMBOL_HEADER_BYTES = _FRAGMENT_HEADER_BYTES = 3
"""A symbol and a fragment each travel as a msgpack bin, whose header has this length."""
_MAX_STEPS = 64
"""Each step is one product in the field, so this bounds the work that one message causes."""


class Shape(NamedTuple):
    """How long a batch's symbols are, and how many steps it has at most."""

    symbol_bytes: int
    steps: int


def choose_shape(code: LocalCode, links: Links, window: Window, symbol_bytes: int | None) -> Shape:
    """One step of large symbols, unless the user has set their size."""
    outputs = [link_of(output) for output in code.outputs]
    rooms = sorted(map(links.data_room_bytes, outputs))
    if not any(map(links.is_limited, outputs)):
        window.widen(rooms[0])
    room_bytes, most_bytes = rooms[code.spare], window.batch_bytes
    header_bytes = _MESSAGE_HEADER_BYTES + code.rate + _SYMBOL_HEADER_BYTES
    suited = sorted(
        max(links.bytes_per_s(link) * _MOMENT_S, 0 if links.is_limited(link) else room_bytes)
        for link in outputs
    )
    wanted = min(suited[code.spare], most_bytes, _MAX_MESSAGE_BYTES)
    fragment_bytes = room_bytes - _FRAGMENT_HEADER_BYTES
    if (fragments := round(wanted / fragment_bytes)) > 1:
        payload_bytes = fragments * fragment_bytes - header_bytes
    else:
        limits = [links.bytes_per_s(link) for link in outputs if links.is_limited(link)]
        brief_bytes = max(min(limits, default=math.inf) * _MOST_HOP_S, _LEAST_SYMBOL_BYTES)
        usual_bytes = int(max(wanted, min(DEFAULT_SYMBOL_BYTES, most_bytes, brief_bytes)))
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
