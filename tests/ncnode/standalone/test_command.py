"""`ncnode` on loopback: a source `s`, linked straight to the sinks `t` and `u`."""

import contextlib
import signal
import socket
import subprocess

import pytest

from launcher.cli import main as ncnet
from ncnode.standalone.cli import main
from ncnode.standalone.config_file import read_config
from ncnode.standalone.files import new_key_text
from tests.namespaces import Program, until
from tests.support import NCNODE, free_port


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Deploys the three nodes in the working folder, and gives a function that starts one."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fork.txt").write_text("s t\ns u\n")
    (tmp_path / "data").write_bytes(bytes(range(256)) * 40)
    (tmp_path / "hosts").write_text("".join(f"{node} localhost:{free_port()}\n" for node in "stu"))
    ends = ["--source=s", "--sink=t", "--sink=u"]
    assert (
        ncnet(["deploy", "fork.txt", *ends, "--hosts=hosts", "--out=.", "--link-rate=1Mbit"]) == 0
    )

    def start_node(node, *options, **popen):
        program = Program([NCNODE, f"{node}.toml", *options], **popen)
        stack.callback(program.kill)
        program.expect("listening")
        return program

    with contextlib.ExitStack() as stack:
        yield start_node


def test_a_sink_with_another_key_is_named_at_both_ends(start, tmp_path):
    start("t", "--out", "inbox")
    key = (tmp_path / "overlay.key").read_text()
    (tmp_path / "overlay.key").write_text(new_key_text())
    stranger = start("u")
    (tmp_path / "overlay.key").write_text(key)
    with (tmp_path / "data").open() as data:
        log = start("s", "--send", "-", "--timeout", "1", stdin=data).finish(1)
    assert log.endswith("ncnode: sink 'u' stayed cut off for longer than the timeout of 1s\n")
    assert (tmp_path / "inbox/stream").read_bytes() == (tmp_path / "data").read_bytes()
    stranger.expect("refused 's': .* is its key the same")


def test_optimizing_alone_waits_for_every_sink(start):
    assert "sinks 't', 'u' stayed cut off" in start("s", "--optimize", "--timeout=0").finish(1)
    source = start("s", "--optimize", "--seed=5")
    start("t")
    source.expect("waiting for sink 'u'\n(.*\n)*.*code installed")
    start("u")
    assert "seed 5" in source.finish(0)


def test_a_spare_lowers_the_rate_until_it_fits_and_is_refused_if_none_does(start, tmp_path):
    (tmp_path / "fork.txt").write_text("s t\ns u\ns t\nt u\n")
    deploy = ["deploy", "fork.txt", "--source=s", "--sink=t", "--sink=u", "--hosts=hosts"]
    assert ncnet([*deploy, "--out=wide"]) == 0
    start("wide/t"), start("wide/u")
    log = start("wide/s", "--no-fill", "--send=data", "--optimize", "--spare=1").finish()
    assert "lowered the rate to 1 for spare 1: sink 't' has max-flow 2" in log
    assert "with 1 spare" in log and "unprotected" not in log
    refusal = "no rate leaves spare 2: sink 't' has max-flow 2; try --spare 1\n"
    assert start("wide/s", "--no-fill", "--optimize", "--spare=2").finish(1).endswith(refusal)


def test_each_file_that_is_named_is_sent(start, tmp_path):
    start("t"), start("u")
    start("s", "--send", "data", "--send", "hosts").finish()
    for name in ("data", "hosts"):
        assert (tmp_path / "received/u" / name).read_bytes() == (tmp_path / name).read_bytes()


def test_stopping_in_mid_transfer_leaves_no_partial_file(start, tmp_path):
    sinks = {signal.SIGTERM: start("t"), signal.SIGINT: start("u")}
    source = start("s", "--send", "-", stdin=subprocess.PIPE)
    with source.process.stdin as pipe:
        pipe.write(bytes(5000))
        pipe.flush()
        until(lambda: len(list(tmp_path.glob("received/*/.*.part"))) == 2, "both partial files")
        for number, sink in sinks.items():
            assert f"stopping on {number.name}" in sink.finish(0, by=number)
        assert not list(tmp_path.glob("received/*/*"))
        assert "stopped before sinks 't', 'u' had stream" in source.finish(1, by=signal.SIGTERM)


def test_a_neighbour_of_another_wire_version_is_refused_by_name(start, tmp_path):
    sink = start("t")
    config, _ = read_config(tmp_path / "t.toml")
    with socket.socket(type=socket.SOCK_DGRAM) as older_source:
        older_source.bind(config.links[0].address)
        older_source.sendto(b"\x9d\x01\xce" + bytes(92), config.address)
    sink.expect("error +t: refused 's': it speaks wire version 1, and this node 3")


@pytest.fixture
def refusal(start, capsys, monkeypatch):
    """Runs `ncnode` in this process, with arguments that it must refuse before it serves."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("ncnode.standalone.log.start_log", lambda *_: None)

    def run(*arguments, status=2):
        assert main(list(arguments)) == status
        [line] = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required: CONFIG"),
        ("absent.toml", "absent.toml: No such file"),
        ("t.toml --optimize", "only the source can optimize or send, and 't' is not it"),
        ("t.toml --out data/below", "cannot write in data/below"),
        ("s.toml --out here", "--out is for a sink"),
        ("t.toml --seed 0", "--seed is for the source"),
        ("s.toml --stdout", "--stdout is for a sink"),
        ("s.toml --gateway-in 70000", "--gateway-in: a port must be from 1 to 65535"),
        ("t.toml --gateway-out localhost", "needs a port"),
        ("s.toml --gateway-in 5001 --send data", "only one of --send and --gateway-in"),
        ("s.toml --gateway-lag 1s", "--gateway-lag needs --gateway-in"),
        ("s.toml --send data --send hosts --name x", "--name x needs a --send after it"),
        ("s.toml --send absent", "cannot send absent: No such file"),
        ("s.toml --send data --send /proc/version", "/proc/version"),
        ("s.toml --send - --send -", "only once"),
        ("s.toml --optimize --population 1", "population must be a whole number from 2"),
        ("s.toml --optimize --timeout soon", "'soon' is not a time"),
    ],
)
def test_bad_arguments_get_one_line(refusal, arguments, message):
    assert message in refusal(*arguments.split())


def test_an_open_key_file_and_a_taken_port(refusal, tmp_path):
    config, host = read_config(tmp_path / "t.toml")
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(config.address)
        assert f"port {config.address[1]}: Address already in use" in refusal("t.toml", status=1)
    host.key_file.chmod(0o644)
    assert "chmod 600" in refusal("t.toml")


def test_the_nodes_price_a_subgraph_before_they_send(start, tmp_path):
    start("t"), start("u")
    log = start("s", "--send", "data", "--subgraph", "priced").finish()
    assert "subgraph priced: its links cost 2\n" in log
    assert (tmp_path / "received/u/data").read_bytes() == (tmp_path / "data").read_bytes()
