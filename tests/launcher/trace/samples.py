"""Traces made to order, through the real lanes, capture and writer; and tshark to read them."""

import itertools
import shutil
import struct
import subprocess
from typing import get_args, get_origin, get_type_hints

from launcher.network import Link, Network
from launcher.trace import DISSECTOR, TraceWriter
from launcher.trace.decoding import Dissector
from launcher.trace.reader import TraceReader
from ncnode.emulation.capture import Capture
from ncnode.link.lanes import Lane, Outbox
from ncnode.link.received import ReceivedNumbers
from ncnode.search import SearchSettings
from ncnode.search.messages import Fitness, Kind, Optimize, Pilot
from ncnode.wire import messages as m
from ncnode.wire.codec import Codec
from ncnode.wire.datagram import BACKWARD, FLAGS_AT, NO_SEGMENT, SIGNAL
from ncnode.wire.envelope import wrap
from ncnode.wire.greetings import GREETINGS
from ncnode.wire.keys import Seal
from ncnode.wire.signals import SIGNALS
from tests.support import require

LINKS_OWN = GREETINGS | SIGNALS

NETWORK = Network(
    "line", ("a", "b", "c"), (Link(0, "a", "b"), Link(1, "b", "c"), Link(2, "b", "c"))
)
ADDRESSES = {"a": ("127.0.0.1", 4001), "b": ("127.0.0.1", 4002), "c": ("127.0.0.3", 4003)}
STRANGER = ("127.0.0.9", 53)


def encode(message, unit=0):
    if type(message) in LINKS_OWN.values():
        return Codec(LINKS_OWN).encode(message)
    return wrap(1, unit, message)


def pilot(generation=1, candidates=3):
    vectors = struct.pack(f"<{2 * candidates}H", *range(1000, 1000 + 2 * candidates))
    return Pilot(int(Kind.GA), generation, 16, 2, -1, b"\x01\x02", vectors)


def fitness(generation=1, costs=(2.0, float("inf"), 1.5)):
    return Fitness(int(Kind.GA), generation, 16, 2, struct.pack(f"<{len(costs)}d", *costs), b"")


def example(hint, place=1):
    """A value of a message's type, with no two of its fields alike."""
    scalars = {int: 70_000 + place, float: place / 4, bool: place % 2 == 1, str: f"word{place}"}
    if hint in scalars or hint is bytes:
        return scalars.get(hint, bytes([7, place]))
    if get_origin(hint) is not tuple:
        return hint(*map(example, get_type_hints(hint).values(), itertools.count(1)))
    return tuple(example(each, place) for each in get_args(hint) if each is not ...)


def symbols(size=2000, steps=1, **fields):
    payloads = tuple(bytes((i + step) % 251 for i in range(size)) for step in range(steps))
    return example(m.Symbols)._replace(vector=b"\x07\xfe", payloads=payloads, **fields)


_REAL = [symbols(), Optimize.of(SearchSettings(seed=2**40), 2), pilot(), fitness()]
ONE_OF_EACH = [
    next((each for each in _REAL if type(each) is kind), None) or example(kind)
    for kind in (m.MESSAGES | LINKS_OWN).values()
]


class Sample:
    """Stands in for the nodes of `network`. Leaving its `with` block closes the trace."""

    def __init__(self, path, level="full", network=NETWORK, addresses=ADDRESSES, limit=1 << 30):
        self.writer = TraceWriter(path, network, level, limit)
        self.network, self.addresses = network, addresses
        self.captures = {
            node: Capture(address, level, self.writer.add) for node, address in addresses.items()
        }
        self._numbers = itertools.count(1)
        self._lanes = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.flush()
        self.writer.close()

    def flush(self):
        for capture in self.captures.values():
            capture.flush()

    def build(self, link=0, flags=0, sequence=0, segment=NO_SEGMENT, encrypts=False):
        seal = Seal(bytes(32), link, not flags & BACKWARD, b"", encrypts)
        acks = ReceivedNumbers().take_acks(255) if segment == NO_SEGMENT else b""
        return seal.build(flags, next(self._numbers), sequence, acks, segment)

    def segments(self, message, link=0, room_bytes=60000):
        """The arguments of `build` for each datagram of `message`."""
        if type(message) in LINKS_OWN.values():
            return [(link, SIGNAL, 0, encode(message))]
        back = BACKWARD if type(message) is Fitness else 0
        lane = Lane.DATA if type(message) is m.Symbols else Lane.CONTROL
        outbox = self._lanes.setdefault((link, back, lane), Outbox(room_bytes))
        outbox.put(lane, encode(message), 0, 0.0)
        taken = [outbox.pop() for _ in iter(outbox.peek, None)]
        return [(link, each.flags | back, each.sequence, each.encoded) for each in taken]

    def send(self, datagram):
        link, sender, receiver = self._route(datagram)
        self.captures[sender].sent(link, datagram, self.addresses[receiver])
        return datagram

    def arrive(self, datagram, drop=None):
        link, sender, receiver = self._route(datagram)
        self.captures[receiver].arrived(link, datagram, self.addresses[sender], drop)

    def carry(self, message, link=0, drop=None, room_bytes=60000):
        for segment in self.segments(message, link, room_bytes):
            self.arrive(self.send(self.build(*segment)), drop)

    def _route(self, datagram):
        link = self.network.links[int.from_bytes(datagram[3:7])]
        ends = link.tail, link.head
        return link.id, *(reversed(ends) if datagram[FLAGS_AT] & BACKWARD else ends)


def read(path):
    """Each packet of a trace, with what it says."""
    decoder = Dissector()
    with TraceReader(path) as trace:
        return [(packet, decoder.decode(packet)) for packet in trace]


def tshark(path, *fields, where="frame", options=()):
    """The values of `fields` in each packet that passes the display filter."""
    require(shutil.which("tshark"), "tshark")
    command = ["tshark", "-n", "-X", f"lua_script:{DISSECTOR}", "-r", path, "-Y", where, *options]
    command += ["-T", "fields", *(f"-e{field}" for field in fields)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200)
    assert done.returncode == 0, done.stderr
    assert "Lua" not in done.stderr
    return [line.split("\t") for line in done.stdout.split("\n")[:-1]]


def complaints(path):
    """The packets that Wireshark finds fault with, when it dissects every field."""
    where = "_ws.malformed || _ws.lua.error || _ws.short || _ws.expert.severity >= warning"
    # Naming the vectors in the filter makes the dissector show them.
    where += " || (ncnode.vector && ncnode.fitness) || (udp.length > 8 && !ncnode)"
    options = ["-2", "-o", "ip.check_checksum:TRUE"]
    return tshark(path, "frame.number", "_ws.expert.message", where=where, options=options)
