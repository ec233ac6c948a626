"""The two ends of one link, driven a step at a time, do the same with and without loans."""

import random
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

from ncnode import station
from ncnode.fast import kernel
from ncnode.protocol.datagram import (
    BACKWARD,
    KEY_BYTES,
    NO_SEGMENT,
    PROMPT,
    SEGMENT,
    Seal,
    read_header,
)
from ncnode.protocol.messages import Symbols
from ncnode.protocol.node import Node
from ncnode.search.messages import Pilot
from tests.overlays import world
from tests.support import ROOT, require

LINK = 6
"""From z to w in the butterfly."""
CONFIGS = {name: world().station(name).node.config for name in "zw"}
NARROW, WIDE = 500, 1 << 18


@pytest.fixture(autouse=True)
def compiled():
    require(kernel, "the compiled kernel")


class End:
    """A station whose messages, events and datagrams all go to the pair's log."""

    def __init__(self, pair, name):
        self._pair, self._name = pair, name
        self.socket = []
        self.boot()

    def boot(self):
        config, pair = CONFIGS[self._name], self._pair
        config = replace(config, links=tuple(each for each in config.links if each.id == LINK))
        options = {"boot": len(pair.log) + 1, "window_bytes": pair.window_bytes}
        node = partial(Node, config, bytes(KEY_BYTES), pair.now, report=self._note, **options)
        self.station = station.Station(node, self._transmit)
        self.station.node.join_waves(SimpleNamespace(handle=self._note))
        self.station.node._handlers[Symbols] = self._note
        self._note("booted")

    @property
    def node(self):
        self.station.node.now = self._pair.now
        return self.station.node

    def wave(self):
        self.node.send_wave(LINK, Pilot(3, len(self._pair.log), 8, 2, -1, b"", b"ab"))

    def data(self):
        self.node.send(LINK, Symbols(0, 0, 0, 0, b"", (bytes(200),)))

    def watch(self):
        channel = self.node.touch(LINK)
        channel.watched = not channel.watched

    def take(self, place=0):
        if self.socket:
            self.station.handle(self.socket.pop(place), ("", 0), self._pair.now)

    def take_all(self):
        while self.socket:
            self.take()

    def take_newest(self):
        self.take(-1)

    def lose(self):
        del self.socket[:1]

    def take_forged(self, **changes):
        """The next datagram, with another header."""
        header = read_header(self.socket[0])._replace(**changes)
        self.socket[0] = Seal(bytes(KEY_BYTES)).build(header, self.socket[0][SEGMENT])
        self.take()

    def _note(self, *what):
        self._pair.log.append((self._pair.now, self._name, *what))

    def _transmit(self, datagram, _to):
        self._note(datagram)
        (self._pair.head if self is self._pair.tail else self._pair.tail).socket.append(datagram)


class Pair:
    def __init__(self, window_bytes=WIDE):
        self.now, self.log, self.window_bytes = 0.0, [], window_bytes
        self.ends = self.tail, self.head = End(self, "z"), End(self, "w")
        for end in self.ends[::-1] * 3:
            self.wait(1e-4)
            end.take_all()

    def wait(self, seconds):
        until = self.now + seconds
        while (due := min(end.station.poll(self.now) for end in self.ends)) <= until:
            self.now = max(self.now, due)
        self.now = until


def assert_alike(monkeypatch, story, window_bytes=WIDE):
    logs = []
    for chosen in None, kernel:
        monkeypatch.setattr(station, "kernel", chosen)
        story(pair := Pair(window_bytes))
        pair.wait(2)
        logs.append(pair.log)
    for expected, found in zip(*logs, strict=True):
        assert found == expected


@pytest.mark.parametrize("seed", range(60))
def test_waves_among_random_disturbances(monkeypatch, seed):
    def story(pair):
        rng = random.Random(seed)
        oddity, harm = rng.choice([0.03, 0.15, 0.5]), rng.choice([0, 0, 0.1])
        harmless = [End.wave, End.data, End.take, End.take_all] * 3 + [End.watch]
        harmful = [End.lose, End.take_newest] * 4 + [End.boot]
        for sender, receiver in (pair.ends, pair.ends[::-1]) * 200:
            for step in sender.wave, partial(pair.wait, 1e-3), receiver.take_all:
                while rng.random() < oddity:
                    if rng.random() < 0.3:
                        pair.wait(rng.choice([0, 0.003, 0.02, 0.1, 0.2, 0.7]))
                    else:
                        act = rng.choice(harmful if rng.random() < harm else harmless)
                        act(rng.choice(pair.ends))
                step()

    assert_alike(monkeypatch, story, [NARROW, WIDE][seed % 2])


def test_an_acknowledgement_with_a_hole(monkeypatch):
    def story(pair):
        tail, head = pair.ends
        for step in tail.data, tail.wave, head.take_all, head.wave:
            step()
        tail.take_forged(acked_bits=read_header(tail.socket[0]).acked_bits & ~2)

    assert_alike(monkeypatch, story)


def test_a_loss_that_is_older_than_the_acknowledgements_bits(monkeypatch):
    def story(pair):
        tail, head = pair.ends
        tail.data()
        head.lose()
        for _ in range(70):
            head.node.channels[LINK]._emit(PROMPT, 0, NO_SEGMENT, pair.now)
            tail.take_forged(acked=0, acked_bits=0)
            tail.station.poll(pair.now)
            head.take_all()
        head.wave()
        tail.take_forged(flags=BACKWARD)

    assert_alike(monkeypatch, story)


def test_a_window_that_shrinks(monkeypatch):
    def story(pair):
        tail, head = pair.ends
        for step in tail.wave, head.take_all, head.wave:
            step()
        tail.take_forged(window_bytes=1)
        tail.data()
        tail.data()

    assert_alike(monkeypatch, story)


def test_a_segment_that_comes_early(monkeypatch):
    def story(pair):
        tail, head = pair.ends
        for sequence in 1, 0:
            tail.wave()
            head.take_forged(sequence=sequence)
            head.wave()
            tail.take_all()

    assert_alike(monkeypatch, story)


def test_data_that_waits_for_the_window(monkeypatch):
    def story(pair):
        tail, head = pair.ends
        answer = partial(head.station.poll, pair.now)
        for step in *[tail.data] * 4, head.take_all, answer, tail.wave, head.take_all, head.wave:
            step()
        tail.take()
        pair.now += 1e-4
        tail.take_all()

    assert_alike(monkeypatch, story, NARROW)


def test_an_interrupt_while_sending_is_not_taken_for_loss():
    class Interrupted(list):
        def append(self, _datagram):
            raise KeyboardInterrupt

    pair = Pair()
    pair.head.socket = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        pair.tail.wave()
    assert pair.tail.station._lockstep.traffic(LINK)[0] == 1


def test_all_of_a_nodes_loans_are_renewed_at_one_waking(monkeypatch):
    overlay, wakings = world(), []
    overlay.optimize(search="ga", generations=10**6, population=2)
    node = overlay.station("z").node
    reply_s, poll = node.endpoint.timers.reply_s, node._poll_channels
    overlay.wait(1.5 * reply_s)
    monkeypatch.setattr(node, "_poll_channels", lambda now: wakings.append(now) or poll(now))
    overlay.wait(3 * reply_s)
    assert len(node.channels) == 3
    assert len(wakings) == 3


def test_a_link_that_is_not_lent_cannot_be_given_back():
    """Its counters would be stale, and a number used twice would be a nonce used twice."""
    with pytest.raises(RuntimeError):
        Pair().tail.station._lockstep.give_back(LINK)


def test_no_c_code_returns_a_constant_by_macro():
    """With the headers of 3.12 these take no reference, and the same wheel must run on 3.11."""
    sources = list(ROOT.glob("ncnode/*/c/*"))
    assert sources
    assert not [path.name for path in sources if "Py_RETURN_" in path.read_text()]
