import random

import pytest

from ncnode.link.lanes import FLIGHT_SEGMENTS, REORDER_SEGMENTS, Inbox, Outbox
from ncnode.transfer.spans import gaps, merged


def put(outbox, message):
    if segment := outbox.put(message, 0, False, 0.0):
        outbox.waiting.append(segment)


@pytest.mark.parametrize("seed", range(5))
def test_messages_come_out_once_whole_and_in_order(seed):
    rng = random.Random(seed)
    messages = [rng.randbytes(rng.choice((1, 99, 100, 101, 194, 1000))) for _ in range(30)]
    outbox, inbox = Outbox(0, room_bytes=100), Inbox()
    for message in messages:
        put(outbox, message)
    segments = [*outbox.waiting] * 2
    rng.shuffle(segments)
    assert max(len(segment.encoded) for segment in segments) == 100
    taken = [each for s in segments for each in inbox.take(s.sequence, s.flags, s.encoded)]
    assert list(map(bytes, taken)) == messages


def test_one_lost_segment_stops_the_sender_before_the_receiver_overflows():
    outbox, inbox = Outbox(0, 100), Inbox()
    for _ in range(2 * REORDER_SEGMENTS):
        put(outbox, b"x")
    outbox.flight[1] = outbox.waiting.popleft()
    while outbox.fullness(window_bytes=1000) <= 1:
        segment = outbox.waiting.popleft()
        assert inbox.take(segment.sequence, segment.flags, segment.encoded) == []
    assert outbox.waiting[0].sequence == REORDER_SEGMENTS
    with pytest.raises(ValueError, match="beyond the window"):
        inbox.take(REORDER_SEGMENTS, 0, b"x")


@pytest.mark.parametrize(("window_bytes", "sent"), [(10, 1), (35, 3), (10**6, FLIGHT_SEGMENTS)])
def test_the_window_counts_bytes_and_segments(window_bytes, sent):
    outbox = Outbox(0, 100)
    for _ in range(100):
        put(outbox, bytes(10))
    while outbox.fullness(window_bytes) <= 1:
        outbox.flight[len(outbox.flight)] = outbox.waiting.popleft()
    assert len(outbox.waiting) == 100 - sent


@pytest.mark.parametrize("seed", range(20))
def test_spans_agree_with_sets(seed):
    rng = random.Random(seed)
    spans = [(start := rng.randrange(60), start + rng.randrange(12)) for _ in range(6)]
    offsets = {offset for span in spans for offset in range(*span)}
    assert [offset for span in merged(spans) for offset in range(*span)] == sorted(offsets)
    missing = [offset for span in gaps(merged(spans), 10, 50) for offset in range(*span)]
    assert missing == sorted(set(range(10, 50)) - offsets)
