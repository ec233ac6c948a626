import time

import pytest

from ncnode.emulation.capture import CUT_BYTES, HEAD_BYTES, STUB_BYTES, Capture, read_batch
from ncnode.wire.datagram import ACKS_AT, DATA, Drop
from ncnode.wire.keys import Seal

HERE, THERE = ("127.0.0.1", 4001), ("127.0.0.1", 4002)


def datagram(flags, sequence=0):
    return Seal(bytes(32), 3, True, b"", False).build(flags, 1, sequence, b"", bytes(5000))


def records_of(batch):
    """The time, envelope and bytes of each record."""
    address, envelopes, stamps, kept = read_batch(batch)
    assert address == HERE
    return [
        (time_ns, envelopes[index][:4], each)
        for (time_ns, index), each in zip(stamps.tolist(), kept, strict=True)
    ]


def test_a_batch_holds_each_datagram_with_its_time_and_fate():
    batches = []
    capture = Capture(HERE, "full", batches.append)
    capture.flush()
    assert not capture.pending
    before_ns = time.time_ns()
    capture.sent(3, data := datagram(DATA), THERE)
    capture.arrived(3, data, THERE, None)
    capture.arrived(None, b"", THERE, Drop.FOREIGN)
    assert capture.pending
    assert not batches
    capture.flush()
    assert not capture.pending
    (records,) = map(records_of, batches)
    assert [record[1:] for record in records] == [
        ((3, "sent", THERE, len(data)), data),
        ((3, "received", THERE, len(data)), data),
        ((None, "foreign", THERE, 0), b""),
    ]
    assert before_ns <= records[0][0] <= records[2][0] <= time.time_ns()


def test_headers_cuts_data_and_junk_but_keeps_their_length():
    batches = []
    capture = Capture(HERE, "headers", batches.append)
    data, control = datagram(DATA), datagram(0)
    capture.sent(3, data, THERE)
    capture.arrived(None, control, THERE, Drop.FOREIGN)
    capture.sent(3, control, THERE)
    capture.arrived(3, control, THERE, Drop.LOSS)
    capture.flush()
    (records,) = map(records_of, batches)
    assert [kept for *_, kept in records] == [
        data[:CUT_BYTES],
        control[:CUT_BYTES],
        control,
        control,
    ]
    assert {envelope[3] for _, envelope, _ in records} == {len(data)}


def test_headers_keeps_a_stub_of_a_receipt_and_only_heads_far_into_a_lane():
    batches = []
    capture = Capture(HERE, "headers", batches.append, whole_bytes=10 * len(datagram(0)))
    for sequence in 10, 11, 2**64 - 1:
        capture.sent(3, datagram(0, sequence), THERE)
        capture.arrived(3, datagram(0, sequence), THERE, None)
    capture.flush()
    (records,) = map(records_of, batches)
    assert [len(kept) for *_, kept in records] == [
        len(datagram(0)),
        STUB_BYTES,
        *[ACKS_AT + HEAD_BYTES] * 4,
    ]


@pytest.mark.parametrize("size", [0, 1, 65535])
def test_a_flood_is_handed_on_without_waiting_for_a_flush(size):
    sizes = []
    capture = Capture(HERE, "full", lambda batch: sizes.append(len(batch)))
    for port in range(5000):
        capture.arrived(None, bytes(size), ("127.0.0.9", port), Drop.FOREIGN)
    assert len(sizes) > 2
    assert max(sizes) < 256 << 10
