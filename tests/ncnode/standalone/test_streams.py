"""Pipes and the gateway between deployed nodes."""

import signal
import subprocess

import pytest

from ncnode.model.errors import InputError
from tests.deployments import LoopbackSite
from tests.support import free_port


def test_standard_input_reaches_standard_output_under_a_name(tmp_path):
    with LoopbackSite(tmp_path, "s t") as site:
        sink, file = site.start("t", "--stdout", stdout=subprocess.PIPE), site.make_file("f", 9000)
        with file.open() as data, sink.process.stdout as output:
            site.start("s", "--name", "dump.sql", "--send", "-", "--send", "f", stdin=data).finish()
            assert output.read(18_000) == file.read_bytes() * 2
        assert sorted(path.name for path in site.received("t").iterdir()) == ["dump.sql", "f"]


def test_the_gateway_carries_datagrams_and_hands_over_its_last_when_stopped(tmp_path):
    with LoopbackSite(tmp_path, "s t") as site:
        player, camera, gateway = site.listener(), site.listener(), ("127.0.0.1", free_port())
        site.start("t", "--gateway-out", player.getsockname()[1])
        source = site.start("s", "--gateway-in", f"localhost:{gateway[1]}")
        camera.sendto(b"first", gateway)
        assert player.recv(2000) == b"first"
        with pytest.raises(InputError, match="can send nothing beside it"):
            site.send(site.config("s"))
        datagrams = [bytes([n]) * 50 * n for n in range(30)]
        for datagram in datagrams:
            camera.sendto(datagram, gateway)
        assert "it took 31 datagrams and dropped 0" in source.finish(by=signal.SIGTERM)
        assert [player.recv(2000) for _ in datagrams] == datagrams
