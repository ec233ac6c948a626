"""Families of acyclic networks, each with its multicast."""

import math
import random
from collections.abc import Iterable, Sequence
from itertools import combinations, islice

from launcher.network.limits import MAX_LINKS, MAX_NODES, MAX_RATE, check_size
from launcher.network.model import Link, Network
from launcher.network.values import whole_number
from ncnode.graph.flow import FlowGraph
from ncnode.model.errors import InputError

_REACH = 14
"""In a random network, a relay's inputs come from this many relays just before it."""
_MOST_INPUTS = 3

_Pair = tuple[int, int]


def complete_network(nodes: int, sinks: int | None = None) -> Network:
    """A link from each node to every later one, as in the paper's Table II.

    The sinks are the last nodes: ten of them, or two thirds of a network under 15 nodes.
    """
    whole_number(nodes, "the number of nodes", MAX_NODES, least=2)
    check_size(nodes, math.comb(nodes, 2))
    if sinks is None:
        sinks = min(10, nodes * 2 // 3)
    whole_number(sinks, "the number of sinks", nodes - 1)
    numbers = range(1, nodes + 1)
    rate = min(nodes - sinks, MAX_RATE)
    return _network(f"complete-{nodes}", combinations(numbers, 2), numbers[-sinks:], rate)


def cascade_network(copies: int, *, wide: bool = False) -> Network:
    """A binary tree of butterflies, where each sink of one is the source of another.

    Each copy needs one coding link, or none if `wide` doubles its middle link.
    """
    whole_number(copies, "the number of copies", (MAX_NODES - 1) // 6)
    pairs: list[_Pair] = []
    ends = [0]
    for copy in range(copies):
        s = ends[copy]
        x, y, z, w, t1, t2 = range(6 * copy + 1, 6 * copy + 7)
        pairs += [(s, x), (s, y), (x, z), (y, z), (x, t1), (y, t2)]
        pairs += [(z, w)] * (2 if wide else 1) + [(w, t1), (w, t2)]
        ends += [t1, t2]
    return _network(f"cascade-{copies}-{'wide' if wide else 'narrow'}", pairs, ends[copies:], 2)


def combination_network(relays: int, rate: int) -> Network:
    """A hub that gets `rate` symbols and feeds `relays`, with a sink for every `rate` of those."""
    whole_number(relays, "the number of relays", MAX_NODES)
    whole_number(rate, "the rate", min(relays, MAX_RATE))
    hub = rate + 1
    first_sink = hub + 1 + relays
    count = math.comb(relays, rate)
    check_size(first_sink + count, (2 + count) * rate + relays)
    feeders, middle = range(1, hub), range(hub + 1, first_sink)
    pairs = [(0, feeder) for feeder in feeders] + [(feeder, hub) for feeder in feeders]
    pairs += [(hub, relay) for relay in middle]
    for sink, chosen in enumerate(combinations(middle, rate), first_sink):
        pairs += [(relay, sink) for relay in chosen]
    sinks = range(first_sink, first_sink + count)
    return _network(f"combination-{relays}-{rate}", pairs, sinks, rate)


def colouring_network(relays: int, sinks: int, seed: int, odd: int | None = None) -> Network:
    """A hub that gets two symbols and feeds `relays`, with `sinks` on random pairs of those.

    The relays are a graph's vertices, and the sinks its edges. Those that copy form two colours,
    so the fewest coding links are the graph's least odd cycle transversal. With `odd`, the graph
    is bipartite but for that many vertices, which bounds the optimum.
    """
    whole_number(relays, "the number of relays", MAX_NODES, least=2)
    free = relays if odd is None else whole_number(odd, "the number of odd relays", relays, least=0)
    most = math.comb(relays, 2) - sum(math.comb((relays - free + n) // 2, 2) for n in range(2))
    whole_number(sinks, f"with {relays} relays, the number of sinks", min(most, MAX_NODES))
    check_size(4 + relays + sinks, 4 + relays + 2 * sinks)
    rng, middle = random.Random(seed), range(4, 4 + relays)
    colours = {relay: n % 2 for n, relay in enumerate(rng.sample(middle, relays - free))}
    edges: set[_Pair] = set()
    while len(edges) < sinks:
        first, second = sorted(rng.sample(middle, 2))
        if first not in colours or colours[first] != colours.get(second):
            edges.add((first, second))
    pairs = [(0, 1), (0, 2), (1, 3), (2, 3), *((3, relay) for relay in middle)]
    for sink, edge in enumerate(sorted(edges), middle.stop):
        pairs += [(relay, sink) for relay in edge]
    return _network(f"colouring-{relays}-{seed}", pairs, range(middle.stop, middle.stop + sinks), 2)


def random_network(nodes: int, links: int, sinks: int, rate: int, seed: int) -> Network:
    """A random network like the bundled `random-*`, in which every sink's max-flow is `rate`.

    The source feeds the first `rate` relays. Each other relay has one to three inputs from the 14
    relays before it (more, if `links` or `rate` needs it). Each sink has `rate` inputs from the
    later half of the relays.
    """
    whole_number(rate, "the rate", MAX_RATE)
    whole_number(sinks, "the number of sinks", MAX_NODES)
    whole_number(nodes, "the number of nodes", MAX_NODES)
    relays = nodes - sinks - 1
    if relays < rate:
        raise InputError(f"{sinks} sinks at rate {rate} need at least {sinks + rate + 1} nodes")
    fewest = relays + sinks * rate
    check_size(nodes, fewest)
    most = fewest + sum(relay - 2 for relay in range(rate + 1, relays + 1))
    what = f"with {nodes} nodes, {sinks} sinks and rate {rate}, the number of links"
    whole_number(links, what, min(most, MAX_LINKS), least=fewest)

    rng = random.Random(seed)
    pairs = _Relays(relays, rate, links - fewest, rng).draw()
    graph = FlowGraph(pairs)
    late = range(_first_late_relay(relays, rate), relays + 1)
    for sink in range(relays + 1, nodes):
        feeders = graph.fan_out(0, rng.sample(late, len(late)))
        pairs += [(feeder, sink) for feeder in islice(feeders, rate)]
    return _network(f"random-{nodes}-{seed}", sorted(pairs), range(relays + 1, nodes), rate)


def _first_late_relay(relays: int, rate: int) -> int:
    return min((relays + 1) // 2, relays + 1 - rate)


class _Relays:
    """The links among the source (0) and the relays (1 and up) of a random network."""

    def __init__(self, count: int, rate: int, spare: int, rng: random.Random) -> None:
        self._count, self._rate, self._rng = count, rate, rng
        self._spare = spare
        """Links still to place beyond the one input that each relay must have."""
        self._inputs: dict[int, list[int]] = {relay: [] for relay in range(rate + 1, count + 1)}
        self._most_inputs = _MOST_INPUTS
        while sum(self._room(relay) - 1 for relay in self._inputs) < spare:
            self._most_inputs += 1 + self._most_inputs // 4

    def draw(self) -> list[_Pair]:
        self._lay_paths()
        wanted = {relay: max(1, len(tails)) for relay, tails in self._inputs.items()}
        slots = [relay for relay in wanted for _ in range(wanted[relay], self._room(relay))]
        for relay in self._rng.sample(slots, self._spare):
            wanted[relay] += 1
        for relay, tails in self._inputs.items():
            others = sorted(set(range(max(1, relay - self._reach), relay)).difference(tails))
            tails += self._rng.sample(others, wanted[relay] - len(tails))
        pairs = [(0, relay) for relay in range(1, self._rate + 1)]
        return pairs + [(tail, relay) for relay, tails in self._inputs.items() for tail in tails]

    @property
    def _reach(self) -> int:
        return max(_REACH, 2 * self._rate, 2 * self._most_inputs)

    def _room(self, relay: int) -> int:
        return min(self._most_inputs, relay - 1)

    def _lay_paths(self) -> None:
        """Lay `rate` disjoint paths to distinct relays near the end.

        Drawing at random until the max-flow is right would never finish on a long network.
        """
        goal = max(_first_late_relay(self._count, self._rate), self._count + 1 - self._reach)
        tips = list(range(1, self._rate + 1))
        while (tip := min(tips)) < goal:
            ahead = range(max(tip, self._rate) + 1, min(tip + self._reach, self._count) + 1)
            relay = self._rng.choice([relay for relay in ahead if self._may_join(tip, relay, goal)])
            self._spare -= bool(self._inputs[relay])
            self._inputs[relay].append(tip)
            tips[tips.index(tip)] = relay

    def _may_join(self, tail: int, relay: int, goal: int) -> bool:
        tails = self._inputs[relay]
        may_share = self._spare > 0 and relay < goal and len(tails) < self._room(relay)
        return not tails or (may_share and tail not in tails)


def _network(name: str, pairs: Iterable[_Pair], sinks: Sequence[int], rate: int) -> Network:
    """Nodes named by number. The first link leaves the source."""
    links = tuple(Link(index, f"n{tail}", f"n{head}") for index, (tail, head) in enumerate(pairs))
    nodes = tuple(dict.fromkeys(end for link in links for end in (link.tail, link.head)))
    return Network(name, nodes, links, nodes[0], tuple(f"n{sink}" for sink in sinks), rate)
