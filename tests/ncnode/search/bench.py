"""A Leader and its Followers on links that keep their order but interleave at random."""

import random
from collections import deque
from dataclasses import replace
from functools import partial
from graphlib import TopologicalSorter
from string import ascii_letters

import numpy as np

from launcher.network import Link, Multicast, Network, choose_multicast, link_ends, load_network
from launcher.planning.codes.vectors import coding_vectors
from launcher.planning.methods.distributed import sites
from launcher.planning.paths.turns import best_turns
from ncnode.field import gf
from ncnode.search import Follower, Improved, Installed, Leader, SearchSettings
from ncnode.search.messages import Fitness, Kind


def multicast(pairs, sinks, rate, costs=()):
    """From the node s. `pairs` is like "s-a a-t"; `costs` maps some pairs to coding costs."""
    links = tuple(
        Link(index, *pair.split("-"), coding_cost=dict(costs).get(pair, 1.0))
        for index, pair in enumerate(pairs.split())
    )
    nodes = tuple(dict.fromkeys(end for link in links for end in (link.tail, link.head)))
    return Multicast(Network("test", nodes, links), "s", tuple(sinks), rate)


def tangle(seed, nodes=11):
    """Links both ways between random nodes: cycles of nodes, relaying sinks and spare inputs."""
    rng = random.Random(seed)
    names = ["s", *ascii_letters.replace("s", "")[: nodes - 1]]
    pairs = list(zip(names, [*names[1:], "s"], strict=True))
    pairs += [rng.sample(names, 2) for _ in range(nodes + 1)]
    text = " ".join(f"{a}-{b} {b}-{a}" for a, b in pairs)
    network = multicast(text, (), 0).network
    links = tuple(replace(link, coding_cost=rng.uniform(0.1, 3)) for link in network.links)
    return choose_multicast(
        replace(network, links=links), source="s", sinks=rng.sample(names[1:], 5)
    )


class Bench:
    def __init__(self, cast, *, order=0, ask=None, turns=None, **settings):
        self.cast = cast = choose_multicast(load_network(cast)) if isinstance(cast, str) else cast
        self.ends = link_ends(cast.network)
        self.turns = turns or best_turns(cast, self.ends)[0]
        self.sites = sites(cast, self.turns)
        self.codes = {}
        self.events = []
        self.waves = []
        """For each wave, every (link, message) in the order sent."""
        self.queues = {}
        self._rng = random.Random(order)
        settings = SearchSettings(**{"generations": 20, "population": 30} | settings)
        source = self.sites[cast.source]
        self.leader = Leader(source, settings, ask or cast.rate, self._send, self._report)
        self.nodes = {
            name: Follower(site, self._send, partial(self._install, name))
            for name, site in self.sites.items()
            if not site.is_source
        } | {cast.source: self.leader}

    def _send(self, link, message):
        self.waves[-1].append((link, message))
        self.queues.setdefault((link, isinstance(message, Fitness)), deque()).append(message)

    def _install(self, name, code):
        assert name not in self.codes
        self.codes[name] = code

    def _report(self, event):
        self.events.append(event)
        if isinstance(event, Installed):
            self._install(self.cast.source, event.code)
            assert self.codes.keys() == self.sites.keys()

    def deliveries(self):
        """Each (node, link, message) in turn, for the caller to hand over."""
        while self.leader.ready:
            self.waves.append([])
            self.leader.advance()
            while self.queues:
                assert not self.leader.ready
                link, backward = key = self._rng.choice(list(self.queues))
                message = self.queues[key].popleft()
                if not self.queues[key]:
                    del self.queues[key]
                yield self.nodes[self.ends[link][not backward]], link, message
        assert self.leader.done

    def run(self):
        for node, link, message in self.deliveries():
            node.handle(link, message)
        self._check()
        return self

    @property
    def installed(self):
        (event,) = (each for each in self.events if isinstance(each, Installed))
        return event

    @property
    def kinds(self):
        return [Kind(wave[-1][1].kind) for wave in self.waves]

    @property
    def history(self):
        return [(each.generation, each.best) for each in self.events if isinstance(each, Improved)]

    @property
    def outputs(self):
        return {link: each for code in self.codes.values() for link, each in code.outputs.items()}

    @property
    def vectors(self):
        return coding_vectors(self.outputs)

    @property
    def used_cost(self):
        return sum(self.cast.network.links[link].cost for link in self.outputs)

    @property
    def coding(self):
        return {link for link, output in self.outputs.items() if len(output.inputs) > 1}

    def ranks(self, silent=()):
        """Each sink's rank over the inputs that it decodes, while some links carry nothing."""
        codes, outputs, vectors = self.codes, self.outputs, {}
        for link in TopologicalSorter({k: v.inputs for k, v in outputs.items()}).static_order():
            inputs, coefficients = outputs[link].inputs, [list(outputs[link].coefficients)]
            if inputs:
                vectors[link] = gf(8).combine(coefficients, [vectors[each] for each in inputs])
            else:
                vectors[link] = np.array(coefficients, np.uint16)
            vectors[link] *= link not in silent
        return {
            sink: gf(8).rank([vectors[link] for link in codes[sink].decodes])[0]
            for sink in self.cast.sinks
        }

    def _check(self):
        """Every sink can decode, every link is needed, and the counts are true."""
        codes, outputs, event = self.codes, self.outputs, self.installed
        for link, output in outputs.items():
            assert set(output.inputs) <= set(self.turns[link])
            assert len(output.inputs) != 1 or output.coefficients == b"\x01"
        rate, spare = event.code.rate, event.code.spare
        assert set(self.ranks().values()) == {rate}
        for sink in self.cast.sinks:
            assert (codes[sink].rate, len(codes[sink].decodes)) == (rate, rate + spare)
        needed = [each.inputs for each in outputs.values()] + [c.decodes for c in codes.values()]
        assert set().union(*needed) == outputs.keys()
        assert event.links == len(outputs)
        assert event.coding_links == sum(len(each.inputs) > 1 for each in outputs.values())
        assert event.exposed or all(map(any, self.vectors.values()))
        for link in outputs:
            passed = [self.ends[link][1]]
            while len(outputs[link].inputs) == 1:
                (link,) = outputs[link].inputs
                passed.append(self.ends[link][1])
            assert len(set(passed)) == len(passed), "a copying path returns to a node"
