"""Pipes and the UDP gateway, on real processes."""

import contextlib
import io
import os
import re
import shutil
import socket
import subprocess
import threading

import pytest

from launcher import RunError
from ncnode.runtime.udp import bind
from tests.namespaces import until
from tests.overlays import CALM, QUICK, launched, overlay, payload, received
from tests.support import NCNET, ncnet, require


@contextlib.contextmanager
def pipe():
    ends = os.pipe()
    with os.fdopen(ends[0], "rb", 0) as reader, os.fdopen(ends[1], "wb", 0) as writer:
        yield reader, writer


@contextlib.contextmanager
def listener():
    with bind(("127.0.0.1", 0)) as sock:
        sock.settimeout(60)
        yield sock, sock.getsockname()[1]


def test_tar_crosses_a_link_failure(tmp_path):
    (tmp_path / "dir").mkdir()
    for number in range(20):
        (tmp_path / f"dir/{number}").write_bytes(payload(100_000, number))
    options = "--link-rate 4Mbit --generations 5 --silence 300ms --fault '1s down z w'"
    script = f"tar c dir | {NCNET} run butterfly --send - --stdout t1 {options} | tar d"
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "")
    assert "repair: z -> w down" in done.stderr


@pytest.mark.parametrize("size", [0, 1, 5_000_000])
def test_standard_output_holds_the_bytes_and_nothing_else(tmp_path, size):
    arguments = "run", "butterfly", "--send", "-", "--stdout", "t2", *QUICK, *CALM
    assert ncnet(*arguments, input=payload(size), text=False, cwd=tmp_path).stdout == payload(size)


def test_a_quiet_stream_is_flushed_without_waiting_for_more(tmp_path):
    with pipe() as (source, feed), pipe() as (tap, sink):
        with overlay(tmp_path, stream=source, pipe_out={"t1": sink}) as live:
            live.send("-", wait=False)
            for word in (b"a", b"odd", b"even"):
                feed.write(word)
                assert tap.read(100) == word
            feed.close()
            result = live.wait()
        assert received(tmp_path, result)["t2"] == b"aoddeven"


def test_a_slow_reader_holds_back_the_writer(tmp_path):
    def stands_still():
        status = live.status()
        assert status["sent_bytes"] < len(taken) + (12 << 20)
        return status["decoded_bytes"]["t2"] == status["sent_bytes"] > len(taken)

    # The links are paced, since the window would otherwise be as wide as the machine is fast.
    data, options = payload(48 << 20), {"link_rate": "80Mbit", "trace": "off"}
    with (
        pipe() as (source, feed),
        pipe() as (tap, sink),
        overlay(tmp_path, stream=source, pipe_out={"t1": sink}, **options) as live,
    ):
        writer = threading.Thread(target=lambda: (feed.write(data), feed.close()))
        writer.start()
        live.send("-", wait=False)
        taken = bytearray()
        for end in range(1 << 20, len(data) + 1, 1 << 20):
            until(stands_still, "the source to wait for the reader")
            while len(taken) < end:
                taken += tap.read(end - len(taken))
        writer.join()
        assert taken == data
        assert live.wait()["transmit"]["bytes"] == len(data)


def test_a_reader_that_leaves_ends_the_run(tmp_path):
    with pipe() as (tap, sink), overlay(tmp_path, pipe_out={"t1": sink}) as live:
        tap.close()
        with pytest.raises(RunError, match="closed it"):
            live.send(1 << 20)


def test_the_gateway_keeps_datagrams_whole_and_in_order_across_a_restart(tmp_path):
    datagrams = [payload(size, size) for size in (0, 1, 1470, 65507, 0, 9000, 3)]
    with listener() as (t1, port1), listener() as (t2, port2):
        with overlay(tmp_path, gateway_out={"t1": port1, "t2": port2}, silence_s=0.5) as live:
            gateway = "127.0.0.1", live.open_gateway()
            for command in ("status", "restart z", "down z w"):
                live.command(command)
                for datagram in datagrams:
                    t1.sendto(datagram, gateway)
                for sink in (t1, t2):
                    assert [sink.recv(65535) for _ in datagrams] == datagrams
            live.close_gateway()
        result = live.result()
    assert result["gateway"] == {"accepted": 3 * len(datagrams), "dropped": 0}
    assert all(sink["complete"] for sink in result["transmit"]["sinks"].values())


def test_input_faster_than_the_overlay_is_dropped_and_counted(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as sender, overlay(tmp_path) as live:
        live.optimize()
        live.command("bandwidth * * 100kbit")
        gateway = "127.0.0.1", live.open_gateway()
        for _ in range(1000):
            sender.sendto(bytes(10_000), gateway)
        live.command("clear * *")
        size = live.close_gateway()["transmit"]["bytes"]
    counts = live.result()["gateway"]
    assert counts["accepted"] + counts["dropped"] == 1000
    assert counts["dropped"] > 0
    assert size == counts["accepted"] * 10_002


def test_a_datagram_that_has_waited_for_the_lag_is_dropped_and_counted(tmp_path):
    with listener() as (t1, port), overlay(tmp_path, gateway_out={"t1": port}) as live:
        live.optimize()  # With no code yet, every datagram would wait too long.
        gateway = "127.0.0.1", live.open_gateway(lag_s=0.2)
        live.command("pause x"), live.command("pause y")
        for _ in range(100):
            t1.sendto(bytes(10_000), gateway)
        # The buffer has room for them all, so only the lag can drop any.
        until(lambda: live.result()["gateway"]["dropped"], "a drop")
        live.command("resume x"), live.command("resume y")
        t1.recv(65535)
        counts = live.close_gateway()["gateway"]
        assert {t1.recv(65535) for _ in range(counts["accepted"] - 1)} == {bytes(10_000)}
    assert counts["accepted"] + counts["dropped"] == 100
    assert 0 < counts["dropped"] < 100


def test_a_gateway_port_in_use_is_refused(tmp_path):
    with listener() as (_, port):
        done = ncnet("run", "butterfly", "--gateway-in", port, *QUICK, status=2, cwd=tmp_path)
    assert f"port {port}: Address already in use" in done.stderr


def test_iperf_crosses_a_cut_with_no_datagram_lost(tmp_path):
    require(shutil.which("iperf"), "iperf 2")
    with contextlib.ExitStack() as stack:
        servers, outs = [], []
        for sink in ("t1", "t2"):
            with listener() as (_, port):
                outs += ["--gateway-out", f"{sink}={port}"]
            command = f"iperf -s -u -B 127.0.0.1 -p {port} -w 2M -t 100".split()
            server = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
            )
            stack.callback(server.kill)
            assert any("listening" in line for line in server.stdout)
            servers.append(server)
        with listener() as (_, gateway):
            pass
        options = "--link-rate", "8Mbit", "--silence", "300ms", "--out", tmp_path / "out", *QUICK
        arguments = "run", "butterfly-wide", "--gateway-in", gateway, *outs, *options
        launcher = stack.enter_context(launched(*arguments, until="gateway open"))
        command = f"iperf -c 127.0.0.1 -u -p {gateway} -b 8M -t 4 --no-udp-fin".split()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL):
            assert any("sending" in line for line in launcher.stderr)
            ncnet("ctl", tmp_path / "out", "down z w link=2")
            assert any("repair" in line for line in launcher.stderr)
        reports = [next(line for line in server.stdout if "%)" in line) for server in servers]
        ncnet("ctl", tmp_path / "out", "quit")
        assert launcher.wait() == 0
    for report in reports:
        lost, total = map(int, re.search(r"(\d+)/ *(\d+) \(", report).groups())
        assert lost == 0 and total > 1000


def test_dev_stdin_is_the_launchers_and_not_the_nodes(tmp_path):
    (tmp_path / "data").write_bytes(payload(5000))
    with (tmp_path / "data").open("rb") as file:
        arguments = "run", "butterfly", "--send", "/dev/stdin", "--stdout", "t1", *QUICK
        assert ncnet(*arguments, stdin=file, text=False, cwd=tmp_path).stdout == payload(5000)


def test_a_file_is_streamed_from_where_its_reader_stands(tmp_path):
    (tmp_path / "data").write_bytes(b"heading\n" + payload(20_000))
    with (tmp_path / "data").open("rb") as file:
        file.readline()
        with overlay(tmp_path, stream=file) as live:
            assert received(tmp_path, live.send("-"))["t1"] == payload(20_000)


def test_pipes_may_be_non_blocking(tmp_path):
    with pipe() as (source, feed), pipe() as (tap, sink):
        os.set_blocking(source.fileno(), False)
        os.set_blocking(sink.fileno(), False)
        with overlay(tmp_path, stream=source, pipe_out={"t1": sink}) as live:
            live.send("-", wait=False)
            feed.write(payload(500_000))
            feed.close()
            live.wait_for("received", node="t2")
            assert io.BufferedReader(tap).read(500_000) == payload(500_000)
            assert live.wait()["transmit"]["bytes"] == 500_000


def test_an_idle_gateway_reports_no_stall(tmp_path):
    # An idle link finds a restart only at its next probe, after twice the silence.
    with listener() as (t1, port), overlay(tmp_path, gateway_out={"t1": port}, silence_s=1) as live:
        gateway = "127.0.0.1", live.open_gateway()
        live.wait_for("code_installed", final=True)
        live.command("restart z")
        live.wait_for("epoch_opened", repair=True)
        next(e for e in live.events(follow=True) if e.get("final") and e["epoch"] > 1)
        t1.sendto(b"late", gateway)
        assert t1.recv(10) == b"late"
        result = live.close_gateway()
    assert result["gateway"]["accepted"] == 1
    assert result["repairs"][0]["stall_seconds"] == 0


def test_no_gateway_opens_after_quit(tmp_path):
    with overlay(tmp_path) as live:
        live.command("quit")
        with pytest.raises(RunError, match="told to quit"):
            live.open_gateway()
