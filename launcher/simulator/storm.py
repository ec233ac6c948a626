"""Seeded faults in the console's grammar. By the end of the storm, each failure has been undone."""

import random
import shlex
from collections.abc import Iterator

from launcher.network import Link, Multicast

STORM_S = 2.0
_MAX_LOSS_PERCENT = 30
_MAX_JITTER_MS = 100
"""Each datagram draws its own delay, so this is also how far they are reordered."""
_NODE_FAULTS = {
    "crash": ("kill", "restart"),
    "pause": ("pause", "resume"),
    "restart": ("restart", "restart"),
}

Failure = list[tuple[str, str]]
"""Commands that are given together, each with the command that undoes it."""


def weather(rng: random.Random, multicast: Multicast, paced_bps: float) -> Iterator[str]:
    """Faults that last from the start, and that no link should fail under."""
    links = multicast.network.links
    if rng.random() < 0.7:
        burst = rng.choice(("", "", f" burst={rng.randint(2, 8)}"))
        yield f"start loss * * {rng.randint(0, _MAX_LOSS_PERCENT // (3 if burst else 1))}%{burst}"
        yield f"start duplicate * * {rng.randint(0, 10)}%"
        yield f"start corrupt * * {rng.randint(0, 2)}%"
        jitter_ms = rng.randint(0, rng.choice((8, 30, _MAX_JITTER_MS)))
        yield f"start delay * * {rng.randint(0, 5)}ms jitter={jitter_ms}ms"
    elif rng.random() < 0.5:
        yield f"start delay * * {rng.randint(5, 40)}ms"
    if rng.random() < 0.3:
        yield "start " + _about("delay", rng.choice(links), f"{rng.randint(20, 300)}ms")
    if rng.random() < 0.3:
        kbit = max(200, round(paced_bps * rng.uniform(0.3, 2) / 1000))
        queue = f"queue={rng.choice((20, 100, 500))}ms"
        yield "start " + _about("bottleneck", rng.choice(links), f"{kbit}kbit", queue)


def storm(rng: random.Random, multicast: Multicast) -> Iterator[str]:
    """Failures at moments that are fixed beforehand."""
    for _ in range(rng.randrange(1, 7)):
        start_s = rng.uniform(0, STORM_S) * rng.choice((0.02, 0.5, 1))
        end_s = start_s + (STORM_S - start_s) * rng.random() * rng.choice((0.05, 1))
        for harm, cure in failure(rng, multicast):
            yield from (f"{start_s:.4f}s {harm}", f"{end_s:.4f}s {cure}")


def churn(rng: random.Random, multicast: Multicast, seconds: float) -> Iterator[str]:
    """For so long after the storm, links keep failing and returning, or one link flaps."""
    links = rng.choice((multicast.network.links, [rng.choice(multicast.network.links)]))
    gap_s, at_s = rng.choice((0.15, 0.4, 1.0)), STORM_S
    while (end_s := at_s + gap_s * rng.uniform(0.5, 1.5)) < STORM_S + seconds:
        link = rng.choice(links)
        yield f"{at_s:.4f}s {_about('down', link)}"
        yield f"{end_s:.4f}s {_about('up', link)}"
        at_s = end_s + gap_s * rng.random()


def failure(rng: random.Random, multicast: Multicast) -> Failure:
    network = multicast.network
    others = [node for node in network.nodes if node != multicast.source]
    link, node = rng.choice(network.links), rng.choice(others)
    match rng.choice(("cut", "one way", "mtu", "partition", *_NODE_FAULTS)):
        case "cut":
            return [(_about("down", link), _about("up", link))]
        case "one way":
            link = rng.choice((link, Link(link.id, link.head, link.tail)))
            return [(_about("down", link, "oneway"), _about("up", link))]
        case "mtu":
            mtu = str(rng.randrange(576, 1400))
            return [(_about("mtu", link, mtu), _about("mtu", link, "off"))]
        case "partition":
            side = {multicast.source, *rng.sample(others, rng.randrange(len(others)))}
            cuts = [each for each in network.links if (each.tail in side) != (each.head in side)]
            return [(_about("down", each), _about("up", each)) for each in cuts]
        case kind:
            harm, cure = _NODE_FAULTS[kind]
            return [(shlex.join([harm, node]), shlex.join([cure, node]))]


def _about(verb: str, link: Link, *words: str) -> str:
    return shlex.join([verb, link.tail, link.head, *words])
