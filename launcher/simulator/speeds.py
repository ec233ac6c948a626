"""Seeded speeds in the console's grammar: links that are unequal or change, and slow sinks."""

import random
import shlex
from collections.abc import Iterator

from launcher.network import Link, Multicast

_LEAST_BOTTLENECK_BPS = 100_000
"""Behind a narrower bottleneck, one long datagram would silence a link for too long."""


def speeds(
    rng: random.Random, multicast: Multicast, paced_bps: float, seconds: float
) -> Iterator[str]:
    """Speeds around `paced_bps`, which may change for so many `seconds`."""
    links, verb = multicast.network.links, rng.choice(("bandwidth", "bottleneck"))

    def limit(moment: str, link: Link, share: float) -> str:
        bps = max(paced_bps * share, _LEAST_BOTTLENECK_BPS * (verb == "bottleneck"))
        return shlex.join([moment, verb, link.tail, link.head, f"{bps / 1000:.0f}kbit"])

    if rng.random() < 0.5:
        for link in links:
            yield limit("start", link, rng.uniform(0.3, 3))
    if rng.random() < 0.5:
        slow_sink = rng.choice(multicast.sinks)
        for link in links:
            if link.head == slow_sink:
                yield limit("start", link, 1 / 6)
    for _ in range(rng.randrange(5)):
        moment = f"{rng.uniform(0, seconds):.4f}s"
        yield limit(moment, rng.choice(links), rng.choice((1 / 8, 1 / 8, 1, 4)))
