"""With and without the compiled shortcut, an overlay does exactly the same."""

import gc
import random
import sys
import weakref
from functools import partial
from types import SimpleNamespace

import msgpack
import pytest

from launcher.simulator.world import World
from ncnode import station
from ncnode.fast import kernel
from ncnode.protocol.codec import decode, encode
from ncnode.protocol.datagram import BACKWARD, KEY_BYTES, SEGMENT, Drop, Seal, read_header
from ncnode.protocol.node import can_wait
from ncnode.search.messages import Fitness, Pilot
from tests.overlays import kinds, payload, world
from tests.support import require

SEAL = Seal(bytes(KEY_BYTES))


@pytest.fixture(autouse=True)
def compiled():
    require(kernel, "the compiled kernel")


def watched(sim):
    """The list to which every station's tap now adds."""
    seen = []
    for name in sim.multicast.network.nodes:

        def note(*record, name=name):
            seen.append((sim.now, name, *record))

        sim.station(name).attach(SimpleNamespace(sent=note, arrived=note))
    return seen


def same_both_ways(monkeypatch, story, network="butterfly", **options):
    """Play `story(sim)` twice, and return the world that had the shortcut."""
    # The simulator's least step would let an idle poll postpone the next one.
    monkeypatch.setattr("launcher.simulator.world._TICK_S", 0.0)
    outcomes = []
    for chosen in None, kernel:
        monkeypatch.setattr(station, "kernel", chosen)
        sim = world(network, **options)
        seen = watched(sim)
        meddle(sim, lambda datagram: [(0, datagram)])
        story(sim)
        statuses = [sim.station(name).status() for name in sim.multicast.network.nodes]
        events = sorted(sim.events, key=lambda event: (event["time"], event.get("node", "")))
        outcomes.append((sorted(seen, key=lambda record: record[:2]), events, statuses))
    for slow, fast in zip(*outcomes, strict=True):
        for expected, found in zip(slow, fast, strict=True):
            assert found == expected
    return sim


def share_carried(sim):
    """Of the datagrams sent, and of those received."""
    stations = [sim.station(name) for name in sim.multicast.network.nodes]
    for count in "sent", "received":
        slowly = sum(getattr(end, count) for each in stations for end in each.ends.values())
        yield 1 - slowly / sum(link[count] for each in stations for link in each.status()["links"])


def meddle(sim, change):
    """Let `change(datagram)` say what arrives and how late. No node is told of any fault."""

    def deliver(node, datagram, sender):
        # Hops differ a little. The order of arrivals at one moment would be the simulator's choice.
        due = sim.now + 1e-5 * random.Random(sender[0] + node).random()
        for delay_s, changed in change(datagram):
            sim._schedule(due + delay_s, partial(World.deliver, sim, node, changed, sender))

    sim.deliver = deliver


def search(sim, **options):
    sim.optimize(**{"search": "ga", "generations": 60, "population": 10} | options)
    assert sim.wait()


@pytest.mark.parametrize("kind", ["ga", "anneal"])
def test_it_carries_nearly_all_of_a_search(monkeypatch, kind):
    def story(sim):
        search(sim, search=kind, generations=300)

    # The search outlasts a reply's timeout many times over.
    sim = same_both_ways(monkeypatch, story, silence_s=0.01)
    assert sim.now > 0.2
    assert min(share_carried(sim)) > 0.95


@pytest.mark.parametrize("population", [31, 32, 62, 63, 64, 300])
def test_messages_of_every_length_up_to_fragments(monkeypatch, population):
    def story(sim):
        search(sim, generations=5, population=population)

    same_both_ways(monkeypatch, story, datagram_bytes=608)


@pytest.mark.parametrize(
    "faults",
    [
        ["gen=10 down z w", "1s up z w"],
        ["gen=10 kill z", "2s restart z"],
        ["gen=10 restart t1"],
        ["gen=10 pause w", "3s resume w"],
        ["gen=10 loss x z 30%", "gen=20 clear x z"],
        ["gen=10 delay z w 200ms", "gen=13 clear z w"],
    ],
)
@pytest.mark.parametrize("size", [0, 300_000])
def test_faults_in_the_middle_of_a_search(monkeypatch, faults, size):
    def story(sim):
        sim.optimize(search="ga", generations=40, population=10)
        if size:
            sim.send(payload(size))
        sim.run_until(lambda: False, 6)
        assert sim.wait()

    sim = same_both_ways(monkeypatch, story, faults=faults)
    assert min(share_carried(sim)) > 0
    assert not size or sim.files["t2"] == [payload(size)]


@pytest.mark.parametrize("seed", range(12))
def test_a_wire_that_now_and_then_loses_delays_repeats_or_damages(monkeypatch, seed):
    def change(datagram):
        rng = random.Random(datagram[-16:] + bytes([seed]))
        if rng.random() > 0.002:
            return [(0, datagram)]
        damaged = bytearray(datagram)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        late = rng.choice([0.001, 0.2, 2]), datagram
        return rng.choice([[], [late], [(0, datagram), late], [(0, bytes(damaged))]])

    def story(sim):
        meddle(sim, change)
        search(sim, generations=200)
        sim.run_until(lambda: False, 3)

    assert min(share_carried(same_both_ways(monkeypatch, story))) > 0.1


def tamper(forge, backward=False, generation=5):
    """A story in which a holder of the key replaces one wave's datagram on the link from z to w."""

    def story(sim):
        (link,) = [each.id for each in sim.multicast.network.links if each.tail == "z"]
        forged = []

        def change(datagram):
            header = read_header(datagram)
            if not forged and can_wait(datagram) and header[:2] == (link, BACKWARD * backward):
                message = decode(datagram[SEGMENT])
                if type(message) in (Pilot, Fitness) and message.generation == generation:
                    forged.append(datagram := SEAL.build(*forge(header, message)))
            return [(0, datagram)]

        meddle(sim, change)
        sim.optimize(search="ga", generations=8, population=4)
        sim.run_until(lambda: False, 1.5)
        assert forged

    return story


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("step", [-1, 1, 2])
@pytest.mark.parametrize("field", range(10))
def test_any_header_but_the_predicted_one(monkeypatch, field, step, backward):
    def forge(header, message):
        values = list(header)
        values[field] = abs(values[field] + step)
        return values, encode(message)

    same_both_ways(monkeypatch, tamper(forge, backward))


@pytest.mark.parametrize("value", [-33, -32, 127, 128, 255, 256, 65536, 2**32 - 1, 2**32, 1.5, b""])
@pytest.mark.parametrize("backward", [False, True])
def test_a_wrong_field_is_refused_alike(monkeypatch, value, backward):
    def forge(header, message):
        return header, encode(message._replace(rate=value))

    sim = same_both_ways(monkeypatch, tamper(forge, backward))
    assert kinds(sim.events, "message_refused")
    assert sim.station("z" if backward else "w").drops[Drop.MALFORMED] == 1


@pytest.mark.parametrize("value", [-33, -32, 127, 128, 255, 256, 65535, 65536, 2**32 - 1, 2**32])
def test_an_integer_of_any_width_is_passed_on_alike(monkeypatch, value):
    def forge(header, message):
        return header, encode(message._replace(generation=value))

    same_both_ways(monkeypatch, tamper(forge))


@pytest.mark.parametrize("end", [*range(2, 12), 25, 26, 27, -1])
def test_a_message_that_is_cut_short_is_refused_alike(monkeypatch, end):
    sim = same_both_ways(monkeypatch, tamper(lambda head, message: (head, encode(message)[:end])))
    assert sim.station("w").drops[Drop.MALFORMED] == 1


@pytest.mark.parametrize(
    "spoil",
    [
        lambda message: encode(message) + b"\0",
        lambda message: msgpack.packb([17, *message, b""]),
        lambda message: msgpack.packb([18, *message]),
        lambda message: encode(message._replace(vectors="text")),
        lambda message: encode(message._replace(vectors=b""))[:-2] + b"\xc5\xff\xff",
    ],
)
def test_a_message_of_another_shape_is_refused_alike(monkeypatch, spoil):
    sim = same_both_ways(monkeypatch, tamper(lambda header, message: (header, spoil(message))))
    assert sim.station("w").drops[Drop.MALFORMED] == 1


def test_a_sending_that_fails_is_loss(monkeypatch):
    def story(sim):
        def fail_once(_sender, _receiver, datagram):
            if can_wait(datagram) and read_header(datagram).sequence == 9:
                sim.on_datagram = None
                raise OSError("no buffer space")

        sim.on_datagram = fail_once
        search(sim)

    sim = same_both_ways(monkeypatch, story)
    assert sum(link["resent"] for link in sim.station("s").status()["links"]) == 1


def test_it_leaks_nothing():
    sim, blocks = world(), []
    for _ in range(3):
        search(sim, generations=200)
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    assert blocks[2] - blocks[1] < 500, "each search handles 3,600 datagrams"
    node, sim = weakref.ref(sim.station("z").node), None
    gc.collect()
    assert node() is None
