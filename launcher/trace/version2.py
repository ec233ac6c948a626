"""Wire version 2, which no node speaks any more. Its traces stay readable, so this never changes.

docs/traces.md gives its layout.
"""

import struct
from typing import Any

from launcher.trace.version1 import many, record
from ncnode.wire.codec import Codec

STARTS = (b"\x9a\x02\xce", b"\x98\x02\xce")
HEADER = struct.Struct(">3xI B xI xQ xI xQ")
"""The link, the flags, the session, the number, the epoch and the sequence."""
ACKS_AT = HEADER.size + 2

_INTS = many(int)
_SIGHTING = record("Sighting", node=str, incoming=_INTS, outgoing=_INTS, costs=many(float))
_LOSSES = many(record("Loss", epoch=int, code=int, link=int))
_ACTIVITY = record("Activity", control=int, data=int, busy=bool, refusal=str)
_POSTING = record("Posting", node=str, inputs=_INTS, turns=many(tuple[int, tuple[int, ...]]))
_PART = record("Part", decodes=_INTS, outputs=many(tuple[int, tuple[int, ...], bytes]))
_HOLDING = record(
    "Holding", sink=str, serial=int, decoded=int, spans=many(tuple[int, int]), verdict=str
)
_WAVE = {"kind": int, "generation": int, "field_bits": int, "rate": int}
_GREETING = {"clock_us": int, "window_bytes": int, "encrypt": bool, "padding": bytes}

CODEC = Codec[Any]({
    1: record("Open", survey=bool, call=int, assigned=bool, oldest=int),
    2: record(
        "Echo", child=bool, sinks=many(str), sightings=many(_SIGHTING), call=int, useful=bool,
        latest=int, losses=_LOSSES, activity=_ACTIVITY,
    ),
    4: record("Assign", postings=many(_POSTING)),
    6: record("Alarm", link=int, tail=str, head=str, change=str, silent_s=float, losses=_LOSSES),
    7: record(
        "Offer", code=int, transfer=int, since=int, oldest=int, name=str, datagrams=bool, mode=int,
        modified_ns=int, floor=int, finished=many(str),
    ),
    9: record(
        "Symbols", code=int, transfer=int, batch=int, settled=int, prompt=bool, offset=int,
        length=int, vector=bytes, payloads=many(bytes),
    ),
    10: record("Progress", code=int, transfer=int, holdings=many(_HOLDING)),
    11: record("Digest", code=int, transfer=int, size=int, sha256=bytes),
    13: record("Close", code=int, transfer=int),
    14: record("Stopgap", code=int, rate=int, parts=many(_PART)),
    16: record("Optimize", rate=int, options=many(tuple[str, str])),
    17: record("Pilot", **_WAVE, keep=int, coordination=bytes, vectors=bytes),
    18: record("Fitness", **_WAVE, costs=bytes, detail=bytes),
    24: record("Task", action=int, movers=_INTS, serial=int, scale=int, sinks=many(str)),
    25: record("Quote", serial=int, sinks=_INTS, prices=_INTS),
    26: record("Claim", sinks=_INTS),
    27: record("Depth", depth=int),
    28: record("Done", answers=int, faults=int, cost=int, scale=int),
    64: record("Hello", nonce=bytes, known_session=int, **_GREETING),
    65: record("Welcome", hello_nonce=bytes, nonce=bytes, **_GREETING),
    66: record("Knock"),
})  # fmt: skip
