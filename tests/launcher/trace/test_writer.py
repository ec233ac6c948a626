import errno
import os
import shlex
import time

import pytest

from launcher.trace import DISSECTOR, wireshark_command
from launcher.trace.reader import Ending, TraceReader
from ncnode.wire.datagram import PROMPT, Drop
from tests.launcher.trace.samples import Sample, pilot, read, symbols


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.pcapng"


@pytest.fixture
def wait(monkeypatch):
    """Let so many seconds pass for the writer, whose clock then runs ahead of the records'."""
    real, ahead_ns = time.time_ns, [0]
    monkeypatch.setattr(time, "time_ns", lambda: real() + ahead_ns[0])

    def advance(writer, seconds=1):
        ahead_ns[0] += seconds * 10**9
        writer.tick()
        writer.tick()

    return advance


def ending(path):
    with TraceReader(path) as trace:
        list(trace)
        return trace.ending


def test_batches_are_merged_by_time_and_readable_before_the_end(path, wait):
    with Sample(path) as sample:
        for generation in range(3):
            sample.carry(pilot(generation))
        sample.flush()
        wait(sample.writer)
        assert [packet.verdict for packet, _ in read(path)] == ["sent", "received"] * 3
        assert ending(path) is Ending.GROWING
    assert ending(path) is Ending.CLOSED


def test_closing_puts_late_records_in_their_place(path, wait):
    with Sample(path) as sample:
        for generation in range(400):
            sample.carry(pilot(generation), link=generation % 2)
        for node in "cab":
            sample.captures[node].flush()
            wait(sample.writer)
        before = [packet[1:] for packet, _ in read(path)]
    after = [packet[1:] for packet, _ in read(path)]
    assert len(after) == 800
    assert before != after == sorted(before, key=lambda packet: packet[0])
    assert ending(path) is Ending.CLOSED
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_headers_holds_a_long_wave_message_whole_at_both_ends(path, wait, order):
    with Sample(path, "headers") as sample:
        sample.carry(long := pilot(candidates=300))
        for node in order:
            sample.captures[node].flush()
            wait(sample.writer, 5)
    assert [(p.verdict, c.fields["vectors"]) for p, c in read(path)] == [
        ("sent", long.vectors),
        ("received", long.vectors),
    ]


@pytest.mark.parametrize("seconds", [0, 30])
def test_a_receipt_whose_sender_died_is_kept_cut_short(path, wait, seconds):
    with Sample(path, "headers") as sample:
        sample.arrive(sample.build(*sample.segments(pilot(7, candidates=300))[0]))
        sample.flush()
        sample.writer.tick()
        wait(sample.writer, seconds)
        assert len(read(path)) == bool(seconds)
    ((packet, content),) = read(path)
    assert len(packet.datagram) < packet.length
    assert (content.type, content.fields["generation"]) == ("pilot", 7)


def test_the_cap_is_kept_and_recorded(path, wait):
    with Sample(path, limit=20000) as sample:
        for _ in range(20):
            sample.carry(symbols())
        sample.flush()
        assert not sample.writer.full
        wait(sample.writer)
        assert sample.writer.full
        assert ending(path) is Ending.CAPPED
        sample.carry(pilot())
    assert 17000 < path.stat().st_size <= 20000
    assert {content.type for _, content in read(path)} == {"symbols"}


def test_a_full_disk_is_an_error_that_leaves_whole_blocks(path, wait, monkeypatch):
    def write_a_little(descriptor, blocks):
        os.writev(descriptor, [blocks[:50]])
        raise OSError(errno.ENOSPC, "No space left on device")

    with Sample(path) as sample:
        sample.carry(pilot(1))
        sample.flush()
        wait(sample.writer)
        monkeypatch.setattr(os, "write", write_a_little)
        sample.carry(pilot(2))
        sample.flush()
        with pytest.raises(OSError, match=r"No space.*trace\.pcapng"):
            wait(sample.writer)
        monkeypatch.undo()
        assert len(sample.writer.latest(0, 10)) == 2
    assert len(read(path)) == 2
    assert ending(path) is Ending.UNCLOSED


def test_latest_gives_one_links_newest_lines(path, wait):
    with Sample(path) as sample:
        for generation in range(100):
            sample.carry(pilot(generation), link=1, drop=Drop.DOWN)
        sample.carry(symbols(), link=2)
        sample.flush()
        wait(sample.writer)
        older, sent, dropped = sample.writer.latest(1, 3)
        assert "generation=98" in older
        assert " sent " in sent
        assert all(word in dropped for word in ("dropped:down", "b -> c", "generation=99"))
        assert sample.writer.latest(0, 3) == sample.writer.latest(1, 0) == []
        assert sample.writer.latest(99, 3) == []


def test_probes_do_not_push_vectors_out_of_the_brief_lines(path, wait):
    with Sample(path) as sample:
        sample.carry(pilot(7))
        sample.carry(symbols(offset=0))
        for drop in [None] * 200 + [Drop.DOWN] * 200:
            sample.arrive(sample.send(sample.build(flags=PROMPT)), drop)
        sample.flush()
        wait(sample.writer)
        assert [line.partition(" ")[2] for line in sample.writer.latest(0, 9, brief=True)] == [
            "-> pilot ga 7, candidate 0: [1000,1001]",
            "-> 7a + 254b, vector [7,254], at 0",
            "dropped:down -> probe",
        ]


def test_latest_remembers_a_quiet_link_through_much_traffic_on_another(path, wait):
    with Sample(path) as sample:
        sample.carry(pilot(7), link=0)
        for generation in range(2000):
            sample.carry(pilot(generation), link=1)
        sample.flush()
        wait(sample.writer)
        assert ["generation=7" in line for line in sample.writer.latest(0, 9)] == [True, True]
        busy = sample.writer.latest(1, 1000)
    assert len(busy) == 64
    assert "generation=1968" in busy[0]
    assert "generation=1999" in busy[-1]


def test_the_oldest_records_stop_waiting_when_too_many_do(path, monkeypatch):
    monkeypatch.setattr("launcher.trace.writer._WAITING_BYTES", 20_000)
    with Sample(path) as sample:
        for generation in range(200):
            sample.carry(pilot(generation))
            sample.flush()
        assert 100 < len(read(path)) < 400
    assert [content.fields["generation"] for _, content in read(path)[::2]] == list(range(200))


@pytest.mark.parametrize(
    ("given", "seen"),
    [("::1", "::1"), ("fe80::2%eth0", "fe80::2"), ("::ffff:127.0.0.2", "127.0.0.2")],
)
def test_ipv6_addresses_are_kept(path, given, seen):
    with Sample(path, addresses={"a": (given, 1, 0, 0), "b": (given, 65535)}) as sample:
        sample.carry(pilot())
    assert [(p.sender, p.receiver) for p, _ in read(path)] == [((seen, 1), (seen, 65535))] * 2


def test_the_wireshark_command_survives_the_shell(tmp_path):
    path = tmp_path / "it's $HOME; here" / "trace.pcapng"
    words = ["wireshark", "-X", f"lua_script:{DISSECTOR}", "-r", str(path)]
    assert shlex.split(wireshark_command(path)) == words
    assert DISSECTOR.is_file()
