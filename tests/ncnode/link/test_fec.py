"""Repair symbols: the code alone, and then between two links on virtual time."""

import random
import struct
import tracemalloc
from functools import partial

import msgpack
import pytest

from ncnode.link import handshake
from ncnode.link.fec import Redundancy, RepairDecoder, RepairEncoder
from ncnode.link.lanes import Lane, Segment
from ncnode.model.errors import InputError
from ncnode.model.fec import parse_fec
from ncnode.wire.datagram import DATA, FRAGMENT, LAST, SIGNAL, Drop
from ncnode.wire.signals import SIGNAL_CODEC, Recovered, Repair
from tests.datagrams import segment_of
from tests.ncnode.link.rig import LINK, TAIL, Reno, Rig
from tests.ncnode.link.test_sending import losing
from tests.ncnode.link.test_sessions import talking

STAMP = struct.Struct("d")
DATAGRAM_BYTES = 1343
"""A datagram of 1,316 bytes in its message."""


def coded(rng, count, repairs):
    """Some segments of unequal lengths, and repairs that each cover them all."""
    redundancy = Redundancy()
    redundancy.fixed_share = 1.0
    encoder, segments = RepairEncoder(redundancy, 1400), []
    for sequence in range(count):
        flags = DATA | rng.choice((0, FRAGMENT, FRAGMENT | LAST))
        segments.append((sequence, flags, rng.randbytes(rng.randint(1, 300))))
        encoder.add(Segment(flags, segments[-1][2], 0, 0.0, sequence), 0.0)
    made = [encoder.peek(0.0) and encoder.pop() for _ in range(repairs)]
    return segments, [SIGNAL_CODEC.decode(each.encoded) for each in made]


@pytest.mark.parametrize("seed", range(20))
def test_lost_segments_are_solved_for_in_whatever_order_the_rest_comes(seed):
    rng = random.Random(seed)
    count = rng.randint(1, 64)
    lost = rng.randint(1, min(count, 20))
    segments, repairs = coded(rng, count, lost + 2)
    arrivals, held = [*rng.sample(segments, count - lost), *repairs], {}
    rng.shuffle(arrivals)
    decoder = RepairDecoder(lambda sequence: sequence not in held)
    for each in arrivals:
        if isinstance(each, Repair):
            solved = decoder.add_repair(each)
        else:
            solved = [] if each[0] in held else [each, *decoder.add_source(*each)]
        held |= {segment[0]: tuple(segment) for segment in solved}
    assert sorted(held.values()) == segments


def test_repairs_that_never_solve_take_bounded_memory():
    decoder = RepairDecoder(lambda sequence: True)
    tracemalloc.start()
    for key in range(600):
        assert decoder.add_repair(Repair(key // 20 * 64, 64, key, bytes(1400))) == []
        decoder.add_source(10**6 + key, DATA, bytes(60_000))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1 << 20


@pytest.mark.parametrize(
    "repair",
    [
        Repair(0, 0, 1, b"abcd"),
        Repair(0, 65, 1, b"abcd"),
        Repair(-1, 2, 1, b"abcd"),
        Repair(0, 2, 2**16, b"abcd"),
        Repair(0, 2, 1, b"ab"),
        Repair(1, 1, 1, b"solves to no segment"),
    ],
    ids=str,
)
def test_a_malformed_repair_is_refused_and_the_link_goes_on(repair):
    rig = talking()
    rig.tail.send(b"first", data=True)
    rig.run(0.01)
    rig.head.deliver(rig.tail.forge(DATA | SIGNAL, b"", SIGNAL_CODEC.encode(repair), 0, 0xFF), TAIL)
    rig.tail.send(b"second", data=True)
    rig.run(0.0015)
    assert (rig.head.drops, rig.head.messages[-1]) == ({Drop.MALFORMED: 1}, b"second")


def fuzz(seed, count):
    """Authentic signals that are bent at random, between real segments. None may raise."""
    rng, rig, number = random.Random(seed), talking(), 10**6
    odd = (
        -1,
        0,
        1,
        63,
        64,
        65,
        2**16,
        2**63,
        2**64 - 1,
        b"",
        b"\0" * 9,
        None,
        1.5,
        [],
        [-1, 2**63],
    )
    first = 0
    while count > 0:
        segments, repairs = coded(rng, size := rng.randint(1, 64), rng.randint(1, 12))
        arrivals = [
            (flags, first + at, encoded) for at, flags, encoded in segments if flags == DATA
        ]
        for signal in [*(each._replace(first=first) for each in repairs), Recovered((first,), 1)]:
            array = list(SIGNAL_CODEC.to_array(signal))
            if rng.random() < 0.5:
                array[rng.randrange(len(array))] = rng.choice((*odd, *range(72, 79)))
            arrivals.append((DATA | SIGNAL, 0, msgpack.packb(array)))
        rng.shuffle(arrivals)
        for flags, sequence, encoded in arrivals:
            datagram = rig.tail.forge(flags, b"", encoded, sequence, number := number + 1)
            if rig.head.links.handle(datagram, TAIL, rig.head.now) is Drop.STALE:
                rig, first = talking(), -size
                break
            count -= 1
        first += size
    return rig


def test_fuzzed_signals_crash_nothing():
    assert fuzz(1, 4000).head.links.deadline


def streaming(mode, **path):
    rig = Rig(**{"delay_s": 0.04, "silence_s": 0.25} | path)
    rig.tail.links.set_fec(LINK, mode)
    rig.run(1)
    return rig


def stream(rig, count, gap_s=0.002):
    """Each datagram's delay in ascending order, and the bytes sent for each byte."""
    delays, sent = [], len(rig.tail.sent)
    rig.head.on_message = lambda _, encoded, now: delays.append(now - STAMP.unpack_from(encoded)[0])
    for _ in range(count):
        rig.tail.send(STAMP.pack(rig.clock.now).ljust(DATAGRAM_BYTES), data=True)
        rig.run(gap_s)
    assert rig.run(5, lambda: len(delays) == count)
    return sorted(delays), sum(map(len, rig.tail.sent[sent:])) / count / 1316


@pytest.mark.parametrize("encrypt", [False, True])
def test_on_a_lossy_path_a_stream_does_not_wait_for_resends(encrypt):
    plain, mended = (streaming(mode, loss=0.02, encrypt=encrypt) for mode in ("off", "auto"))
    for rig in (plain, mended):
        stream(rig, 500)
    (slow, _), (quick, cost) = stream(plain, 2000), stream(mended, 2000)
    assert quick[-10] < 0.062 < 0.12 < slow[-10]
    assert cost < 1.42
    counts = mended.tail.counts
    assert counts.resent < counts.recovered / 2 < counts.lost
    assert max(map(len, mended.tail.sent)) <= 1452


def test_auto_follows_the_loss_and_its_bursts_and_stops_on_a_clean_path():
    def share(lost_of_100):
        rig = streaming("auto")
        losing(rig.forward, *(each for each in range(1500) if each % 100 in lost_of_100))
        stream(rig, 500)
        before = rig.tail.counts.repairs
        stream(rig, 1000)
        return (rig.tail.counts.repairs - before) / 1000

    assert 0 == share([]) < share([7]) < share([7, 37, 67]) < share([7, 8, 9]) <= 0.5


def test_the_last_datagram_before_a_pause_is_repaired_too():
    rig = streaming("5%")
    losing(rig.forward, 2)
    assert stream(rig, 3)[0][-1] < 0.05


def test_a_burst_too_long_for_the_repairs_is_resent():
    rig = streaming("10%")
    losing(rig.forward, *range(200, 230))
    assert len(stream(rig, 400)[0]) == 400
    assert rig.tail.counts.resent > 20


def test_a_fixed_share_is_kept_within_a_configured_rate_and_long_messages_survive():
    rig, rng = streaming("20%", loss=0.05, delay_s=0.01), random.Random(1)
    rig.tail.links.limit(LINK, 100_000)
    for message in (messages := [rng.randbytes(5000) for _ in range(80)]):
        rig.tail.links.send(LINK, Lane.DATA, message, rig.tail.now, len(message))
    rig.tail.wake()
    assert not rig.run(4.8, lambda: len(rig.head.messages) == 80)
    assert rig.run(1, lambda: rig.head.messages == messages)
    assert rig.tail.counts.repairs == pytest.approx(0.2 * 4 * 80, abs=3)


def test_auto_takes_nothing_from_a_file_that_fills_its_path():
    def share(mode):
        rig = streaming(mode, mbit=5, delay_s=0.01, loss=0.02)
        rig.tail.room_bytes = rig.tail.links.data_room_bytes(LINK)
        rig.flood()
        rig.run(1)
        return rig.use(3)[0]

    assert share("auto") > 0.97 * share("off")


def test_a_stream_that_overloads_a_shared_path_adds_no_repairs_and_leaves_tcp_its_share():
    rig = streaming("auto", mbit=6, delay_s=0.01)
    tcp = Reno(rig)
    for _ in range(4000):
        rig.tail.send(bytes(DATAGRAM_BYTES), data=True)
        rig.run(0.002)
    assert tcp.received_bytes > 0.35 * 8 * rig.forward.bytes_per_s
    assert rig.tail.counts.repairs < 0.02 * rig.tail.counts.acked


def test_a_neighbour_that_cannot_decode_gets_no_repairs(monkeypatch):
    monkeypatch.setattr(handshake, "FEATURES", ())
    rig = streaming("50%")
    stream(rig, 20)
    assert (rig.tail.counts.repairs, sum(map(bool, map(segment_of, rig.tail.sent)))) == (0, 20)


def test_a_setting_is_read_or_refused():
    assert list(map(parse_fec, ["Auto", "off", "0%", "12.50%"])) == ["auto", "off", "off", "12.5%"]
    for text in ("", "20", "on", "101%", "-5%", "nan%", "1e1%"):
        with pytest.raises(InputError, match="fec is auto, off or a share"):
            parse_fec(text)


def test_a_neighbour_that_is_now_and_then_late_does_not_throttle_a_lossy_stream():
    rig = streaming("auto", loss=0.02)
    stream(rig, 500)
    before_s = rig.tail.counts.congested_s
    for step in range(30):
        rig.clock.at(rig.clock.now + step / 5, partial(setattr, rig.backward, "delay_s", 0.055))
        rig.clock.at(
            rig.clock.now + step / 5 + 0.05, partial(setattr, rig.backward, "delay_s", 0.04)
        )
    assert stream(rig, 3000)[0][-1] < 0.075
    assert rig.tail.counts.congested_s - before_s < 0.05
