import json
import subprocess

import pytest

from launcher.cli import main
from ncnode.wire.datagram import Drop
from tests.launcher.trace.samples import STRANGER, Sample, fitness, pilot, symbols
from tests.support import NCNET


@pytest.fixture
def folder(tmp_path):
    with Sample(tmp_path / "trace.pcapng", "headers") as sample:
        sample.carry(pilot(1), link=0)  # Frames 1 and 2.
        sample.carry(pilot(2), link=1)
        sample.carry(fitness(2), link=1, drop=Drop.LOSS)
        sample.carry(symbols(), link=2)
        sample.arrive(twice := sample.send(sample.build(link=2)))  # Frames 9 and 10.
        sample.arrive(twice, Drop.REPLAYED)
        sample.send(sample.build(link=2))
        sample.captures["a"].arrived(None, b"hello", STRANGER, Drop.FOREIGN)
    return tmp_path


@pytest.fixture
def trace(capsys):
    def run(*arguments, status=0):
        assert main(["trace", *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def test_each_packet_is_one_line(folder, trace):
    out, err = trace(folder)
    lines = [" ".join(line.split()[2:]) for line in out.splitlines()]
    assert len(lines) == 13
    assert not err
    assert lines[5] == (
        "dropped:loss link 1 b <- c 89 B"
        " fitness epoch=1 number=3 sequence=0 kind=ga generation=2 best=1.5 candidates=3"
    )
    assert lines[6].endswith("vector=[7,254] carries=7a+254b step=0 steps=1")
    assert lines[12] == "dropped:foreign 127.0.0.9:53 -> 127.0.0.1:4001 5 B junk"


@pytest.mark.parametrize(
    ("filters", "frames"),
    [
        (["--node", "a"], [1, 2, 13]),
        (["--node", "c", "--type", "Pilot", "--type", "symbols"], [3, 4, 7, 8]),
        (["--link", "1"], [3, 4, 5, 6]),
        (["--link", "c b", "--verdict", "dropped"], [6, 11]),
        (["--link", "b c link=2", "--verdict", "sent"], [7, 9, 12]),
        (["--verdict", "loss"], [6]),
        (["--generation", "2"], [3, 4, 5, 6]),
        (["--generation", "0-1"], [1, 2]),
        (["--kind", "GA", "--verdict", "sent"], [1, 3, 5]),
        (["--kind", "draw"], []),
        (["--symbol", "0"], [7, 8]),
        (["--symbol", "1"], []),
        (["--candidate", "2", "--generation", "2"], [3, 4, 5, 6]),
        (["--candidate", "3"], []),
        (["--until", "0"], [1]),
        (["--since", "60s"], []),
    ],
)
def test_filters(folder, trace, filters, frames):
    assert [int(line.split()[0]) for line in trace(folder, *filters).out.splitlines()] == frames


def test_vectors_come_on_request(folder, trace):
    out = trace(folder, "--vectors", "--generation", "2", "--verdict", "sent").out
    assert "candidate 2: 1004 1005\n" in out
    assert "candidate 1: inf\n" in out


def told(printed):
    return [line.partition(" B  ")[2] for line in printed.out.splitlines()]


def test_a_candidate_is_followed_out_and_back(tmp_path, trace):
    with Sample(tmp_path / "trace.pcapng") as sample:
        for message in (
            pilot(1),
            fitness(1),
            pilot(2),
            fitness(2, ()),
            pilot(3, 0),
            fitness(3, ()),
        ):
            sample.carry(message)
    chosen = tmp_path, "--candidate", 1, "--verdict", "sent"
    assert told(trace(*chosen)) == [
        "pilot ga 1, candidate 1: [1002,1003]",
        "fitness ga 1, candidate 1: inf",
        "pilot ga 2, candidate 1: [1002,1003]",
        "fitness ga 2, candidate 1: 0",
    ]
    packets = json.loads(trace(*chosen, "--json").out)["packets"]
    assert [packet["chosen"] for packet in packets[:2]] == [[[1002, 1003]], [None]]


@pytest.mark.parametrize(
    ("level", "room_bytes"), [("headers", 60000), ("full", 60000), ("full", 5000)]
)
def test_steps_are_counted_across_batches_links_and_fragments(tmp_path, trace, level, room_bytes):
    with Sample(tmp_path / "trace.pcapng", level) as sample:
        for link, batch in ((0, 0), (0, 1), (1, 0), (0, 2), (1, 1)):
            sample.carry(symbols(steps=3, batch=batch), link, room_bytes=room_bytes)
    for step, first in ((3, " = 00 01 02 03 ..."), (4, " = 01 02 03 04 ..." * (level == "full"))):
        lines = trace(tmp_path, "--symbol", step, "--verdict", "sent", "--link", 1)
        assert len(told(lines)) == (2 if room_bytes == 5000 else 1)
        assert told(lines)[-1] == f"step {step}: 7a + 254b{first}"


def test_json_lines_and_the_json_object_agree(folder, trace):
    records = list(map(json.loads, trace(folder, "--jsonl", "--vectors").out.splitlines()))
    assert json.loads(trace(folder, "--json", "--vectors").out) == {"format": 1, "packets": records}
    assert records[0]["vectors"] == [[1000, 1001], [1002, 1003], [1004, 1005]]
    wanted = {"from": "b", "to": "c", "backward": True, "reason": "loss", "costs": [2, None, 1.5]}
    assert records[5].items() >= wanted.items()


def test_totals_tell_unseen_from_dropped_despite_a_duplicate(folder, trace):
    links = json.loads(trace(folder, "--totals", "--json").out)["links"]
    assert [
        [x[key] for key in ("link", "sent", "received", "reasons", "unseen")] for x in links
    ] == [
        [0, 1, 1, {}, 0],
        [1, 2, 1, {"loss": 1}, 0],
        [2, 3, 2, {"replayed": 1}, 1],
        [None, 0, 0, {"foreign": 1}, 0],
    ]
    _, row, _ = trace(folder, "--totals", "--link", "1", "--verdict", "sent").out.splitlines()
    assert row.split() == ["1", "b", "->", "c", "2", "169", "0", "0", "0"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--node", "B"], "no node 'B'; did you mean 'b'?"),
        (["--link", "a c"], "the trace has no link 'a c'"),
        (["--link", "b c link=3"], "the trace has no link"),
        (["--link", "'"], "is not a link such as"),
        (["--type", "pilots"], "did you mean 'pilot'?"),
        (["--verdict", "lost"], "did you mean 'loss'?"),
        (["--generation", "5-2"], "is not a generation"),
        (["--since", "2s", "--until", "1s"], "is later than"),
        (["--kind", "aneal"], "did you mean 'anneal'?"),
        (["--symbol", "-1"], "--symbol"),
        (["--symbol", "0", "--candidate", "0"], "--symbol selects data"),
        (["--json", "--jsonl"], "choose one"),
    ],
)
def test_a_bad_option_gets_one_line(folder, trace, arguments, message):
    out, err = trace(folder, *arguments, status=2)
    assert not out
    assert message in err
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("change", "status", "packets", "message"),
    [
        (lambda data: b"", 2, 0, "is empty"),
        (lambda data: b"source = 's'\n", 2, 0, "is not a trace that ncnet wrote"),
        (lambda data: data.replace(b'"format"', b'"tamrof"'), 2, 0, "is not a trace"),
        (lambda data: data.replace(b'"format": 1', b'"format": 2'), 2, 0, "has trace format 2"),
        (lambda data: data[:200], 2, 0, "is cut off before its first packet"),
        (lambda data: data[:-50], 0, 12, "is cut off in the middle of a packet"),
        (lambda data: data[:-40], 0, 13, "was never closed"),
        (lambda data: data[:-40] + bytes(40), 2, 13, "is damaged at byte"),
        (lambda data: data + data, 2, 13, "holds several captures"),
    ],
)
def test_a_bad_file_gives_what_it_can_and_one_line(folder, trace, change, status, packets, message):
    path = folder / "trace.pcapng"
    path.write_bytes(change(path.read_bytes()))
    out, err = trace(path, status=status)
    assert len(out.splitlines()) == packets
    assert message in err
    assert err.count("\n") == 1


def test_a_missing_trace_is_named(tmp_path, trace):
    assert "has no trace.pcapng" in trace(tmp_path, status=2).err
    assert "nowhere: No such file" in trace(tmp_path / "nowhere", status=2).err


def test_the_wireshark_command_follows_a_trace_only_while_it_grows(tmp_path, trace):
    with Sample(tmp_path / "trace.pcapng"):
        assert trace(tmp_path, "--wireshark").out.startswith("tail ")
    assert trace(tmp_path, "--wireshark").out.startswith("wireshark ")


def test_it_is_quiet_when_its_reader_leaves(tmp_path):
    with Sample(tmp_path / "trace.pcapng") as sample:
        for generation in range(2000):
            sample.carry(pilot(generation))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([NCNET, "trace", tmp_path], **pipes) as process:
        assert b"pilot" in process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
