"""Congestion control: how much may be in flight on a link, and how fast it may leave.

Two rules work together, each where the other is weak.

The pace follows the measured speed of the path, as in BBR. Now and then it probes for more, and
drains what that queued. So a link alone on its path fills it and keeps its queue short, and random
loss does not slow it.

The window stays under a ceiling that grows by a datagram a round trip and shrinks at a loss, as in
Reno, but only at a loss that comes with a queue. So a link that shares a full queue with TCP backs
off when TCP does, where BBR alone would squeeze it out.

    STARTING   the window doubles each round trip    until the speed stalls, or the queue overflows
    PROBING    faster than the path, for a round     then DRAINING
    DRAINING   slower, for a round                   then PROBING if that paid, else CRUISING
    CRUISING   at the path's speed, for six rounds   then PROBING
    EMPTYING   half a window, to time the bare path  when that has not been seen for ten seconds
"""

import enum
import math

from ncnode.link.pacing import Pacer
from ncnode.link.path import Delay, Speed

MAX_WINDOW_BYTES = 16 << 20
FIRST_DATAGRAMS = 10
_FEWEST_DATAGRAMS = 2
_MIN_ROUND_S = 0.01
"""A round is a round trip, but at least this long, or its speed would be mostly noise."""
_QUEUE_ALLOWANCE_S = 0.02
"""Beyond two round trips, the window covers this much of a neighbour's queue or a busy core."""
_DELAY_MEMORY_S = 10.0
_STALLED_ROUNDS = 3
_CRUISING_ROUNDS = 6
_EMPTYING_ROUNDS = 2
_PROBING_GAIN, _MOST_GAIN, _DRAINING_GAIN, _YIELDING_GAIN = 1.25, 2.0, 0.75, 0.95
_BACK_OFF = 0.7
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
        self._gain = _PROBING_GAIN
        self._speed_before = 0.0
        self._rounds = 0
        """In this phase, or while starting since the speed last grew."""
        self._round_at = self._round_sent_at = now
        self._sent_bytes = self._acked_bytes = 0
        self._last_speed = 0.0
        self._idle_since: float | None = now
        self._idle_s = 0.0
        self._was_idle = True
        self._steer()

    def release_at(self, size: int, now: float) -> float:
        """When a datagram may leave: infinity if only an acknowledgement can make room for it."""
        if self._idle_since is not None:
            self._idle_s += max(0.0, now - max(self._idle_since, self._pacer.free_at))
            self._idle_since = None
        if self.flight_bytes and self.flight_bytes + size > self.window_bytes:
            return math.inf
        return self._pacer.release_at(now)

    def on_sent(self, size: int, now: float) -> None:
        self.flight_bytes += size
        self._sent_bytes += size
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
            self.window_bytes = min(self.window_bytes + size, MAX_WINDOW_BYTES)
        self.flight_bytes -= size
        assert self.flight_bytes >= 0
        self._acked_bytes += size
        if sent_at >= self._round_at and now >= self._round_at + _MIN_ROUND_S:
            self._end_round(sent_at, now)

    def on_lost(self, size: int, sent_at: float, now: float) -> None:
        if not self.delay.has_queue:
            self.speed.note_loss(size, sent_at)
        elif sent_at > self._backed_off_at:
            self._back_off(now)
        self.flight_bytes -= size
        assert self.flight_bytes >= 0

    def _back_off(self, now: float) -> None:
        flight_bytes = min(self.flight_bytes, self.window_bytes)
        if self.phase is Phase.STARTING:
            # The window has doubled in the round trip that it took to hear of this loss.
            flight_bytes /= 2
            self._last_speed = max(self._last_speed, flight_bytes / self.delay.recent_s)
            self.speed.sample(self._last_speed, is_lower_bound=True)
            self._enter(Phase.DRAINING)
        # Backing off further than to what the empty path holds would help nobody.
        held_bytes = self._last_speed * self.delay.empty_s / (1 - self.speed.random_loss)
        self._ceiling_bytes = max(
            _BACK_OFF * flight_bytes, min(_PROBING_GAIN * held_bytes, flight_bytes)
        )
        self._backed_off_at = now
        self._steer()

    def _end_round(self, sent_at: float, now: float) -> None:
        seconds = now - self._round_at
        if self._idle_since is not None:
            self._idle_s += max(0.0, now - max(self._idle_since, self._pacer.free_at))
            self._idle_since = now
        is_idle = self._idle_s > _IDLE_SHARE * seconds
        # Acknowledgements that were held up come close together, but no faster than the sending.
        self._last_speed = self._acked_bytes / max(seconds, sent_at - self._round_sent_at)
        self.speed.sample(
            self._last_speed, is_idle or self._was_idle or self.phase is Phase.EMPTYING
        )
        if self.phase is Phase.DRAINING:
            self.speed.note_gentle(self._round_at, now, self._sent_bytes)
        if self.delay.has_queue:
            round_trips = min(seconds, _MIN_ROUND_S) / max(self.delay.recent_s, 1e-4)
            self._ceiling_bytes += self._share * self._datagram_bytes * max(round_trips, 1)
        else:
            self._ceiling_bytes *= self._gain
        self._rounds += 1
        self._choose_phase(is_idle, now)
        self._round_at, self._round_sent_at, self._was_idle = now, sent_at, is_idle
        self._sent_bytes = self._acked_bytes = 0
        self._idle_s = 0.0
        self._steer()

    def _choose_phase(self, is_idle: bool, now: float) -> None:
        delay = self.delay
        has_grown = self.speed.delivered > self._speed_before * (1 + self._gain) / 2
        match self.phase:
            case Phase.STARTING if is_idle or has_grown:
                self._enter(Phase.STARTING)
            case Phase.STARTING if self._rounds >= _STALLED_ROUNDS:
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
            case Phase.CRUISING if is_idle or self._rounds >= _CRUISING_ROUNDS:
                self._enter(Phase.PROBING)
            case Phase.EMPTYING if self._rounds >= _EMPTYING_ROUNDS:
                self._enter(Phase.PROBING)

    def _doubts_delay(self, now: float) -> bool:
        """Whether the least round trip is old, or less than this window's own queue can explain."""
        delay = self.delay
        is_unexplained = delay.recent_s > 2 * (2 * delay.empty_s + _QUEUE_ALLOWANCE_S)
        return is_unexplained or now > delay.least_at + _DELAY_MEMORY_S

    def _enter(self, phase: Phase) -> None:
        self.phase, self._rounds, self._speed_before = phase, 0, self.speed.delivered

    def _steer(self) -> None:
        """Set the window and the pace for the present phase."""
        delay, pacer = self.delay, self._pacer
        if self.phase is Phase.STARTING:
            pacer.bytes_per_s = _MOST_GAIN * self.window_bytes / max(delay.recent_s, 1e-6)
            return
        speed = self.speed.filling
        window = 2 * speed * delay.empty_s + min(speed * _QUEUE_ALLOWANCE_S, self._socket_bytes)
        window = min(window, self._ceiling_bytes, MAX_WINDOW_BYTES)
        gain = _YIELDING_GAIN if delay.has_queue else 1.0
        if self.phase is Phase.PROBING:
            gain = self._gain
        elif self.phase is Phase.DRAINING:
            gain = _DRAINING_GAIN
        elif self.phase is Phase.EMPTYING:
            window = min(window, self.flight_bytes if self._rounds else self.flight_bytes / 2)
        fewest_bytes = min(_FEWEST_DATAGRAMS * self._datagram_bytes, self._socket_bytes)
        self.window_bytes = max(window, fewest_bytes)
        pacer.bytes_per_s = max(
            gain * speed, self._datagram_bytes / max(delay.recent_s, _MIN_ROUND_S), 1.0
        )
        pacer.catch_up_s = max(_CATCH_UP_S, delay.least_s / 8)
