"""When a link counts as down and as back, between two links on virtual time."""

import pytest

from ncnode.link.liveness import Pulse, Timers
from ncnode.wire.datagram import read_header
from tests.ncnode.link.rig import LINK, Rig
from tests.ncnode.link.test_sessions import talking

SILENCE_S, CALM_S = 0.05, 0.6


def seconds_until(rig, story):
    began = rig.clock.now
    assert rig.run(99, lambda: rig.tail.story == story), rig.tail.story
    return rig.clock.now - began


def flooded(**options):
    rig = Rig(**{"mbit": 2} | options)
    rig.flood()
    rig.run(1 + 20 * rig.forward.delay_s)
    return rig


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_link_that_data_waits_on_fails_after_the_silence_even_one_way(direction):
    rig = talking()
    getattr(rig, direction).drops = lambda datagram: True
    rig.tail.send(b"data", data=True)
    assert SILENCE_S < seconds_until(rig, ["down"]) < SILENCE_S + 0.02
    assert SILENCE_S < rig.tail.changes[0].silent_s < CALM_S
    assert rig.tail.links.live() == []
    assert rig.tail.links.is_idle(LINK)


@pytest.mark.parametrize(
    ("waiting", "least_s", "most_s"),
    [
        ("nothing", 1.5 * CALM_S, 2 * CALM_S),
        ("a wave", 1.25 * CALM_S, 1.4 * CALM_S),
        ("control", 1.25 * SILENCE_S, 1.7 * SILENCE_S),
        ("a watcher", SILENCE_S, 1.8 * SILENCE_S),
    ],
)
def test_patience_depends_on_what_waits(waiting, least_s, most_s):
    rig = talking()
    rig.tail.links.watch(LINK, waiting == "a watcher")
    rig.cut()
    if waiting in ("a wave", "control"):
        rig.tail.send(b"x", urgent=waiting == "control")
    rig.tail.wake()
    assert least_s < seconds_until(rig, ["down"]) < most_s


def test_a_link_that_returns_is_back_after_three_answers_and_has_kept_nothing():
    rig = talking(delay_s=0.1)
    rig.cut()
    seconds_until(rig, ["down"])
    rig.tail.send(b"while it is down")
    rig.run(1)
    rig.cut(False)
    assert 3 * 0.2 < seconds_until(rig, ["down", "up"]) < 3 * 0.2 + CALM_S / 4 + 0.02
    assert rig.tail.changes[1].silent_s == 0
    rig.tail.send(b"open")
    rig.run(1)
    assert rig.head.messages == [b"ping", b"open"]


def test_a_link_that_keeps_failing_is_held_out_for_twice_as_long_each_time():
    rig, story, held = talking(), [], []
    rig.tail.links.watch(LINK, True)
    for _ in range(12):
        rig.cut()
        seconds_until(rig, story := [*story, "down"])
        rig.run(0.01)
        rig.cut(False)
        held.append(seconds_until(rig, story := [*story, "up"]))
    assert held[0] < 0.2
    assert held[3:] == pytest.approx([0.5, 1, 2, 4, 8, 16, 30, 30, 30], abs=0.2)
    rig.run(11)
    rig.cut()
    seconds_until(rig, story := [*story, "down"])
    rig.cut(False)
    assert seconds_until(rig, [*story, "up"]) < 0.2


@pytest.mark.parametrize("delay_s", [0.025, 0.4, 2.0])
def test_a_steady_delay_is_measured_and_is_no_failure(delay_s):
    rig = talking(delay_s=delay_s)
    rig.tail.links.watch(LINK, True)
    rig.run(10 * delay_s)
    sent = len(rig.tail.sent)
    for _ in range(10):
        rig.tail.send(b"data", data=True)
        rig.run(3 * delay_s)
    assert (rig.tail.changes, rig.tail.counts.resent, len(rig.head.messages)) == ([], 0, 11)
    assert len(rig.tail.sent) - sent < 30
    for end in (rig.tail, rig.head):
        assert end.links.round_trip_s(LINK) == pytest.approx(2 * delay_s, rel=0.01)


def test_the_round_trip_follows_a_path_that_grows_slowly():
    rig = flooded(delay_s=0.01)
    for step in range(1, 11):
        rig.set_delay(0.01 + 0.01 * step)
        rig.run(0.5)
    assert rig.tail.changes == []
    assert rig.tail.links.round_trip_s(LINK) > 0.2


@pytest.mark.parametrize("delay_s", [0.4, 2.0])
def test_a_sudden_delay_is_one_false_alarm_and_is_reported_as_such(delay_s):
    rig = flooded()
    rig.set_delay(delay_s)
    assert seconds_until(rig, ["down", "up"]) < 2.5 * 2 * delay_s
    rig.run(20 * delay_s)
    assert rig.tail.story == ["down", "up"]
    assert rig.tail.changes[1].silent_s == pytest.approx(2 * delay_s, abs=0.2)


def test_a_neighbour_that_is_often_slow_is_soon_waited_for():
    rig = flooded()
    for _ in range(10):
        rig.head.paused = True
        rig.run(0.3)
        rig.head.paused = False
        rig.head.wake()
        rig.run(0.5)
    assert 1 < rig.tail.story.count("down") == rig.tail.story.count("up") <= 3


def test_a_tail_that_was_itself_held_up_blames_nobody():
    rig = talking(delay_s=0.05)
    rig.cut()
    rig.tail.send(b"data", data=True)
    rig.tail.await_probe()
    rig.tail.paused = True
    rig.run(60)
    rig.cut(False)
    rig.tail.paused = False
    rig.tail.wake()
    rig.run(1)
    assert (rig.tail.changes, rig.head.messages[-1]) == ([], b"data")


def test_a_neighbour_that_never_answers_is_given_the_longest_round_trip():
    rig = Rig()
    rig.cut()
    assert 4.5 < seconds_until(rig, ["down"]) < 5.5
    assert len(rig.tail.sent) < 30


@pytest.mark.parametrize(
    ("mbit", "false_alarms", "longest"), [(1000, 0, 65_000), (4, 0, 13_000), (0.5, 1, 3000)]
)
def test_datagrams_are_only_as_long_as_the_path_carries_in_a_moment(mbit, false_alarms, longest):
    rig = Rig(mbit=mbit, delay_s=0.0001, queue_s=0.05, datagram_bytes=65_000)
    rig.flood()
    rig.tail.keeps = True
    rig.run(10 / mbit**0.8)
    assert rig.tail.story == ["down", "up"] * false_alarms
    assert longest / 3 < max(map(len, rig.tail.sent[-40:])) <= longest


def test_a_lossy_link_is_not_a_dead_one():
    rig = flooded(loss=0.3)
    rig.run(10)
    assert rig.tail.changes == []


@pytest.mark.parametrize("sender", ["tail", "head"])
@pytest.mark.parametrize("data", [False, True], ids=["control", "data"])
def test_a_link_that_loses_long_datagrams_is_down_until_it_carries_them(sender, data):
    rig = talking()
    rig.forward.drops = rig.backward.drops = lambda datagram: len(datagram) > 1451
    getattr(rig, sender).send(bytes(3000), data=data, urgent=data)
    assert seconds_until(rig, ["down"]) < 6 * CALM_S
    assert rig.tail.changes[0].reason == "mtu"
    rig.run(60)
    assert rig.tail.story == ["down"]
    rig.forward.drops = rig.backward.drops = lambda datagram: len(datagram) > 1452
    seconds_until(rig, ["down", "up"])
    assert rig.tail.changes[1].silent_s == 0
    rig.tail.sent.clear()
    rig.start_head()
    rig.run(1)
    assert max(map(len, rig.tail.sent + rig.head.sent)) < 200


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("both_ways", [False, True])
def test_heavy_random_loss_is_not_blamed_on_the_mtu(both_ways, seed):
    rig = flooded(delay_s=0.001 * (seed + 1), silence_s=0.25)
    rig.forward.loss, rig.backward.loss = 0.7, 0.7 * both_ways
    rig.run(30)
    assert rig.tail.counts.lost > 100
    assert {each.reason for each in rig.tail.changes} <= {"silence", ""}


def test_probes_of_a_neighbour_that_stays_away_back_off_and_still_find_its_return():
    rig = talking()
    rig.cut()
    rig.run(400)
    rig.tail.sent.clear()
    rig.head.sent.clear()
    rig.run(100)
    assert len(rig.tail.sent) == len(rig.head.sent) == 20
    rig.cut(False)
    assert seconds_until(rig, ["down", "up"]) < 5.1


def test_an_idle_link_costs_a_probe_and_its_answer_now_and_then():
    rig = talking()
    rig.tail.sent.clear()
    rig.head.sent.clear()
    rig.run(10.5 * CALM_S)
    assert len(rig.tail.sent) == len(rig.head.sent) == 10
    assert all(read_header(each).session for each in rig.tail.sent + rig.head.sent)


def test_a_head_whose_tail_has_gone_soon_probes_slowly():
    rig = talking()
    rig.cut()
    rig.head.send(b"report")
    rig.run(1)
    rig.head.sent.clear()
    rig.run(10)
    assert 10 < len(rig.head.sent) < 100


def test_false_alarms_double_the_patience_until_they_are_forgotten():
    pulse = Pulse(Timers.scaled_from(1.0), 0.0)

    def patience_s(began):
        """Probe ten times in vain until the verdict, and then get the answer."""
        for _ in range(10):
            pulse.probe(0.01, False, began)
        waited_s = next(each for each in range(99) if pulse.has_expired(1.0, began + each))
        pulse.fail(now := began + waited_s)
        pulse.greet(began, now)
        assert pulse.answer(0.01, now)
        return waited_s

    assert [patience_s(began) for began in (0, 10, 20, 60, 70)] == [1, 2, 4, 1, 2]
