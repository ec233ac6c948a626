"""Handshakes, restarts, replays, encryption and addresses, between two links on virtual time."""

import pytest

from ncnode.link import lanes
from ncnode.wire.datagram import FRAGMENT, NO_SEGMENT, Drop, read_header
from tests.datagrams import segment_of
from tests.ncnode.link.rig import HEAD, LINK, TAIL, Rig

ELSEWHERE = ("elsewhere", 9)


def talking(**options):
    """A rig whose ends have each sent the other one message."""
    rig = Rig(**options)
    rig.tail.send(b"ping")
    assert rig.run(10, lambda: rig.head.messages)
    rig.head.send(b"pong")
    rig.run(0.1 + 10 * rig.forward.delay_s)
    assert (rig.head.messages, rig.tail.messages) == ([b"ping"], [b"pong"])
    return rig


def replay(rig, datagrams, end, sender=ELSEWHERE):
    for datagram in list(datagrams):
        end.deliver(datagram, sender)
    rig.run(0.1)


def test_replayed_datagrams_are_counted_and_change_nothing():
    rig = talking()
    in_session = [each for each in rig.tail.sent if read_header(each).session]
    replay(rig, rig.head.sent, rig.tail)
    replay(rig, rig.tail.sent[:], rig.head)
    assert rig.head.drops[Drop.REPLAYED] >= len(in_session) > 0
    rig.tail.send(b"still")
    rig.run(1)
    assert rig.head.messages == [b"ping", b"still"]
    assert (rig.tail.messages, rig.tail.changes) == ([b"pong"], [])
    assert (rig.tail.links.address(LINK), rig.head.links.address(LINK)) == (HEAD, TAIL)


def test_a_datagram_that_came_late_cannot_be_replayed():
    rig, held = talking(), []
    rig.forward.drops = lambda datagram: held.append(datagram) or True
    rig.tail.send(b"first")
    rig.tail.send(b"second")
    replay(rig, [held[1], held[0], held[0]], rig.head, TAIL)
    assert rig.head.drops == {Drop.REPLAYED: 1}
    assert rig.head.messages == [b"ping", b"first", b"second"]


def test_a_datagram_sent_back_to_its_sender_is_foreign():
    rig = talking()
    replay(rig, echoed := rig.tail.sent[:], rig.tail)
    assert rig.tail.drops == {Drop.FOREIGN: len(echoed)}


@pytest.mark.parametrize("clock_s", [0, -99], ids=["same clock", "clock set back"])
def test_a_head_that_restarts_is_noticed_at_once_and_gets_what_is_sent_from_then_on(clock_s):
    rig = talking()
    rig.start_head(clock_s=clock_s)
    rig.tail.send(b"lost with the last life")
    assert rig.run(0.01, lambda: rig.tail.changes)
    rig.tail.send(b"open")
    rig.run(1)
    assert (rig.tail.story, rig.head.messages) == (["restarted"], [b"open"])


def test_probes_find_a_restarted_head_that_does_not_know_where_the_tail_is():
    rig = talking()
    rig.start_head(peer_address=None)
    rig.run(2)
    assert rig.tail.story == ["restarted"]


def test_both_ends_are_told_when_a_session_ends():
    rig = talking()
    rig.start_tail()
    assert rig.run(0.1, lambda: rig.head.story == ["restarted"])


def test_a_goodbye_takes_the_link_down_at_once_and_the_next_life_brings_it_up():
    rig = talking()
    rig.head.links.say_goodbye(rig.head.now)
    rig.head.paused = True
    rig.run(0.002)
    assert [(each.change, each.reason) for each in rig.tail.changes] == [("down", "goodbye")]
    goodbye = rig.head.sent[-1]
    rig.start_head()
    assert rig.run(0.1, rig.tail.links.live)
    replay(rig, [goodbye], rig.tail, HEAD)
    assert rig.tail.story == ["down", "up"]


def test_a_link_follows_a_new_configured_address_and_keeps_its_session():
    rig = talking()
    rig.head.address = ELSEWHERE
    rig.tail.links.set_address(LINK, ELSEWHERE)
    rig.tail.send(b"moved")
    assert rig.run(0.002, lambda: rig.head.messages[-1] == b"moved")
    assert rig.tail.changes == []


@pytest.mark.parametrize("restarted", ["tail", "head"])
def test_no_recording_of_an_earlier_life_is_accepted(restarted):
    rig = talking()
    forward, backward = rig.tail.sent[:], rig.head.sent[:]
    getattr(rig, f"start_{restarted}")(clock_s=-99)
    rig.run(0.1)
    heard = rig.tail.messages[:], rig.head.messages[:], rig.tail.story
    replay(rig, forward, rig.head, TAIL)
    replay(rig, backward, rig.tail, HEAD)
    assert (rig.tail.messages, rig.head.messages, rig.tail.story) == heard
    assert rig.head.drops[Drop.STALE] >= sum(read_header(each).session > 0 for each in forward)
    rig.tail.send(b"new")
    assert rig.run(0.01, lambda: rig.head.messages[-1:] == [b"new"])


def test_a_recording_cannot_start_a_session_again_at_a_head_that_has_none():
    rig = talking()
    rig.cut()
    replay(rig, rig.tail.sent, rig.start_head())
    assert rig.head.messages == []


def test_each_session_has_new_keys():
    rig, sessions = talking(), set()
    for start in (rig.start_head, rig.start_tail) * 2:
        sessions.add(rig.tail.session)
        start()
        rig.run(0.1)
    assert len(sessions) == 4


def test_another_key_gets_no_session():
    rig = Rig()
    rig.start_head(key=bytes(32))
    rig.tail.send(b"ping")
    rig.run(9)
    assert (rig.head.messages, rig.tail.story) == ([], ["down"])
    assert rig.head.drops.keys() == rig.tail.drops.keys() == {Drop.DAMAGED}


def test_a_steady_flood_of_old_hellos_keeps_no_link_from_starting():
    rig, hellos = Rig(delay_s=0.01), []
    for _ in range(10):
        tail = rig.start_tail()
        rig.run(0.05)
        hellos += [each for each in tail.sent if not read_header(each).session]
    rig.start_tail().send(b"ping")
    for _ in range(7):
        for hello in hellos:
            rig.head.deliver(hello, ELSEWHERE)
        rig.run(0.005)
    assert rig.head.messages == [b"ping"]


@pytest.mark.parametrize("victim", ["tail", "head"])
def test_a_replayed_greeting_draws_less_than_three_times_its_bytes_even_under_a_small_mtu(victim):
    rig = talking()
    rig.forward.drops = rig.backward.drops = lambda datagram: len(datagram) > 1000
    for end in (rig.tail, rig.head):
        end.send(bytes(3000))
    rig.run(10)
    end, other = (rig.tail, rig.head) if victim == "tail" else (rig.head, rig.tail)
    greeting, end.sent = other.sent[0], []
    end.links.handle(greeting, ELSEWHERE, end.now)
    assert 0 < sum(map(len, end.sent)) < 3 * len(greeting)


def test_a_hello_that_had_to_be_resent_does_not_lengthen_the_first_round_trip():
    rig = Rig(delay_s=0.01)
    rig.backward.drops = lambda datagram: rig.clock.now < 101
    rig.tail.send(b"ping")
    assert rig.run(5, lambda: rig.head.messages)
    for end in (rig.tail, rig.head):
        assert end.counts.smoothed_rtt_s == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize("asking", ["", "tail", "head", "tail head"])
def test_a_link_is_encrypted_both_ways_if_either_end_asks(asking):
    rig = Rig()
    rig.start_tail(encrypt="tail" in asking).send(b"a secret" * 400)
    rig.start_head(encrypt="head" in asking)
    rig.run(0.1)
    rig.head.send(b"a secret")
    rig.run(0.1)
    assert (rig.head.messages, rig.tail.messages) == ([b"a secret" * 400], [b"a secret"])
    for end in (rig.tail, rig.head):
        assert any(b"secret" in each for each in end.sent) == (not asking)
        assert max(map(len, end.sent)) <= 1452


@pytest.mark.parametrize("hidden", ["tail", "head"])
@pytest.mark.parametrize("known_as", [None, ("private", 7400)])
def test_an_end_behind_nat_is_found_and_followed(hidden, known_as):
    rig = Rig()
    (rig.start_head if hidden == "tail" else rig.start_tail)(peer_address=known_as)
    rig.tail.send(b"ping")
    assert rig.run(1, lambda: rig.head.messages)
    getattr(rig, hidden).address = ELSEWHERE
    rig.run(5)
    assert rig.tail.links.live() == [LINK]
    rig.tail.send(b"again")
    assert rig.run(0.01, lambda: rig.head.messages[-1] == b"again")


def test_a_copy_that_wins_the_race_from_another_address_diverts_nothing():
    rig, held = talking(), []
    rig.forward.drops = lambda datagram: held.append(datagram) or True
    rig.tail.send(b"first")
    rig.forward.drops = lambda datagram: False
    rig.head.deliver(held[0], ELSEWHERE)
    rig.run(0.001)
    rig.head.send(b"reply")
    assert rig.run(0.002, lambda: rig.tail.messages[-1] == b"reply")
    assert rig.head.links.address(LINK) == TAIL


def test_a_link_falls_back_to_the_configured_address_when_a_learnt_one_dies():
    rig = talking()
    rig.head.address = ELSEWHERE
    rig.run(5)
    assert rig.tail.links.address(LINK) == ELSEWHERE
    rig.start_head(peer_address=None)
    rig.run(5)
    rig.tail.send(b"again")
    assert rig.run(0.01, lambda: rig.head.messages == [b"again"])


@pytest.mark.parametrize(
    ("flags", "acks", "segment"),
    [
        (FRAGMENT, b"", b"\x01"),
        (0, b"odd", NO_SEGMENT),
        (0, (999).to_bytes(8) + b"\0\1", NO_SEGMENT),
    ],
    ids=["fragment", "acknowledgements", "acknowledging the future"],
)
def test_an_end_that_breaks_the_links_rules_gets_a_new_session(flags, acks, segment):
    rig = talking()
    replay(rig, [rig.tail.forge(flags, acks, segment)], rig.head, TAIL)
    assert rig.head.drops == {Drop.MALFORMED: 1}
    assert rig.run(2, lambda: rig.tail.story == ["restarted"])


def test_a_tail_that_ends_a_session_says_so():
    rig = talking()
    replay(rig, [rig.head.forge(0, b"odd", NO_SEGMENT)], rig.tail, HEAD)
    rig.run(1)
    assert rig.tail.story == ["restarted"]


def test_a_segment_with_no_room_behind_a_gap_is_sent_again(monkeypatch):
    monkeypatch.setattr(lanes, "MAX_EARLY_BYTES", 1000)
    rig, lost = talking(), iter([True])
    rig.forward.drops = lambda datagram: segment_of(datagram) and next(lost, False)
    for count in range(8):
        rig.tail.send(bytes([count]) * 500, data=True)
    rig.run(1)
    assert rig.head.drops[Drop.OVERFLOW] > 0
    assert [message[0] for message in rig.head.messages[1:]] == list(range(8))
