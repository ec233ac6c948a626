"""A sink that misses more of an endless stream than the source keeps."""

import socket
from types import SimpleNamespace

import trio

from ncnode.content import gateway
from ncnode.content.files import RandomContent
from ncnode.runtime.udp import open_gateway
from ncnode.transfer.receiving import Receiving
from ncnode.wire.messages import Digest
from tests.overlays import payload


def test_a_late_sink_skips_to_a_whole_datagram_and_is_not_called_complete(tmp_path, monkeypatch):
    monkeypatch.setattr(gateway, "HISTORY_BYTES", 5000)
    monkeypatch.setattr(gateway, "_BOUNDARY_GAP_BYTES", 1000)
    datagrams = [payload(300 + number, number) for number in range(100)]

    async def fill():
        content, changed = open_gateway(("127.0.0.1", 0), tmp_path), trio.Semaphore(0)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(content.fill, changed.release)
                for datagram in datagrams:
                    sender.sendto(datagram, content.address)
                    await changed.acquire()
                    content.read(content.available - 1, 1)
                    content.advance(content.available, content.available)
                content.end()
        return content

    content, out, events = trio.run(fill), [], []
    outlet = SimpleNamespace(backlog=0, put=lambda frame: out.append(frame[2:]))
    receiving = Receiving(1, gateway.DatagramStore(tmp_path, outlet), 1, events.append, 0.0)
    receiving.skip_to(content.floor)
    middle = content.floor + 777
    receiving.take(middle, content.read(middle, content.available - middle), 1, 0.0)
    receiving.take(content.floor, content.read(content.floor, 777), 1, 0.0)
    receiving.digest = Digest(1, 1, content.available, bytes(32))
    receiving.work()
    content.close()
    assert 10 < len(out) < 20
    assert out == datagrams[-len(out) :]
    assert not events[-1].complete


def test_random_bytes_are_the_same_from_any_offset():
    content = RandomContent(1000, seed=7)
    whole = content.read(0, 1000)
    for offset, length in ((993, 7), (3, 50), (8, 8), (500, 1)):
        assert content.read(offset, length) == whole[offset : offset + length]
    assert whole != RandomContent(1000, seed=8).read(0, 1000)
