"""Two nodes' links on virtual time, joined by a path with a rate, a delay, a queue and loss."""

import heapq
import itertools
import math
import random
from collections import Counter
from functools import partial

from ncnode.link.links import Lane, Links
from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.wire.datagram import OVERHEAD_BYTES, Drop, read_header

KEY = bytes(range(32))
LINK = 3
TAIL, HEAD = ("tail", 1), ("head", 2)
_IP_BYTES = 28


class Clock:
    def __init__(self):
        self.now = 100.0
        self._agenda, self._order = [], itertools.count()

    def at(self, when, act):
        heapq.heappush(self._agenda, (when, next(self._order), act))

    def run(self, seconds, until=lambda: False):
        """Returns whether `until` came true in time."""
        end = self.now + seconds
        while not until():
            if not self._agenda or self._agenda[0][0] > end:
                self.now = end
                return False
            self.now, _, act = heapq.heappop(self._agenda)
            act()
        return True


class Path:
    """One direction. `drops` may be replaced by any test of a datagram."""

    def __init__(self, clock, mbit, delay_s, loss, jitter_s, queue_s):
        self.bytes_per_s, self.delay_s, self.loss = mbit * 125_000, delay_s, loss
        self.jitter_s, self.queue_s = jitter_s, queue_s
        self.drops = lambda datagram: False
        self.offered = self.overflowed = 0
        self._clock, self._free_at, self._rng = clock, 0.0, random.Random(1)

    def carry(self, size, deliver):
        now = self._clock.now
        self.offered += 1
        if self._free_at - now > self.queue_s:
            self.overflowed += 1
            return
        self._free_at = max(now, self._free_at) + (size + _IP_BYTES) / self.bytes_per_s
        if self._rng.random() >= self.loss:
            delay_s = self.delay_s + self.jitter_s * self._rng.random()
            self._clock.at(self._free_at + delay_s, deliver)


class End:
    """One life of one node, which keeps all that its links tell it."""

    def __init__(self, rig, outgoing, boot, peer_address, key=KEY, clock_s=0.0, **options):
        self.address = TAIL if outgoing else HEAD
        self.messages, self.changes, self.sent, self.drops = [], [], [], Counter()
        self.received_bytes = 0
        self.keeps = True
        self.paused = False
        self.feed = lambda: None
        self._rig, self._clock_s, self._socket, self._wake_at = rig, clock_s, [], math.inf
        self._path = rig.forward if outgoing else rig.backward
        link = LinkConfig(LINK, "peer", peer_address, outgoing)
        config = NodeConfig("node", self.address, (link,), **{"silence_s": 0.05} | options)
        self.room_bytes = config.datagram_bytes - OVERHEAD_BYTES
        self.links = Links(
            config, key, self.now, boot=boot, window_bytes=1 << 20, emit=self._emit, listener=self
        )
        self.wake()

    @property
    def now(self):
        return self._rig.clock.now + self._clock_s

    @property
    def session(self):
        """The name of the session of the last datagram that this end has sent."""
        return read_header(self.sent[-1]).session

    def forge(self, flags, acks, segment, sequence=1, number=99):
        """A datagram that a faulty node would make with this end's keys."""
        seal = self.links.channels[LINK].session.terms.seal
        return seal.build(flags, number, sequence, acks, segment)

    def await_probe(self):
        """Run until an idle link's probe has been answered, so that no other is due for long."""
        count = len(self.sent)
        assert self._rig.run(9, lambda: len(self.sent) > count)
        self._rig.run(0.01)

    @property
    def counts(self):
        return self.links.counts(LINK, self.now)

    @property
    def story(self):
        return [news.change for news in self.changes]

    def send(self, message, data=False, urgent=True):
        lane = Lane.DATA if data else Lane.CONTROL if urgent else Lane.PATIENT
        self.links.send(LINK, lane, message, self.now, len(message) * data)
        self.links.poll(self.now)
        self.wake()

    def deliver(self, datagram, sender):
        self._socket.append((datagram, sender))
        self.wake()

    def wake(self, at=None):
        at = self._rig.clock.now if at is None else at
        if at < self._wake_at:
            self._wake_at = at
            self._rig.clock.at(at, lambda: self._wake_at == at and self._poll())

    def on_early(self, link, encoded, now):
        return False

    def on_message(self, link, encoded, now):
        self.received_bytes += len(encoded)
        if self.keeps:
            self.messages.append(encoded)
        return Drop.MALFORMED if encoded == b"nonsense" else None

    def on_link_change(self, news, now):
        self.changes.append(news)

    def _poll(self):
        self._wake_at = math.inf
        if self.paused or self not in (self._rig.tail, self._rig.head):
            return
        arrived, self._socket = self._socket, []
        for datagram, sender in arrived:
            if drop := self.links.handle(datagram, sender, self.now):
                self.drops[drop] += 1
        self.feed()
        if self.links.deadline <= self.now:
            self.links.poll(self.now)
            self.feed()
        self.wake(max(self.links.deadline - self._clock_s, self._rig.clock.now + 1e-5))

    def _emit(self, link, datagram, to):
        if self.keeps:
            self.sent.append(datagram)
        if not self._path.drops(datagram):
            self._path.carry(len(datagram), partial(self._rig.route, datagram, self.address, to))


class Rig:
    """The queue holds a round trip, but at least 10 ms, unless `queue_s` is given."""

    def __init__(self, mbit=1000, delay_s=0.001, loss=0, jitter_s=0, queue_s=None, **options):
        self.clock = Clock()
        self.run = self.clock.run
        shape = (
            mbit,
            delay_s,
            loss,
            jitter_s,
            max(2 * delay_s, 0.01) if queue_s is None else queue_s,
        )
        self.forward, self.backward = Path(self.clock, *shape), Path(self.clock, *shape)
        self._boots, self._options = itertools.count(1), options
        self.start_tail()
        self.start_head()

    def start_tail(self, peer_address=HEAD, **options):
        self.tail = End(self, True, next(self._boots), peer_address, **self._options | options)
        return self.tail

    def start_head(self, peer_address=TAIL, **options):
        self.head = End(self, False, next(self._boots), peer_address, **self._options | options)
        return self.head

    def route(self, datagram, sender, to):
        for end in (self.tail, self.head):
            if end.address == to:
                end.deliver(datagram, sender)

    def cut(self, is_cut=True):
        self.forward.drops = self.backward.drops = lambda datagram: is_cut

    def set_delay(self, delay_s):
        self.forward.delay_s = self.backward.delay_s = delay_s

    def flood(self):
        """Keep the tail supplied with data from now on."""
        tail, message = self.tail, bytes(self.tail.room_bytes)
        tail.keeps = self.head.keeps = False

        def feed():
            while tail.links.live() and tail.links.has_room(LINK):
                tail.links.send(LINK, Lane.DATA, message, tail.now, len(message))

        tail.feed = feed
        tail.wake()

    def use(self, seconds):
        """Over the coming time: the share of the path that messages fill, and its queue's loss."""
        path, head = self.forward, self.head
        received, path.offered, path.overflowed = head.received_bytes, 0, 0
        self.run(seconds)
        share = (head.received_bytes - received) / (path.bytes_per_s * seconds)
        return share, path.overflowed / max(path.offered, 1)


class Reno:
    """A competing flow on the rig's path, which backs off to 0.7 at a loss as CUBIC does."""

    _BYTES = 1472

    def __init__(self, rig):
        self.received_bytes = 0
        self._rig, self._rng = rig, random.Random(2)
        self._window, self._threshold = 10.0, math.inf
        self._sent = self._acked = self._recovering_until = 0
        self._send()
        self._watch(-1)

    def _send(self):
        # Linux acknowledges every second segment, so its sender moves in pairs.
        if self._acked % 2 and self._sent > self._acked + 1:
            return
        while self._sent - self._acked < self._window:
            self._sent += 1
            self._rig.forward.carry(self._BYTES, partial(self._arrive, self._sent))

    def _arrive(self, number):
        self.received_bytes += self._BYTES
        # Without this wait, the flow's clock would hand it every place that the queue frees.
        wait_s = self._rng.random() * self._BYTES / self._rig.forward.bytes_per_s
        answer = partial(self._rig.backward.carry, 40, partial(self._acknowledge, number))
        self._rig.clock.at(self._rig.clock.now + wait_s, answer)

    def _acknowledge(self, number):
        if number > self._acked + 1 and number > self._recovering_until:
            share = 0.35 if self._threshold == math.inf else 0.7
            self._threshold = self._window = max(2, share * self._window)
            self._recovering_until = self._sent
        elif number > self._recovering_until:
            self._window += 1 if self._window < self._threshold else 0.53 / self._window
        self._acked = max(self._acked, number)
        self._send()

    def _watch(self, acked):
        """The retransmission timer, for when a whole window is lost."""
        if acked == self._acked:
            self._threshold, self._window, self._acked = max(2, self._window / 2), 1, self._sent
            self._send()
        self._rig.clock.at(self._rig.clock.now + 0.3, partial(self._watch, self._acked))
