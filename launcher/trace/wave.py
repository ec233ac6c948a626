"""One wave of a trace, whole: every link's pilot and fitness, in the order in which they left."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from launcher.network.model import Link
from launcher.trace.decoding import Decoder
from launcher.trace.lines import pilot_vectors, reals
from launcher.trace.reader import TraceReader
from ncnode.emulation.capture import SENT
from ncnode.search.messages import Kind

_MOST_PACKETS = 20_000
"""The first search is at the start of a trace, and the rest may be very long."""
_SEARCHING = (Kind.GA, Kind.ANNEAL)


@dataclass
class Wave:
    kind: int
    generation: int
    field_bits: int
    pilots: dict[Link, list[list[int]]] = field(default_factory=dict)
    """Each candidate's vector on each link."""
    costs: dict[Link, list[float]] = field(default_factory=dict)
    """Each candidate's fitness on each link. None at all stands for zeros."""

    @property
    def candidates(self) -> int:
        return len(next(iter(self.pilots.values()), ()))

    @property
    def is_whole(self) -> bool:
        shapes = {(len(each), len(each[0])) for each in self.pilots.values()}
        sizes = {len(each) for each in self.costs.values()} - {0, self.candidates}
        return len(shapes) == 1 and not sizes and self.pilots.keys() == self.costs.keys()

    def hops(self, backward: bool) -> dict[Link, int]:
        """How many messages had to cross, one after another, up to each link's own."""
        clocks: Counter[str] = Counter()
        hops = {}
        for link in self.costs if backward else self.pilots:
            sender, receiver = (link.head, link.tail) if backward else (link.tail, link.head)
            hops[link] = clocks[sender] + 1
            clocks[receiver] = max(clocks[receiver], hops[link])
        return hops


def first_wave(path: Path) -> Wave | None:
    """The first whole generation of a search, or else the wave that measured the rate."""
    waves: dict[tuple[int, int, int], Wave] = {}
    with TraceReader(path) as trace:
        decoder = Decoder()
        for packet in islice(trace, _MOST_PACKETS):
            if packet.verdict != SENT or packet.link is None:
                continue
            content = decoder.decode(packet)
            fields = content.fields
            if content.type == "digest":
                break
            if not content.header or fields.get("kind") not in (Kind.MEASURE, *_SEARCHING):
                continue
            if "vectors" not in fields and "costs" not in fields:
                continue
            key = content.header.epoch, fields["kind"], fields["generation"]
            wave = waves.setdefault(key, Wave(*key[1:], fields["field_bits"]))
            if "costs" in fields:
                wave.costs.setdefault(packet.link, reals(fields["costs"]))
                if (
                    wave.kind in _SEARCHING
                    and len(wave.costs) == len(wave.pilots)
                    and wave.is_whole
                ):
                    return wave
            elif vectors := pilot_vectors(fields):
                wave.pilots.setdefault(packet.link, vectors)
    return next((wave for wave in waves.values() if wave.is_whole), None)
