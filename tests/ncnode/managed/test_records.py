import socket
import tracemalloc
from types import SimpleNamespace

import pytest

from ncnode.managed.records import RecordReader, pack, send_bulky

BULK = bytes(range(256)) * 300


def reader_of(chunks):
    chunks = iter(chunks)
    return RecordReader(SimpleNamespace(recv=lambda _: next(chunks, b"")))


def read_all(reader):
    return [value for values in iter(reader.read, None) for value in values]


def test_values_are_whole_wherever_the_stream_is_cut():
    values = [{"batch": BULK, "after": (1, 2)}, "next", {"batch": BULK}]
    stream, first = b"".join(map(pack, values)), len(pack(values[0]))
    for cut in [*range(1, 12), *range(first - 12, first + 18)]:
        assert read_all(reader_of([stream[:cut], stream[cut:]])) == values


def test_a_reader_keeps_no_buffer_for_the_long_values_that_it_has_read():
    reader = reader_of([pack(bytes(1 << 20))])
    tracemalloc.start()
    try:
        assert len(reader.read()[0]) == 1 << 20
        held_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held_bytes < 1 << 17


def test_a_bulky_record_reads_like_any_other():
    sender, receiver = socket.socketpair()
    with receiver:
        with sender:
            send_bulky(sender, {"event": "packets"}, "batch", BULK[:4000])
        assert read_all(RecordReader(receiver)) == [{"event": "packets", "batch": BULK[:4000]}]


@pytest.mark.parametrize("sent", [1, 30, len(BULK)])
def test_a_bulky_record_is_finished_after_an_interruption(sent):
    chunks = []

    def sendmsg(parts):
        chunks.append(b"".join(parts)[:sent])
        return sent

    send_bulky(SimpleNamespace(sendmsg=sendmsg, sendall=chunks.append), {}, "batch", BULK)
    assert read_all(reader_of(chunks)) == [{"batch": BULK}]
