"""Forged messages, made from the messages' annotations alone, so that a new field is covered too.

Most forgeries are a real message with one field changed, since those get furthest into a handler.
"""

import functools
import math
import struct
from collections import defaultdict
from typing import get_args, get_origin, get_type_hints

from ncnode.model.schema import Among, Between, split_hint
from ncnode.wire.codec import MESSAGE_CODEC, pack
from ncnode.wire.messages import MESSAGES

WHOLES = [0, 1, 2, 3, 4, 7, 17, 255, 256, 4097, 2**16, 2**31, 2**32 - 1, 2**32, 2**32 + 1, 2**53]
WILD_WHOLES = [-1, -2, -(2**63), 2**63, 2**64 - 1]
REALS = [0.0, -0.0, 0.5, 1.0, 3.0, -1.0, 5e-324, 1e-300, 1e18, 1e100, 1.7e308, math.inf, math.nan]
TEXTS = [
    "",
    ".",
    "..",
    "a/b",
    "\0",
    "é" * 300,
    "null",
    "true",
    "0",
    "2",
    "1e999",
    "[" * 200,
    '"ga"',
]
STRANGERS = [None, True, 1, 1.5, "1", b"1", (), ((),), {}]
WORDS = [
    *(struct.pack("<d", each) for each in REALS),
    *(struct.pack("<Q", each % 2**64) for each in WHOLES + WILD_WHOLES),
    *(struct.pack("<I", each) for each in (0, 1, 2, 5000, 2**32 - 1)),
    *(struct.pack("<H", each) for each in (0, 1, 150, 256, 2**16 - 1)),
]
"""What the arrays inside a field of bytes may hold."""
MEMORY = 64


@functools.cache
def parts_of(hint):
    """The hints of a record's fields, or of a tuple's items."""
    if get_origin(hint) is tuple:
        return get_args(hint)
    return tuple(get_type_hints(hint, include_extras=True).values())


class Forger:
    """Remembers the real messages that it is shown, and forges others that resemble them."""

    def __init__(self, rng):
        self.rng = rng
        self.seen = defaultdict(list)
        """Some real messages of each kind, and some real values of each scalar type."""

    def study(self, message):
        self._remember(type(message), message)
        value = message
        while isinstance(value, tuple) and value:
            value = self.rng.choice(value)
        self._remember(type(value), value)

    def forge(self, epoch, unit, message):
        """The bytes of an envelope that might stand in for this one."""
        rng = self.rng
        if rng.random() < 0.3:
            kind = rng.choice(list(MESSAGES.values()))
            is_known = self.seen[kind] and rng.random() < 0.8
            message = rng.choice(self.seen[kind]) if is_known else self.invent(kind)
        code, fields = MESSAGE_CODEC.to_array(message)[0], tuple(message)
        for _ in range(rng.choice((0, 1, 1, 1, 1, 1, 2, 3))):
            fields = self._vary_record(parts_of(type(message)), fields)
        epoch = self.vary(int, epoch) if rng.random() < 0.01 else epoch
        unit = self.vary(int, unit) if rng.random() < 0.03 else unit
        encoded = pack((epoch, unit, (code, *fields)))
        return self._vary_bytes(encoded) if rng.random() < 0.03 else encoded

    def invent(self, hint):
        """A value of the right type, which need not keep to its limits."""
        rng, (hint, limit) = self.rng, split_hint(hint)
        if isinstance(limit, Among) and rng.random() < 0.9:
            return hint(rng.choice(list(limit.values)))
        if hint in (int, float, bool, str, bytes):
            if self.seen[hint] and rng.random() < 0.5:
                return rng.choice(self.seen[hint])
            known = {int: WHOLES, float: REALS, bool: (False, True), str: TEXTS, bytes: WORDS}
            return rng.choice(known[hint][: 4 if rng.random() < 0.5 else None])
        parts = parts_of(hint)
        if ... in parts:
            return tuple(self.invent(parts[0]) for _ in range(rng.randrange(4)))
        values = tuple(map(self.invent, parts))
        return values if get_origin(hint) is tuple else hint(*values)

    def vary(self, hint, value):
        """`value` with one small change, somewhere inside it."""
        rng, (bare, limit) = self.rng, split_hint(hint)
        if rng.random() < 0.01:
            return rng.choice(STRANGERS)
        if type(value) is bare is int and rng.random() < 0.6:
            return self._vary_whole(value, limit)
        if type(value) is bare is bytes and rng.random() < 0.9:
            return self._vary_bytes(value)
        if not isinstance(value, tuple) or bare in (int, float, bool, str, bytes):
            return self.invent(hint)
        parts = parts_of(bare)
        if ... in parts:
            return self._vary_row(parts[0], value)
        return self._vary_record(parts, value)

    def _remember(self, kind, value):
        kept = self.seen[kind]
        if len(kept) < MEMORY:
            kept.append(value)
        else:
            kept[self.rng.randrange(MEMORY)] = value

    def _vary_whole(self, value, limit):
        choices = [value - 1, value + 1, value + 2, 2 * value, value // 2, value + 2**32]
        choices.append(self.rng.choice(WILD_WHOLES))
        if isinstance(limit, Between):
            choices += [self.rng.choice((limit.least - 1, limit.most + 1)), limit.least, limit.most]
        return min(max(self.rng.choice(choices), -(2**63)), 2**64 - 1)

    def _vary_bytes(self, value):
        rng, word = self.rng, self.rng.choice(WORDS)
        # The first words of an array are often a header, so they get more than their share.
        at = rng.randrange(min(len(value), rng.choice((48, 2**20))) // len(word) + 1) * len(word)
        overwritten = (value[:at] + word + value[at + len(word) :])[: len(value)]
        filled = (word * len(value))[: len(value)]
        resized = b"", value[:-1], value[:at], value[: len(value) // 2], value + word, value * 2
        return rng.choice([overwritten] * 6 + [filled, rng.randbytes(len(value)), *resized])

    def _vary_record(self, parts, value):
        if not value or len(value) > len(parts) or self.rng.random() < 0.02:
            return self.rng.choice((value[:-1], (*value, 0)))
        at = self.rng.randrange(len(value))
        return (*value[:at], self.vary(parts[at], value[at]), *value[at + 1 :])

    def _vary_row(self, item, row):
        rng, at = self.rng, self.rng.randrange(len(row) + 1)
        if at < len(row) and rng.random() < 0.7:
            return (*row[:at], self.vary(item, row[at]), *row[at + 1 :])
        inserted = (*row[:at], self.invent(item), *row[at:])
        return rng.choice(((), row[:at] + row[at + 1 :], row + row[:1], row[::-1], inserted))
