"""How often `choose_turns` keeps the full rate on the ISP maps, and its CPU time.

Run from the project's root: python -m tests.benchmarks.choose_turns
"""

import random
import statistics
import time

from launcher.network import link_costs, load_network
from ncnode.graph import choose_turns, max_flows
from tests.ncnode.graph.cases import assert_sound, draw_multicast, map_links, rocketfuel_rows
from tests.support import shared


def _rows():
    for row in rocketfuel_rows():
        yield map_links(row["file"]), row["source"], row["sinks"], row["rate"]


def _cuts():
    """Each row without each link in turn: one way on even rows, and both ways on odd rows."""
    for number, (links, source, sinks, rate) in enumerate(_rows()):
        for tail, head in links.values():
            if number % 2 and tail > head:
                continue
            gone = {(tail, head), (head, tail)} if number % 2 else {(tail, head)}
            left = {link: ends for link, ends in links.items() if ends not in gone}
            yield left, source, sinks, min(max_flows(left, source, sinks, limit=rate).values())


def _drawn(name, count):
    links, rng = map_links(name), random.Random(1)
    for _ in range(count):
        yield links, *draw_multicast(links, rng)


def _measure(title, cases, costs=None):
    times_ms, full = [], 0
    for links, source, sinks, rate in cases:
        start = time.process_time()
        turns, carried = choose_turns(links, source, sinks, rate, costs)
        times_ms.append(1000 * (time.process_time() - start))
        assert_sound(links, turns, source, sinks, carried)
        full += carried == rate
    print(
        f"{title}: {full} of {len(times_ms)} at the full rate, "
        f"median {statistics.median(times_ms):.0f} ms, most {max(times_ms):.0f} ms",
        flush=True,
    )


if __name__ == "__main__":
    _measure("listed multicasts", _rows())
    for isp in (1755, 3967, 1239):
        name = f"{isp}.weights.intra"
        costs = link_costs(load_network(shared(f"formats/{name}")))
        _measure(f"drawn on ISP {isp}, with costs", _drawn(name, 10), costs)
    for isp, count in ((1755, 300), (3967, 300), (1239, 30)):
        _measure(f"drawn on ISP {isp}", _drawn(f"{isp}.weights.intra", count))
    _measure("drawn on Interoute", _drawn("Interoute.graphml", 300))
    _measure("listed multicasts, after each cut", _cuts())
