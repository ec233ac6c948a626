"""The distributed searches in one process: the overlay's own objects, joined by a queue."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from launcher.network import Multicast, link_ends
from ncnode.graph.cables import pair_cables
from ncnode.model.site import Code, LocalCode, Output, Site, Turns
from ncnode.search import Follower, Improved, Installed, Leader, SearchSettings
from ncnode.search.messages import Fitness, WaveMessage


@dataclass(frozen=True, slots=True)
class DistributedResult:
    code: Code
    """Each link in use, with its inputs."""
    rate: int
    history: list[tuple[int, float]]
    """The generation and the best cost, each time that it fell."""
    generations: int
    outputs: Mapping[int, Output]
    """The same links, with their coefficients."""
    round_trips: int
    """As an overlay would count them, with the one that opens its epoch."""


def sites(multicast: Multicast, turns: Turns) -> dict[str, Site]:
    """What each node that takes part would know. `turns` must already be pruned."""
    network, source = multicast.network, multicast.source
    inputs: dict[str, list[int]] = defaultdict(list)
    outputs: dict[str, dict[int, tuple[int, ...]]] = defaultdict(dict)
    for link in sorted(turns):
        outputs[network.link(link).tail][link] = turns[link]
        inputs[network.link(link).head].append(link)
    wanted = set(multicast.sinks)
    cables = pair_cables({at.id: (at.tail, at.head) for at in network.links if at.head != source})
    return {
        name: Site(
            name,
            is_source=name == source,
            is_sink=name in wanted,
            inputs=tuple(inputs[name]),
            turns=outputs[name],
            coding_cost={link: network.link(link).coding_cost for link in outputs[name]},
            cost={link: network.link(link).cost for link in outputs[name]},
            cables=cables,
        )
        for name in [source, *inputs]
    }


def solve_distributed(
    multicast: Multicast,
    turns: Turns,
    settings: SearchSettings,
    progress: Callable[[int, float], None] | None = None,
) -> DistributedResult:
    """The code that the overlay would install. `progress` gets each generation and best cost."""
    links = link_ends(multicast.network)
    places = sites(multicast, turns)
    queue: deque[tuple[int, WaveMessage]] = deque()
    codes: dict[str, LocalCode] = {}
    history: list[tuple[int, float]] = []

    def send(link: int, message: WaveMessage) -> None:
        queue.append((link, message))

    def report(event: Improved | Installed) -> None:
        if isinstance(event, Improved):
            history.append((event.generation, event.best))
        else:
            codes[multicast.source] = event.code

    leader = Leader(places[multicast.source], settings, multicast.rate, send, report)
    nodes = {
        name: leader if site.is_source else Follower(site, send, partial(codes.__setitem__, name))
        for name, site in places.items()
    }
    while leader.ready:
        leader.advance()
        while queue:
            link, message = queue.popleft()
            tail, head = links[link]
            nodes[tail if isinstance(message, Fitness) else head].handle(link, message)
        if progress is not None:
            progress(leader.generation, history[-1][1])
    outputs = {link: output for code in codes.values() for link, output in code.outputs.items()}
    used = {link: outputs[link].inputs for link in sorted(outputs)}
    rate = codes[multicast.source].rate
    return DistributedResult(
        used, rate, history, leader.generation, outputs, 1 + leader.round_trips
    )
