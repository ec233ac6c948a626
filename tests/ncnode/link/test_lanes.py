import random
from itertools import islice

import pytest

from ncnode.link import lanes
from ncnode.link.lanes import Inbox, Lane, Outbox
from ncnode.wire.datagram import DATA, FRAGMENT, LAST


def filled(*messages):
    """An outbox with room for 100 bytes a segment."""
    outbox = Outbox(100)
    for message in messages:
        outbox.put(Lane.DATA, message, len(message), 0.0)
    return outbox


def leaving(outbox):
    return (outbox.pop() for _ in iter(outbox.peek, None))


def emptied(outbox):
    return list(leaving(outbox))


def received(segments):
    inbox = Inbox()
    return [m for s in segments for m in inbox.take(s.sequence, s.flags, s.encoded)]


@pytest.mark.parametrize("seed", range(5))
def test_messages_come_out_once_whole_and_in_order(seed):
    rng = random.Random(seed)
    messages = [rng.randbytes(rng.choice((1, 99, 100, 101, 194, 1000))) for _ in range(30)]
    outbox = filled(*messages)
    segments = emptied(outbox) * 2
    rng.shuffle(segments)
    assert max(len(segment.encoded) for segment in segments) == 100
    assert received(segments) == messages
    assert outbox.waiting_bytes == 0


@pytest.mark.parametrize(("size", "flags"), [(100, [0]), (101, [FRAGMENT, FRAGMENT | LAST])])
def test_fragments_share_their_messages_payload(size, flags):
    segments = emptied(filled(bytes(size)))
    assert [segment.flags for segment in segments] == [DATA | each for each in flags]
    assert sum(segment.payload_bytes for segment in segments) == pytest.approx(size)


def test_resends_go_first_oldest_first_and_keep_their_place_at_a_rate_limit():
    outbox = filled(b"a", b"b", b"c")
    first, second = islice(leaving(outbox), 2)
    outbox.resend(second, 5.0)
    outbox.resend(first, 6.0)
    assert outbox.waiting_bytes == 3
    assert [(s.sequence, s.queued_at) for s in emptied(outbox)] == [(0, 0), (1, 0), (2, 0)]
    outbox.resend(first, 7.0)
    assert outbox.peek().queued_at == 7.0


@pytest.mark.parametrize(("gone", "kept"), [(0, [2, 3]), (1, [0, 2, 3]), (3, [0, 2, 3])])
def test_withdrawing_spares_a_message_that_has_begun_to_leave(gone, kept):
    outbox = filled(*(messages := [bytes([place]) * 250 for place in range(4)]))
    segments = list(islice(leaving(outbox), gone))
    outbox.withdraw(lambda message: message[0] < 2)
    assert received(segments + emptied(outbox)) == [messages[place] for place in kept]
    assert outbox.waiting_bytes == 0


def test_only_a_wave_is_not_urgent():
    outbox = Outbox(100)
    assert not outbox.is_urgent
    outbox.put(Lane.PATIENT, b"wave", 0, 0.0)
    outbox.put(Lane.CONTROL, b"alarm", 0, 0.0)
    assert not outbox.is_urgent
    outbox.pop()
    assert outbox.is_urgent


def test_what_waits_behind_a_gap_is_bounded_but_the_gap_can_be_filled(monkeypatch):
    monkeypatch.setattr(lanes, "MAX_EARLY_BYTES", 10_000)
    inbox = Inbox()
    for first in (0, 11):
        for sequence in range(first + 1, first + 11):
            assert inbox.has_room_for(sequence)
            assert inbox.take(sequence, 0, bytes(800)) == []
            assert inbox.take(sequence, 0, bytes(800)) == []
        assert (inbox.has_room_for(first + 11), inbox.has_room_for(first)) == (False, True)
        assert len(inbox.take(first, 0, b"x")) == 11


@pytest.mark.parametrize("fragment", [b"", b"\xc5\0\0", b"\xc5\0\2x", b"\xc4\0\1x"])
def test_a_malformed_fragment_is_refused(fragment):
    with pytest.raises(ValueError, match="malformed"):
        Inbox().take(0, FRAGMENT, fragment)


def test_a_message_has_a_greatest_length(monkeypatch):
    monkeypatch.setattr(lanes, "MAX_MESSAGE_BYTES", 500)
    assert len(received(emptied(filled(bytes(500), bytes(500))))) == 2
    with pytest.raises(ValueError, match="too long"):
        received(emptied(filled(bytes(501))))
