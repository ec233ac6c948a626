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


def _record(name: str, /, **fields: Any) -> Any:
    make: Any = NamedTuple
    return make(name, list(fields.items()))


def _many(item: Any) -> Any:
    return tuple[item, ...]


_SIGHTING = _record("Sighting", node=str, incoming=_many(int), outgoing=_many(int))
_POSTING = _record("Posting", node=str, inputs=_many(int), turns=_many(tuple[int, tuple[int, ...]]))
_HOLDING = _record("Holding", sink=str, spans=_many(tuple[int, int]))
_WAVE = {"kind": int, "generation": int, "field_bits": int, "rate": int}

CODEC = Codec[Any]({
    1: _record("Open", survey=bool),
    2: _record("Echo", child=bool, sinks=_many(str), sightings=_many(_SIGHTING)),
    3: _record("Settle"),
    4: _record("Assign", postings=_many(_POSTING)),
    5: _record("Settled", useful=bool),
    6: _record("Alarm", link=int, tail=str, head=str, change=str, silent_s=float),
    7: _record(
        "Offer", transfer=int, name=str, datagrams=bool, window=int, floor=int, finished=_many(str)
    ),
    8: _record("Accept", transfer=int, holdings=_many(_HOLDING)),
    9: _record(
        "Symbols", code=int, transfer=int, offset=int, length=int, vector=bytes,
        payloads=_many(bytes),
    ),
    10: _record("Progress", transfer=int, decoded=int),
    11: _record("Digest", transfer=int, size=int, sha256=bytes),
    12: _record("Receipt", transfer=int, sink=str, whole=bool),
    13: _record("Close", transfer=int),
    16: _record(
        "Optimize", rate=int, search=str, seed=int, generations=int, population=int, patience=int,
        field_bits=int, minimize=str, operators=str, crossover=float, mutation=float,
        tournament=int, sweep=bool,
    ),
    17: _record("Pilot", **_WAVE, keep=int, coordination=bytes, vectors=bytes),
    18: _record("Fitness", **_WAVE, costs=bytes, detail=bytes),
})  # fmt: skip
