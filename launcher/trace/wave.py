"""Whole waves from a trace: every link's pilot and fitness, in the order in which they left."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from launcher.network.model import Link
from launcher.trace.decoding import Dissector
from launcher.trace.lines import count_candidates, pilot_vectors, reals
from launcher.trace.reader import TraceReader
from ncnode.emulation.capture import SENT
from ncnode.search.messages import Kind

_MOST_PACKETS = 20_000
"""The first search is at the start of a trace, and the rest may be very long."""
_JUDGING = (Kind.MEASURE, Kind.GA, Kind.ANNEAL)


@dataclass
class TracedWave:
    generation: int
    field_bits: int
    pilots: dict[Link, Mapping[str, Any]] = field(default_factory=dict)
    costs: dict[Link, list[float]] = field(default_factory=dict)
    """Each candidate's fitness on each link. None at all stands for zeros."""

    def fitnesses(self) -> list[float]:
        """Each candidate's, as the source adds it up."""
        first, pilot = next(iter(self.pilots.items()))
        answers = [costs for link, costs in self.costs.items() if link.tail == first.tail and costs]
        return [sum(each[n] for each in answers) for n in range(count_candidates(pilot))]

    def vectors(self, candidate: int) -> dict[Link, list[int]]:
        return {link: pilot_vectors(pilot)[candidate] for link, pilot in self.pilots.items()}

    def hops(self, backward: bool) -> dict[Link, int]:
        """How many messages had to cross, one after another, up to each link's own."""
        clocks: Counter[str] = Counter()
        hops = {}
        for link in self.costs if backward else self.pilots:
            sender, receiver = (link.head, link.tail) if backward else (link.tail, link.head)
            hops[link] = clocks[sender] + 1
            clocks[receiver] = max(clocks[receiver], hops[link])
        return hops

    def is_whole(self) -> bool:
        """Whether every pilot has its answer, and they all agree in size."""
        if len(self.pilots) != len(self.costs) or self.pilots.keys() != self.costs.keys():
            return False
        shapes = {(count_candidates(pilot), pilot["rate"]) for pilot in self.pilots.values()}
        sizes = {len(costs) for costs in self.costs.values() if costs} | {n for n, _ in shapes}
        return len(shapes) == len(sizes) == 1 and 1 <= self.field_bits <= 16


def first_waves(path: Path) -> Iterator[TracedWave]:
    """The waves that judge candidates, from the start of a trace until its first transfer ends."""
    waves: dict[tuple[int | None, int, int], TracedWave] = {}
    with TraceReader(path) as trace:
        decoder = Dissector(from_start=False)
        for packet in islice(trace, _MOST_PACKETS):
            if packet.verdict != SENT or packet.link is None:
                continue
            content = decoder.decode(packet)
            name, fields = content.type, content.fields
            if name == "digest":
                return
            is_news = "costs" in fields or ("vectors" in fields and count_candidates(fields))
            if not (is_news and fields["kind"] in _JUDGING):
                continue
            key = content.epoch, fields["kind"], fields["generation"]
            wave = waves.setdefault(key, TracedWave(fields["generation"], fields["field_bits"]))
            if name == "pilot":
                wave.pilots.setdefault(packet.link, fields)
            elif packet.link not in wave.costs:
                wave.costs[packet.link] = reals(fields["costs"])
                if wave.is_whole():
                    yield wave
