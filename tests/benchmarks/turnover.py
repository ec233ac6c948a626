"""How long the sinks that stay wait, when a new node joins in mid-transfer and a sink leaves.

    python -m tests.benchmarks.turnover

It prints the longest gap between two decodings at a sink that stays, on virtual time, with the
change and without it.
"""

import shlex
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from launcher.control.tuning import Tuning
from launcher.network import choose_multicast, load_network, with_delays
from launcher.simulator.world import World
from tests.overlays import payload
from tests.support import SHARED

SETTLED_S = 0.7
"""The gaps of a transfer's start are left out."""


def longest_gap_s(multicast, faults):
    sim, times = World(multicast, Tuning(1, 0.25, link_rate_bps=2e6), faults), defaultdict(list)
    sim.on_bytes = lambda sink, _: times[sink].append(sim.now)
    sim.optimize(generations=3)
    assert sim.wait()
    sim.send(data := payload(multicast.rate << 19))
    assert sim.wait()
    assert all(sim.files[sink] == [data] for sink in sim.multicast.sinks)
    staying = [times[sink] for sink in multicast.sinks[1:]]
    return max(b - a for each in staying for a, b in pairwise(each) if a > each[0] + SETTLED_S)


def cases():
    """Each has a name, a multicast, its faults, and the nodes that feed the new one."""
    butterfly = choose_multicast(load_network("butterfly"))
    yield "butterfly", butterfly, [], "xy"
    yield "butterfly, 25 ms a link", butterfly, ["start delay * * 25ms"], "xy"
    yield "butterfly, the new sink has one path", butterfly, [], "w"
    if (path := SHARED / "formats/Abilene.gml").exists():
        ends = {"source": "New York", "sinks": ["Seattle", "Los Angeles", "Houston"]}
        abilene = choose_multicast(load_network(path), **ends)
        abilene = replace(abilene, network=with_delays(abilene.network)[0])
        yield "Abilene with its delays", abilene, [], ("Denver", "Sunnyvale")


if __name__ == "__main__":
    for name, multicast, faults, tails in cases():
        commands = [*(["add", tail, "new"] for tail in tails), ["join", "new"]]
        commands.append(["leave", multicast.sinks[0]])
        change = [f"sent=50% {shlex.join(command)}" for command in commands]
        calm_s, changed_s = (longest_gap_s(multicast, faults + more) for more in ([], change))
        print(f"{name}: {changed_s * 1000:.0f} ms, against {calm_s * 1000:.0f} ms with no change")
