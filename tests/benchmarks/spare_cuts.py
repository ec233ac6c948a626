"""Cut each link of a code with a spare in turn, on virtual time, and give the longest stall.

    python -m tests.benchmarks.spare_cuts NETWORK RATE [SPARE [SOURCE SINK...]]

Each cut ends before any node could call the link dead, so a repair hides nothing. With a spare of
two or more, 100 random sets of so many links are cut.
"""

import random
import sys

from launcher.control.tuning import Tuning
from launcher.network import choose_multicast, load_network
from launcher.simulator.world import World
from ncnode.model.impairment import Impairment
from tests.overlays import Stream

_GAP_S = 0.025


def protected(sim, spare):
    sim.optimize(spare=spare, generations=20)
    assert sim.wait()
    assert sim.ledger.spare == spare
    return sim


def cut_in_turn(sim, cuts, cut_s=0.3):
    """For each set of links, how long it stalled a stream at the worst sink."""
    stream, stalls = Stream(sim, 2 + 3 * cut_s * len(cuts), _GAP_S), {}

    def set_down(cut, down):
        for link in map(sim.multicast.network.links.__getitem__, cut):
            for emulator in map(sim.emulator, (link.tail, link.head)):
                changes = emulator.ends[link.id].impairment.changes()
                emulator.impair(link.id, Impairment(**changes | {"down": down}))

    sim.rest(1)
    for cut in cuts:
        stalls[cut] = stream.stall(lambda cut=cut: set_down(cut, True), cut_s)
        set_down(cut, False)
        sim.rest(2 * cut_s)
    assert sim.wait()
    assert sim.files == {sink: [stream.data] for sink in sim.multicast.sinks}
    return stalls


def main(network, rate, spare="1", source=None, *sinks):
    multicast = choose_multicast(load_network(network), source=source, sinks=sinks, rate=int(rate))
    sim = protected(World(multicast, Tuning(1, silence_s=5), ["start delay * * 1ms"]), int(spare))
    links, rng = sorted(sim.ledger.code), random.Random(1)
    cuts = [(link,) for link in links]
    if int(spare) > 1:
        cuts = [tuple(rng.sample(links, int(spare))) for _ in range(100)]
    stalls = cut_in_turn(sim, cuts)
    print(
        f"{len(cuts)} cuts of {len(links)} links, {sim.ledger.coding_links} coding:",
        f"longest stall {1000 * max(stalls.values()):.0f} ms, {len(sim.ledger.repairs)} repairs",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
