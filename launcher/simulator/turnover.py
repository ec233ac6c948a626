"""Seeded changes of members, in the console's grammar: links and sinks that come and go."""

import random
import shlex
from collections.abc import Iterator

from launcher.network import Multicast

_MOST_CHANGES = 5


def turnover(rng: random.Random, multicast: Multicast, seconds: float) -> Iterator[str]:
    """Changes within so many seconds. None is refused, and the other faults' names stay valid."""
    network, source = multicast.network, multicast.source
    nodes, sinks, replaced = list(network.nodes), list(multicast.sinks), set()
    moments = sorted(rng.uniform(0, seconds) for _ in range(rng.randint(1, _MOST_CHANGES)))
    for number, at_s in enumerate(moments):
        link = rng.choice([link for link in network.links if link.head != source])
        relays = [node for node in nodes if node != source and node not in sinks]
        commands = []
        match rng.choice(("newcomer", "join", "leave", "link", "replace")):
            case "newcomer":
                nodes.append(new := f"new{number}")
                tails = rng.choices([source, *multicast.sinks], k=rng.randint(1, 3))
                commands = [*(["add", tail, new] for tail in tails), ["join", new]]
                sinks.append(new)
            case "join" if relays:
                # The link makes sure that a path leads to the node.
                sinks.append(node := rng.choice(relays))
                commands = [["add", source, node], ["join", node]]
            case "leave" if sinks[1:]:
                commands = [["leave", sinks.pop(rng.randrange(len(sinks)))]]
            case "link":
                tail, head = rng.sample([node for node in nodes if node != source], 2)
                commands = [["add", tail, head]]
            case "replace" if (ends := (link.tail, link.head)) not in replaced:
                replaced.add(ends)
                commands = [["add", *ends], ["remove", *ends, "link=1", "oneway"]]
        yield from (f"{at_s:.4f}s {shlex.join(command)}" for command in commands)
