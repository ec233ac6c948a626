"""Which steps a message of symbols carries. The wire numbers only batches, so they are counted."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import msgpack

_BIN_HEADER_BYTES = {0xC4: 2, 0xC5: 3, 0xC6: 5}
_SAMPLE_BYTES = 4


class Steps(NamedTuple):
    numbers: range
    """Counted from 0 in each transfer. Bytes that are sent again after a repair get new ones."""
    samples: tuple[bytes, ...]
    """The first bytes of each symbol, as far as the trace has them."""


class StepCounter:
    """Give it the messages in order: a batch is numbered when it first leaves the source."""

    def __init__(self) -> None:
        self._firsts: dict[Hashable, int] = {}
        self._counted: Counter[int] = Counter()

    def count(self, epoch: int | None, fields: Mapping[str, Any], start: bytes) -> Steps | None:
        """The steps of the message that begins with `start`, unless too little of it was kept."""
        if "payloads" in fields:
            count = len(fields["payloads"])
            samples = tuple(each[:_SAMPLE_BYTES] for each in fields["payloads"])
        elif "vector" in fields and (found := _read_first_payload(start, len(fields))):
            count, samples = found
        else:
            return None
        # Version 1 had no numbers for its batches.
        batch = fields.get("batch", (epoch, fields["code"], fields["offset"]))
        transfer = fields["transfer"]
        first = self._firsts.setdefault((transfer, batch), self._counted[transfer])
        self._counted[transfer] = max(self._counted[transfer], first + count)
        return Steps(range(first, first + count), samples)


def _read_first_payload(start: bytes, leading: int) -> tuple[int, tuple[bytes, ...]] | None:
    """The payloads follow the message's code and so many `leading` fields."""
    unpacker = msgpack.Unpacker(max_buffer_size=len(start) + 1)
    unpacker.feed(start)
    try:
        unpacker.read_array_header()
        for _ in range(1 + leading):
            unpacker.skip()
        count, at = unpacker.read_array_header(), unpacker.tell()
        at += _BIN_HEADER_BYTES[start[at]]
    except (ValueError, LookupError, msgpack.OutOfData):
        return None
    return count, (start[at : at + _SAMPLE_BYTES],)
