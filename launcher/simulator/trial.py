"""One seed picks a network and a storm of faults. Then the storm ends, and delivery is due."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace

from launcher.control.plan import SearchOptions
from launcher.control.tuning import Tuning
from launcher.network import Link, Multicast, choose_multicast, link_ends, load_network
from launcher.network.generate import random_network
from launcher.simulator.speeds import speeds
from launcher.simulator.storm import STORM_S, churn, failure, storm, weather
from launcher.simulator.turnover import turnover
from launcher.simulator.world import World
from ncnode.graph import choose_turns, max_flows
from ncnode.graph.cables import pair_cables
from ncnode.graph.units import link_of
from ncnode.managed.records import Record

_SMALL_NETWORKS = ("butterfly", "butterfly-wide", "either-or")
_RECOVERY_S = 120.0
_STREAM_PIECES = 30
_CHURN_S = 8.0
"""In some trials, links go on changing for this long after the storm."""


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
    spare = min(rng.choice((0, 0, 1, 1, 2)), multicast.rate - 1)
    multicast = replace(multicast, rate=multicast.rate - spare)
    data = rng.randbytes(rng.choice((0, 1, rng.randrange(30_000), rng.randrange(150_000))))
    faults_s = STORM_S + _CHURN_S * (rng.random() < 0.15)
    # Paced, a transfer lasts about as long as the faults.
    paced_bps = max(50_000.0, 8 * len(data) / multicast.rate / rng.uniform(0.5, faults_s))
    tuning = Tuning(
        seed,
        silence_s=rng.choice((0.05, 0.1, 0.25)),
        link_rate_bps=paced_bps if rng.random() < 0.8 else None,
        symbol_bytes=rng.choice((None, None, 300, 4000)),
        timeout_s=2 * _RECOVERY_S,
        fill=rng.random() < 0.15,
    )
    faults = [*weather(rng, multicast, paced_bps), *storm(rng, multicast)]
    faults += churn(rng, multicast, faults_s - STORM_S)
    if tuning.fill or rng.random() < 0.25:
        faults += speeds(rng, multicast, paced_bps, faults_s)
    if tuning.fill and not tuning.link_rate_bps:
        # A virtual link has no speed of its own, so a probe of it would only take long.
        faults.insert(0, f"start bottleneck * * {4 * paced_bps:.0f}bit")
    if rng.random() < 0.3:
        faults += turnover(rng, multicast, faults_s)
    world = World(multicast, tuning, faults, rng.choice((600, 1452, 1452, 9000)))
    try:
        world.optimize(**_pick_search(rng, spare))
        world.rest(rng.choice((0, rng.uniform(0, STORM_S / 2))))
        if rng.random() < 0.3:
            world.stream(data, len(data) // _STREAM_PIECES + 1, faults_s / _STREAM_PIECES)
        else:
            world.send(data)
        _strike_switches(rng, world, spare)
        world.rest(faults_s - world.now)
        wrongs = tuple(_judge(world, data, spare, tuning.fill))
    except Exception as error:
        error.add_note(f"in the simulator's trial of seed {seed}")
        raise
    repairs = len(world.ledger.repairs)
    return Outcome(seed, multicast.network.name, repairs, wrongs, world.events)


def _pick_multicast(rng: random.Random) -> Multicast:
    if rng.random() < 0.3:
        return choose_multicast(load_network(rng.choice(_SMALL_NETWORKS)))
    nodes, rate = rng.randrange(11, 15), rng.randrange(2, 4)
    network = random_network(nodes, 2 * nodes + 2, rng.randrange(2, 4), rate, rng.getrandbits(32))
    if rng.random() < 0.5:
        links = list(network.links)
        for link in rng.sample(network.links, len(links) // 3):
            links.append(Link(len(links), link.head, link.tail))
        network = replace(network, name=f"{network.name} with cycles", links=tuple(links))
    return choose_multicast(network)


def _pick_search(rng: random.Random, spare: int) -> SearchOptions:
    options: SearchOptions = {"search": rng.choice(("anneal", "ga", "none")), "spare": spare}
    if options["search"] != "none":
        options["generations"], options["population"] = rng.randrange(1, 8), rng.choice((8, 8, 150))
    if rng.random() < 0.15:
        options["subgraph"] = "priced"
    return options


def _strike_switches(rng: random.Random, world: World, spare: int) -> None:
    """Until the storm ends, add failures just as an epoch opens or a code comes into force."""
    cures = []
    for _ in range(rng.randrange(3)):
        if rng.random() < 0.5:
            world.rest(rng.uniform(0, STORM_S - world.now) / 2)
            world.optimize(generations=3, population=8, spare=spare)
        _await_event(world, rng.choice(("epoch_opened", "code_installed")))
        world.rest(rng.choice((0, rng.uniform(0, 0.002), rng.uniform(0, 0.05))))
        for harm, cure in failure(rng, world.multicast):
            world.command(harm)
            cures.append(cure)
    world.rest(STORM_S - world.now)
    for cure in cures:
        world.command(cure)


def _await_event(world: World, kind: str) -> None:
    seen = len(world.events)
    world.run_until(
        lambda: any(event["event"] == kind for event in world.events[seen:]),
        max(0.0, STORM_S - world.now),
    )


def _judge(world: World, data: bytes, spare: int, fills: bool) -> Iterator[str]:
    """Check the run from outside: by its bytes and by max-flow, never by what a node believes."""
    multicast = world.multicast
    # Loss and reordering stay until the transfer is over.
    if not world.run_until(lambda: world.ledger.transfers_ended > 0, _RECOVERY_S):
        yield "the transfer hung"
    yield from _judge_files(world, data)
    world.command("clear * *")
    links = link_ends(multicast.network)
    sinks = _main_sinks(world)
    paths = choose_turns(links, multicast.source, sorted(sinks), multicast.rate + spare)[1]
    rate = min(multicast.rate, paths)

    def is_healed() -> bool:
        ledger = world.ledger
        # Filled links have as many units as their speeds give, so the rate is the source's choice.
        is_full = fills or (ledger.rate == rate and ledger.spare == paths - rate)
        return is_full and not ledger.searching and not ledger.cut_off

    if not world.run_until(is_healed, _RECOVERY_S):
        yield f"the overlay did not return to rate {rate} and spare {paths - rate}"
        return
    if fills:
        rate, paths = world.ledger.rate, world.ledger.rate + world.ledger.spare
    sinks -= {*world.result()["left_behind"]}
    links = {unit: links[link_of(unit)] for unit in world.ledger.code}
    flows = max_flows(links, multicast.source, sinks, turns=world.ledger.code)
    if min(flows.values(), default=paths) < paths:
        yield f"the last code does not bring each sink {paths} paths"
    if paths > rate and not fills and (cable := _uncovered_cable(world, sinks, rate)):
        yield f"the spare of the last code does not cover the cable of link {cable[0]}"
    for event in world.events:
        if event["event"] == "message_refused":
            yield f"node {event['node']} refused a message: {event['reason']}"
        elif event["event"] == "epoch_opened" and "stuck" in event["cause"]:
            yield f"the watchdog had to step in: {event['cause']}"


def _judge_files(world: World, data: bytes) -> Iterator[str]:
    """A sink that left before the transfer ended, or joined after that, is owed no file.

    Nor is one that joined a live stream, and said how much of it had gone by.
    """
    owed = set(world.multicast.sinks)
    for event in world.events:
        if event["event"] == "transfer_ended":
            owed = set(event["sinks"])
    joined = {sink for event in world.events for sink in event.get("joined", ())}
    owed -= joined & {event["node"] for event in world.events if event.get("missed_bytes")}
    for sink, files in world.files.items():
        if any(file != data for file in files):
            yield f"sink {sink} has a wrong file"
        elif sink in owed and not files:
            yield f"sink {sink} has no file"


def _main_sinks(world: World) -> set[str]:
    """All the sinks, but for those that joined and have fewer paths than the others' rate."""
    multicast = world.multicast
    joined = {sink for event in world.events for sink in event.get("joined", ())}
    links = link_ends(multicast.network)
    flows = max_flows(links, multicast.source, multicast.sinks, limit=multicast.rate)
    rate = min((flow for sink, flow in flows.items() if sink not in joined), default=0)
    return {sink for sink, flow in flows.items() if flow >= rate}


def _uncovered_cable(world: World, sinks: set[str], rate: int) -> list[int]:
    """The links of a cable whose cut would leave some sink with fewer paths than the rate."""
    multicast, code = world.multicast, world.ledger.code
    links = link_ends(multicast.network)
    cables = pair_cables(links)
    for cable in sorted({cables.get(link, link) for link in code}):
        left = {link: ends for link, ends in links.items() if cables.get(link, link) != cable}
        if min(max_flows(left, multicast.source, sinks, turns=code).values()) < rate:
            return sorted(links.keys() - left.keys())
    return []
