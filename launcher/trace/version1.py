"""Wire version 1, which no node speaks any more. Its traces stay readable, so this never changes.

docs/traces.md gives its layout.
"""

import struct
from typing import Any, NamedTuple

from ncnode.wire.codec import Codec

START = b"\x9d\x01\xce"
HEADER = struct.Struct(">3xI B xQ xQ 9x xQ xQ 14x xQ")
"""The link, the flags, the sender's boot, the number, the epoch, `acked` and the sequence."""

WAVES = ("measure", "count", "number", "ga", "anneal", "sweep", "draw", "install")


def record(name: str, /, **fields: Any) -> Any:
    """A kind of message, or a record within one, with these fields."""
    make: Any = NamedTuple
    return make(name, list(fields.items()))


def many(item: Any) -> Any:
    return tuple[item, ...]


_SIGHTING = record("Sighting", node=str, incoming=many(int), outgoing=many(int))
_POSTING = record("Posting", node=str, inputs=many(int), turns=many(tuple[int, tuple[int, ...]]))
_HOLDING = record("Holding", sink=str, spans=many(tuple[int, int]))
_WAVE = {"kind": int, "generation": int, "field_bits": int, "rate": int}

CODEC = Codec[Any]({
    1: record("Open", survey=bool),
    2: record("Echo", child=bool, sinks=many(str), sightings=many(_SIGHTING)),
    3: record("Settle"),
    4: record("Assign", postings=many(_POSTING)),
    5: record("Settled", useful=bool),
    6: record("Alarm", link=int, tail=str, head=str, change=str, silent_s=float),
    7: record(
        "Offer", transfer=int, name=str, datagrams=bool, window=int, floor=int, finished=many(str)
    ),
    8: record("Accept", transfer=int, holdings=many(_HOLDING)),
    9: record(
        "Symbols", code=int, transfer=int, offset=int, length=int, vector=bytes,
        payloads=many(bytes),
    ),
    10: record("Progress", transfer=int, decoded=int),
    11: record("Digest", transfer=int, size=int, sha256=bytes),
    12: record("Receipt", transfer=int, sink=str, whole=bool),
    13: record("Close", transfer=int),
    16: record(
        "Optimize", rate=int, search=str, seed=int, generations=int, population=int, patience=int,
        field_bits=int, minimize=str, operators=str, crossover=float, mutation=float,
        tournament=int, sweep=bool,
    ),
    17: record("Pilot", **_WAVE, keep=int, coordination=bytes, vectors=bytes),
    18: record("Fitness", **_WAVE, costs=bytes, detail=bytes),
})  # fmt: skip
