"""One seed picks a network and a storm of faults. Then the storm ends, and delivery is due."""

import random
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace

from launcher.control.wiring import Tuning
from launcher.network import Link, Multicast, choose_multicast, link_ends, load_network
from launcher.network.generate import random_network
from launcher.simulator.world import World
from ncnode.graph import choose_turns, max_flows
from ncnode.managed.records import Record

_SMALL_NETWORKS = ("butterfly", "butterfly-wide", "either-or")
_STORM_S = 3.0
_RECOVERY_S = 120.0
_MAX_LOSS_PERCENT = 30


@dataclass(frozen=True)
class Outcome:
    """What a trial found."""

    seed: int
    network: str
    repairs: int
    faults: tuple[str, ...]
    """What went wrong. Empty if the trial passed."""
    events: list[Record]


def run_trial(seed: int) -> Outcome:
    """The same seed gives the same trial, datagram for datagram."""
    rng = random.Random(seed)
    multicast = _pick_multicast(rng)
    data = rng.randbytes(rng.choice((0, 1, rng.randrange(100_000), rng.randrange(400_000))))
    # Paced, a transfer lasts about as long as the storm.
    paced_bps = max(50_000.0, 8 * len(data) / multicast.rate / rng.uniform(0.5, _STORM_S))
    tuning = Tuning(
        seed,
        silence_s=rng.choice((0.05, 0.1, 0.25)),
        link_rate_bps=paced_bps if rng.random() < 0.8 else None,
        symbol_bytes=rng.choice((None, None, 300, 4000)),
        timeout_s=2 * _RECOVERY_S,
    )
    world = World(multicast, tuning, _storm(rng, multicast), rng.choice((1452, 1452, 9000)))
    try:
        world.optimize(
            search=rng.choice(("anneal", "ga", "none")),
            generations=rng.randrange(1, 12),
            population=rng.choice((8, 150)),
        )
        world.run_until(lambda: False, rng.choice((0, rng.uniform(0, _STORM_S / 2))))
        world.send(data)
        faults = tuple(_judge(world, data))
    except Exception as error:
        error.add_note(f"in the simulator's trial of seed {seed}")
        raise
    repairs = len(world.ledger.repairs)
    return Outcome(seed, multicast.network.name, repairs, faults, world.events)


def _pick_multicast(rng: random.Random) -> Multicast:
    if rng.random() < 0.3:
        return choose_multicast(load_network(rng.choice(_SMALL_NETWORKS)))
    nodes, rate = rng.randrange(12, 20), rng.randrange(2, 4)
    network = random_network(nodes, 2 * nodes + 2, rng.randrange(2, 4), rate, rng.getrandbits(32))
    if rng.random() < 0.5:
        links = list(network.links)
        for link in rng.sample(network.links, len(links) // 3):
            links.append(Link(len(links), link.head, link.tail))
        network = replace(network, name=f"{network.name} with cycles", links=tuple(links))
    return choose_multicast(network)


def _storm(rng: random.Random, multicast: Multicast) -> Iterator[str]:
    """Faults in the console's grammar. By the end of the storm, each has been undone."""
    network = multicast.network
    others = [node for node in network.nodes if node != multicast.source]

    def fault(at_s: float, *words: str) -> str:
        return shlex.join([f"{at_s:.4f}s", *words])

    if rng.random() < 0.7:
        yield f"start loss * * {rng.randint(0, _MAX_LOSS_PERCENT)}%"
        yield f"start duplicate * * {rng.randint(0, 10)}%"
        yield f"start corrupt * * {rng.randint(0, 2)}%"
        yield f"start delay * * {rng.randint(0, 5)}ms jitter={rng.randint(0, 8)}ms"
    for _ in range(rng.randrange(1, 7)):
        start_s = rng.uniform(0, _STORM_S) * rng.choice((0.02, 0.5, 1))
        end_s = start_s + (_STORM_S - start_s) * rng.random() * rng.choice((0.05, 1))
        link, node = rng.choice(network.links), rng.choice(others)
        match rng.choice(("cut", "partition", "crash", "restart", "pause")):
            case "cut":
                cuts = [link]
            case "partition":
                side = {multicast.source, *rng.sample(others, rng.randrange(len(others)))}
                cuts = [e for e in network.links if (e.tail in side) != (e.head in side)]
            case kind:
                cuts = []
                first, last = {"crash": ("kill", "restart"), "pause": ("pause", "resume")}.get(
                    kind, ("restart", "restart")
                )
                yield from (fault(start_s, first, node), fault(end_s, last, node))
        for cut in cuts:
            yield fault(start_s, "down", cut.tail, cut.head)
            yield fault(end_s, "up", cut.tail, cut.head)


def _judge(world: World, data: bytes) -> Iterator[str]:
    """Check the run from outside: by its bytes and by max-flow, never by what a node believes."""
    multicast = world.multicast
    world.run_until(lambda: False, max(0.0, _STORM_S - world.now))
    # Loss and reordering stay until the transfer is over.
    if not world.run_until(lambda: world.ledger.transfers_ended > 0, _RECOVERY_S):
        yield "the transfer hung"
    for sink, files in world.files.items():
        if not files or any(file != data for file in files):
            yield f"sink {sink} has {'a wrong file' if files else 'no file'}"
    world.command("clear * *")
    links = link_ends(multicast.network)
    rate = choose_turns(links, multicast.source, multicast.sinks, multicast.rate)[1]

    def is_healed() -> bool:
        ledger = world.ledger
        return not ledger.searching and not ledger.cut_off and ledger.rate >= rate

    if not world.run_until(is_healed, _RECOVERY_S):
        yield f"the overlay did not return to rate {rate}"
        return
    flows = max_flows(links, multicast.source, multicast.sinks, turns=world.ledger.code)
    if min(flows.values()) < rate:
        yield f"the last code does not carry rate {rate}"
    for event in world.events:
        if event["event"] == "message_refused":
            yield f"node {event['node']} refused a message: {event['reason']}"
