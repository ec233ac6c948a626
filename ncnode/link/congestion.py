"""Congestion control: how much may be in flight on a link, and how fast it may leave.

Two rules work together, each where the other is weak.

The pace follows the measured speed of the path, as in BBR. Now and then it probes for more, and
drains what that queued. So a link alone on its path fills it and keeps its queue short, and random
loss does not slow it.

The window stays under a ceiling that grows a little each round trip and shrinks at a loss, as in
Reno, but only at a loss that comes with a queue. So a link that shares a full queue with TCP backs
off when TCP does, where BBR alone would squeeze it out.

    STARTING   the window doubles each round trip    until the speed stalls, or the queue overflows
    PROBING    faster than the path, for a round     then DRAINING
    DRAINING   slower, for a round                   then PROBING if that paid, else CRUISING
    CRUISING   at the path's speed, for six rounds   then PROBING
    EMPTYING   half a window, to time the bare path  if that is unseen for 10 s, or loss is in doubt
"""

import enum
import math

from ncnode.link.pacing import Pacer
from ncnode.link.path import Delay, RandomLoss, Round, Speed

MAX_WINDOW_BYTES = 16 << 20
FIRST_DATAGRAMS = 10
_FEWEST_DATAGRAMS = 2
_JUMBO_BYTES, _JUMBO_DATAGRAMS = 32 << 10, 24
_MIN_ROUND_S = 0.01
"""A round is a round trip, but at least this long, or its speed would be mostly noise."""
_QUEUE_ALLOWANCE_S = 0.02
"""Beyond two round trips, the window covers this much of a neighbour's queue or a busy core."""
_DELAY_MEMORY_S = 10.0
_STALLED_ROUNDS = 3
_CRUISING_ROUNDS = 6
_EMPTYING_ROUNDS = 2
_TRUSTING_ROUNDS = 100
_PROBING_GAIN, _MOST_GAIN, _DRAINING_GAIN, _YIELDING_GAIN = 1.25, 2.0, 0.75, 0.95
_BACK_OFF = 0.7
_GROWTH = 3 * (1 - _BACK_OFF) / (1 + _BACK_OFF)
"""The datagrams a round trip that make such a back-off as fair as Reno's, by RFC 9438."""
_IDLE_SHARE = 0.1
_CATCH_UP_S = 0.004


class Phase(enum.Enum):
    STARTING = enum.auto()
    PROBING = enum.auto()
    DRAINING = enum.auto()
    CRUISING = enum.auto()
    EMPTYING = enum.auto()


class Congestion:
    """Ask `release_at` before each datagram, and tell the `on_` hooks what happens."""

    def __init__(
        self, datagram_bytes: int, socket_bytes: int, share: float, round_trip_s: float, now: float
    ) -> None:
        """`socket_bytes` is the far end's room. Each of n parallel links has a `share` of 1/n."""
        self.phase = Phase.STARTING
        self.flight_bytes = 0
        self.window_bytes: float = min(FIRST_DATAGRAMS * datagram_bytes, socket_bytes)
        self.speed = Speed()
        self.delay = Delay(round_trip_s, now)
        self._pacer = Pacer(math.inf)
        self._socket_bytes = socket_bytes
        self._share = share
        self._datagram_bytes = 0
        """Those that are being sent, which on loopback are often far from the longest."""
        self._ceiling_bytes = math.inf
        self._backed_off_at = -math.inf
        self._loss = RandomLoss()
        self._loss_tested_at, self._loss_tested_speed = -math.inf, 0.0
        self._gain = _PROBING_GAIN
        self._speed_before = 0.0
        self._round = Round(now, now, follows_idling=True)
        self._rounds = 0
        """In this phase, or while starting since the speed last grew."""
        self._idle_since: float | None = now
        self._steer()

    def release_at(self, size: int, now: float) -> float:
        """When a datagram may leave: infinity if only an acknowledgement can make room for it."""
        if self._idle_since is not None:
            self._round.idle_s += max(0.0, now - max(self._idle_since, self._pacer.free_at))
            self._idle_since = None
        if self.flight_bytes and self.flight_bytes + size > self.window_bytes:
            return math.inf
        return self._pacer.release_at(now)

    def on_sent(self, size: int, now: float) -> None:
        self.flight_bytes += size
        self._round.sent_bytes += size
        self._datagram_bytes = max(size, self._datagram_bytes * 15 >> 4)
        self._pacer.on_sent(size, now)

    def on_idle(self, now: float) -> None:
        """The sender has nothing that it could send."""
        if self._idle_since is None:
            self._idle_since = now

    def on_round_trip(self, seconds: float, now: float) -> None:
        self.delay.sample(seconds, now)
        if self.phase is Phase.STARTING:
            self._steer()

    def on_acked(self, size: int, sent_at: float, now: float) -> None:
        """So many bytes have arrived, the last of which left at `sent_at`."""
        if self.phase is Phase.STARTING and 2 * self.flight_bytes >= self.window_bytes:
            # A queue is the first sign of the path's limit, so growth slows, as in RFC 9406.
            growth = size / 4 if self.delay.has_queue else size
            self.window_bytes = min(self.window_bytes + growth, MAX_WINDOW_BYTES)
        self.flight_bytes -= size
        assert self.flight_bytes >= 0
        self._round.acked_bytes += size
        began_at = self._round.began_at
        if sent_at >= began_at and now >= began_at + _MIN_ROUND_S:
            self._end_round(sent_at, now)

    def on_lost(self, size: int, sent_at: float, now: float) -> None:
        self._round.lost_bytes += size
        if not self.delay.has_queue:
            self._loss.note(size, sent_at, now)
        elif sent_at > self._backed_off_at and self._round.lost_bytes > self._excused_bytes:
            self._back_off(self.delay.empty_s, now)
        self.flight_bytes -= size
        assert self.flight_bytes >= 0

    def _back_off(self, empty_s: float, now: float) -> None:
        flight_bytes, speed = min(self.flight_bytes, self.window_bytes), self.speed
        if self.phase is Phase.STARTING:
            # The window has doubled in the round trip that it took to hear of this loss.
            flight_bytes /= 2
            arriving = self._round.acked_bytes / max(now - self._round.began_at, _MIN_ROUND_S)
            reached = min(flight_bytes / max(self.delay.recent_s, 1e-6), _MOST_GAIN * arriving)
            speed.sample(max(speed.latest, reached), is_lower_bound=True)
            self._enter(Phase.DRAINING)
        # Alone on its path, a link helps nobody by going below what the empty path holds.
        held_bytes = 0 if self._is_contended else speed.latest * empty_s / (1 - self._loss.share)
        self._ceiling_bytes = max(
            _BACK_OFF * flight_bytes,
            min(_PROBING_GAIN * held_bytes, flight_bytes),
            self._datagram_bytes,
        )
        self._backed_off_at = now
        self._steer()

    def _end_round(self, sent_at: float, now: float) -> None:
        ended = self._round
        if self._idle_since is not None:
            ended.idle_s += max(0.0, now - max(self._idle_since, self._pacer.free_at))
            self._idle_since = now
        # Bursts can overflow a queue and pass for jitter. Then the loss itself gives them away.
        lost_per_acked = ended.lost_bytes / max(ended.acked_bytes, 8 * self._datagram_bytes, 1)
        is_idle = ended.idle_s > _IDLE_SHARE * (now - ended.began_at) and lost_per_acked < 0.5
        self.speed.sample(
            ended.bytes_per_s(sent_at, now),
            is_idle or ended.follows_idling or self.phase is Phase.EMPTYING,
        )
        self._loss.end_round(ended, self.phase is Phase.DRAINING, now)
        if lost_per_acked > 1 and sent_at > self._backed_off_at:
            self._back_off(self.delay.least_s, now)
        else:
            self._raise_ceiling()
        self._rounds += 1
        self._choose_phase(is_idle, now)
        self._round = Round(now, sent_at, is_idle)
        self._steer()

    def _raise_ceiling(self) -> None:
        # After a back-off TCP has made one too, and the room that it left is not all to be taken.
        is_recovering = self._backed_off_at > self._lately and not self._loss.is_common
        if self.delay.has_queue or is_recovering:
            round_trips = max(1, _MIN_ROUND_S / max(self.delay.recent_s, 1e-4))
            self._ceiling_bytes += _GROWTH * self._share * self._datagram_bytes * round_trips
        else:
            self._ceiling_bytes *= self._gain

    def _choose_phase(self, is_idle: bool, now: float) -> None:
        delay = self.delay
        has_grown = self.speed.delivered > self._speed_before * (1 + self._gain) / 2
        is_overfull = delay.recent_s > self._most_delay_s
        match self.phase:
            case Phase.STARTING if has_grown or (is_idle and not is_overfull):
                self._enter(Phase.STARTING)
            case Phase.STARTING if is_overfull or self._rounds >= _STALLED_ROUNDS:
                self._enter(Phase.DRAINING)
            case Phase.PROBING if not is_idle or delay.has_queue:
                self.phase, self._rounds = Phase.DRAINING, 0
            case Phase.PROBING:
                self._gain = _MOST_GAIN
                self._enter(Phase.PROBING)
            case Phase.DRAINING if has_grown:
                self._gain = (
                    _PROBING_GAIN if delay.has_queue else min(2 * self._gain - 1, _MOST_GAIN)
                )
                self._enter(Phase.PROBING)
            case Phase.DRAINING:
                self._gain = _PROBING_GAIN
                self._enter(Phase.CRUISING)
            case Phase.CRUISING if self._doubts_delay(now):
                delay.forget(now)
                self._enter(Phase.EMPTYING)
            case Phase.CRUISING if self._doubts_loss(now):
                self._loss_tested_at, self._loss_tested_speed = now, self.speed.delivered
                self._enter(Phase.EMPTYING)
            case Phase.CRUISING if is_idle or self._rounds >= _CRUISING_ROUNDS:
                self._enter(Phase.PROBING)
            case Phase.EMPTYING if self._rounds >= _EMPTYING_ROUNDS:
                self._enter(Phase.PROBING)

    @property
    def _is_contended(self) -> bool:
        """Whether a queue overflowed a moment ago, and outlasted all this link's draining."""
        return self.delay.has_queue and self.delay.least_at < self._lately < self._backed_off_at

    @property
    def _excused_bytes(self) -> float:
        """What a round may lose by chance, even while there is a queue."""
        if not self._loss.is_common:
            return 0
        return 2 * self._loss.share * self.window_bytes + 4 * self._datagram_bytes

    @property
    def _lately(self) -> float:
        return self._round.began_at - 2 * _CRUISING_ROUNDS * self._round_s

    def _doubts_delay(self, now: float) -> bool:
        """Whether the least round trip is old, or less than this window's own queue can explain."""
        delay = self.delay
        return delay.recent_s > 2 * self._most_delay_s or now > delay.least_at + _DELAY_MEMORY_S

    def _doubts_loss(self, now: float) -> bool:
        """Whether a loss that looked random may come from a queue that was never seen empty."""
        is_due = now > self._loss_tested_at + _TRUSTING_ROUNDS * self._round_s
        has_grown = self.speed.delivered > _PROBING_GAIN * self._loss_tested_speed
        return self._loss.last_at > self._loss_tested_at and (is_due or has_grown)

    @property
    def _round_s(self) -> float:
        return max(self.delay.recent_s, _MIN_ROUND_S)

    @property
    def _most_delay_s(self) -> float:
        """The longest round trip that a full window causes, once the path's speed is known."""
        return 2 * self.delay.empty_s + _QUEUE_ALLOWANCE_S

    def _enter(self, phase: Phase) -> None:
        self.phase, self._rounds, self._speed_before = phase, 0, self.speed.delivered

    def _steer(self) -> None:
        """Set the window and the pace for the present phase."""
        delay, pacer = self.delay, self._pacer
        if self.phase is Phase.STARTING:
            pacer.bytes_per_s = _MOST_GAIN * self.window_bytes / max(delay.recent_s, 1e-6)
            return
        # The path also carries the bytes that it then loses.
        speed = self.speed.delivered / (1 - self._loss.share)
        window = 2 * speed * delay.empty_s + min(speed * _QUEUE_ALLOWANCE_S, self._socket_bytes)
        window = min(window, self._ceiling_bytes, MAX_WINDOW_BYTES)
        gain = _YIELDING_GAIN if delay.has_queue else 1.0
        if self.phase is Phase.EMPTYING:
            window = min(window, self.window_bytes if self._rounds else self.flight_bytes / 2)
        elif self.phase is Phase.PROBING or self._is_contended:
            gain = self._gain
        elif self.phase is Phase.DRAINING:
            gain = _DRAINING_GAIN
        fewest_bytes = min(_FEWEST_DATAGRAMS * self._datagram_bytes, self._socket_bytes)
        self.window_bytes = max(window, fewest_bytes)
        pacer.bytes_per_s = max(gain * speed, self._datagram_bytes / self._round_s, 1.0)
        pacer.catch_up_s = max(_CATCH_UP_S, delay.least_s / 8)
        if self._datagram_bytes > _JUMBO_BYTES and self._backed_off_at == -math.inf:
            # Only loopback carries these, and its delays are waits for a core. Until something is
            # lost, spacing them out and having each acknowledged would only add to that work.
            roomy_bytes = min(_JUMBO_DATAGRAMS * self._datagram_bytes, self._socket_bytes)
            self.window_bytes = max(self.window_bytes, roomy_bytes)
            pacer.bytes_per_s = math.inf
