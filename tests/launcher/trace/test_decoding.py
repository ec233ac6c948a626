"""The reader and the dissector, side by side on the same traces."""

import json
import random
import shutil

import msgpack
import pytest

from launcher.trace import DISSECTOR, lines
from launcher.trace.reader import TraceReader
from ncnode.model.errors import InputError
from ncnode.wire.datagram import DATA, FRAGMENT, LAST, PROMPT, Drop
from tests.launcher.trace.samples import (
    ONE_OF_EACH,
    STRANGER,
    Sample,
    complaints,
    encode,
    fitness,
    pilot,
    read,
    symbols,
    tshark,
)
from tests.support import ncnet


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.pcapng"


def spell(value):
    """A message's field as tshark prints it."""
    if isinstance(value, tuple):
        return f"[{','.join(map(spell_item, value))}]"
    return value.hex() if isinstance(value, bytes) else str(value)


def spell_item(item):
    if isinstance(item, float):
        return f"{item:g}"
    return f"{len(item)} bytes" if isinstance(item, bytes) else spell(item).lower()


def test_both_know_every_field_of_every_message(path):
    with Sample(path) as sample:
        for message in ONE_OF_EACH:
            sample.carry(message)
    decoded = [content for _, content in read(path)[::2]]
    for content, message in zip(decoded, ONE_OF_EACH, strict=True):
        options = message.named() if content.type == "optimize" else {}
        assert content.fields == message._asdict() | options

    shared = ("kind", "generation", "transfer", "vector")
    expected = [
        {"ncnode.type": content.type}
        | {
            f"ncnode.{name}" if name in shared else f"ncnode.{content.type}.{name}": value
            for name, value in content.fields.items()
        }
        for content in decoded
    ]
    names = sorted(set().union(*expected))
    rows = tshark(path, *names, where='ncnode.verdict == "sent"')
    for wanted, row in zip(expected, rows, strict=True):
        shown = dict(zip(names, row, strict=True))
        for name, value in wanted.items():
            if name == "ncnode.kind":
                assert shown[name] == "ga"
            elif isinstance(value, bool):
                assert shown[name] in (str(value), str(int(value))), name
            elif isinstance(value, float):
                assert float(shown[name]) == pytest.approx(value), name
            elif value not in (b"", None):
                assert shown[name] == spell(value), name


def test_both_show_a_unit_unless_it_is_the_first_and_read_a_message_that_has_grown(path):
    with Sample(path) as sample:
        sample.send(sample.build(0, 0, 0, encode(pilot())))
        sample.send(sample.build(0, 0, 1, msgpack.packb([7, 2, [13, 3, 1, *[0] * 9], "new"])))
    first, second = (lines.line(*each, 0) for each in read(path))
    assert "pilot epoch=1 number=1 " in first
    assert "close epoch=7 unit=2 number=2 sequence=1 code=3 transfer=1" in second
    shown = tshark(path, "ncnode.type", "ncnode.epoch", "ncnode.unit")
    assert shown == [["pilot", "1", "0"], ["close", "7", "2"]]


def test_an_encrypted_datagram_shows_only_its_header(path):
    with Sample(path) as sample:
        sample.send(sample.build(2, DATA, 5, encode(symbols()), encrypts=True))
    ((_, content),) = read(path)
    assert (content.type, content.header.link, content.fields) == ("encrypted", 2, {})
    assert tshark(path, "ncnode.type", "ncnode.link") == [["encrypted", "2"]]
    assert complaints(path) == []


def test_wireshark_filters_by_vector_fitness_and_verdict(path):
    with Sample(path, "headers") as sample:
        sample.carry(pilot(4))
        sample.carry(fitness(4), drop=Drop.LOSS)
        sample.carry(symbols(), link=2)
        sample.arrive(sample.send(sample.build(1, PROMPT)))
    for where, frames in {
        "ncnode.vector == ea:03:eb:03 && ncnode.generation == 4 && ncnode.epoch == 1": "12",
        "ncnode.fitness == 2 && ncnode.best == 1.5 && ncnode.backward == 1": "34",
        'ncnode.reason == "loss" && frame.comment == "dropped: loss"': "4",
        "ncnode.vector == 07:fe && ncnode.cut && ncnode.link == 2 && ncnode.sequence == 0": "56",
        'ncnode.type == "probe" && ncnode.verdict == "received" && ncnode.ends == "b -> c"': "8",
    }.items():
        assert tshark(path, "frame.number", where=where) == [[frame] for frame in frames]


@pytest.mark.parametrize("level", ["full", "headers"])
def test_fragments_are_joined_through_loss_resends_and_reordering(path, level):
    long, data = pilot(9, candidates=700), symbols(2500)
    with Sample(path, level) as sample:
        sample.carry(pilot(8), room_bytes=1000)
        segments = sample.segments(long)
        first, second, last = (sample.send(sample.build(*each)) for each in segments)
        sample.arrive(last)
        sample.arrive(first, Drop.LOSS)
        sample.arrive(second)
        sample.arrive(second, Drop.REPLAYED)
        sample.carry(pilot(10))
        sample.arrive(sample.send(sample.build(*segments[0])))
        sample.carry(data, room_bytes=1000)
    contents = [content for _, content in read(path)]
    assert [(c.fields.get("generation"), c.part) for c in contents[:13]] == [
        *[(8, None)] * 2,
        *[(9, part) for part in (1, 2, 3, 3, 1, 2, 2)],
        *[(10, None)] * 2,
        *[(9, 1)] * 2,
    ]
    assert contents[4].fields == contents[5].fields == long._asdict()
    assert [c.fields["vector"] for c in contents[13:]] == [data.vector] * 6
    assert contents[-1].fields.get("payloads") == (data.payloads if level == "full" else None)

    rows = tshark(path, "ncnode.type", "ncnode.part", "ncnode.pilot.vectors", "ncnode.payload")
    assert [row[:2] for row in rows] == [[c.type, str(c.part or "")] for c in contents]
    assert [row[2] for row in rows] == [c.fields.get("vectors", b"").hex() for c in contents]
    assert rows[-1][3] == (data.payloads[0].hex() if level == "full" else "")
    assert complaints(path) == []


def test_a_message_whose_start_is_missing_spoils_no_other(path):
    with Sample(path) as sample:
        for segment in sample.segments(pilot(1, candidates=700), room_bytes=1000)[1:]:
            sample.send(sample.build(*segment))
        sample.carry(pilot(2, candidates=300))
    types = ["fragment"] * 2 + ["pilot"] * 4
    assert [content.type for _, content in read(path)] == types
    assert tshark(path, "ncnode.type") == [[each] for each in types]


def test_a_forged_fragment_is_not_joined(path):
    with Sample(path) as sample:
        first, last = sample.segments(long := pilot(candidates=300), room_bytes=1000)
        sample.send(sample.build(*first))
        sample.arrive(sample.build(*last[:3], msgpack.packb(b"forged")), Drop.DAMAGED)
        sample.send(sample.build(*last))
    assert read(path)[-1][1].fields == long._asdict()
    assert tshark(path, "ncnode.pilot.vectors")[-1] == [long.vectors.hex()]


def test_packets_are_found_on_the_ports_of_other_protocols(path):
    addresses = {"a": ("::1", 44818), "b": ("::1", 47808), "c": ("::1", 500)}
    with Sample(path, addresses=addresses) as sample:
        sample.carry(pilot(), link=0)
        sample.carry(pilot(), link=1)
    assert tshark(path, "ncnode.type", "ipv6.src") == [["pilot", "::1"]] * 4
    assert complaints(path) == []


def test_other_traffic_keeps_its_own_dissector(path):
    query = bytes.fromhex("0001 0100 0001 0000 0000 0000") + b"\x04test\x00\x00\x01\x00\x01"
    with Sample(path) as sample:
        sample.captures["a"].arrived(None, query, STRANGER, Drop.FOREIGN)
    plain = path.with_name("plain.pcap")
    assert tshark(path, "ncnode.type", options=["-w", plain, "-F", "nsecpcap"]) == [["junk"]]
    assert tshark(plain, "ncnode.type", "dns.qry.name") == [["", "test"]]


def mangle(rng, data):
    data = bytearray(data[: rng.choice([len(data), len(data), rng.randrange(len(data) + 1)])])
    for _ in range(rng.randrange(3) if data else 0):
        data[rng.randrange(min(len(data), 40))] = rng.choice([0, 0x90, 0xC4, rng.randrange(256)])
    return bytes(data)


@pytest.mark.parametrize("level", ["full", "headers"])
def test_no_junk_upsets_either(path, level):
    rng = random.Random(6)
    odd = [pilot()._replace(rate=rate) for rate in (0, -1, 5, 2**63)]
    odd += [pilot()._replace(kind=99, keep=2**64 - 1), fitness(costs=[float("nan")])]
    odd += [fitness()._replace(costs=b"abc", detail=b"d"), symbols()._replace(payloads=(b"",))]
    encoded = [*map(encode, ONE_OF_EACH + odd), b"\x91" * 2000, b"\xdd\xff\xff\xff\xff"]
    with Sample(path, level) as sample:
        for sequence in range(1500):
            segment = mangle(rng, rng.choice(encoded))
            flags = rng.choice([0, 0, DATA, FRAGMENT, FRAGMENT | LAST, FRAGMENT | LAST | DATA])
            if flags & FRAGMENT and rng.random() < 0.9:
                segment = msgpack.packb(segment)
            datagram = sample.build(0, flags, sequence, segment)
            sample.arrive(datagram, Drop.MALFORMED)
            sample.captures["b"].arrived(None, mangle(rng, datagram), STRANGER, Drop.FOREIGN)
    packets = read(path)
    assert len(packets) == 3000
    for packet, content in packets:
        assert "".join([lines.line(packet, content, 0), *lines.vector_lines(content)]).isprintable()
        json.dumps(lines.record(packet, content, 0, vectors=True), allow_nan=False)
    assert complaints(path) == []


def test_a_damaged_file_is_read_or_refused_and_nothing_else(path):
    with Sample(path) as sample:
        sample.carry(pilot())
        sample.carry(fitness(), drop=Drop.LOSS)
    whole, refused = path.read_bytes(), 0
    for at in range(0, len(whole), 3):
        for changed in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x85]) + whole[at + 1 :]):
            path.write_bytes(changed)
            try:
                assert len([lines.line(*each, 0) for each in read(path)]) <= 4
            except InputError:
                refused += 1
    assert 0 < refused < 2 * len(whole) // 3


def test_a_selection_saved_by_wireshark_is_still_a_trace(path):
    with Sample(path) as sample:
        sample.carry(pilot(), link=1)
        sample.carry(fitness(), link=2, drop=Drop.LOSS)
    saved = path.with_name("drops.pcapng")
    tshark(path, "frame.number", where="ncnode.reason", options=["-w", saved])
    with TraceReader(saved) as trace:
        assert [packet[1:] for packet in trace] == [read(path)[-1][0][1:]]


def test_the_dissector_may_be_a_plugin_too_and_a_saved_selection_reads_cleanly(
    path, tmp_path, monkeypatch
):
    with Sample(path) as sample:
        for vector in (b"\x01\x00", b"\x01\x01"):
            sample.carry(symbols()._replace(vector=vector))
    (plugins := tmp_path / ".local/lib/wireshark/plugins").mkdir(parents=True)
    shutil.copy(DISSECTOR, plugins)
    monkeypatch.setenv("HOME", str(tmp_path))
    saved = tmp_path / "saved.pcapng"
    options = ["-P", "-w", saved]
    rows = tshark(path, "frame.number", where="ncnode.vector == 01:00", options=options)
    assert rows == [["1"], ["2"]]
    done = ncnet("trace", saved)
    assert (done.stdout.count("carries=a "), done.stderr) == (2, "")


def test_both_name_every_kind_of_wave(path):
    with Sample(path) as sample:
        for kind in lines.WAVES:
            sample.carry(pilot()._replace(kind=kind))
    named = tshark(path, "ncnode.kind", where='ncnode.verdict == "sent"')
    assert named == [[name] for name in lines.WAVES.values()]
