"""Congestion control: how much may be in flight on a link, and how fast it may leave.

Two rules work together, each where the other is weak.

The pacing rate follows the measured bandwidth of the path, as in BBR. Now and then it probes for
more, and drains what that has queued. So a link that is alone on its path fills it and keeps its
queue short, and random loss does not slow it.

The window stays under a ceiling, BBR's inflight_hi. As in Reno, that grows a little each round trip
and shrinks at a loss, but only at a loss that comes with a queue. So a link that shares a full
queue with TCP backs off when TCP does, where BBR alone would squeeze TCP out.

    STARTUP     the window doubles each round   until the bandwidth stalls, or the queue overflows
    PROBE_UP    faster than the path, a round   then PROBE_DOWN
    PROBE_DOWN  slower, for a round             then PROBE_UP if that paid, or else CRUISE
    CRUISE      at the bandwidth, six rounds    then PROBE_UP
    PROBE_RTT   half a window, for two rounds   if the min RTT or the cause of a loss is in doubt
"""

import enum
import math

from ncnode.link.estimates import BandwidthEstimate, DelayEstimate, RandomLoss, Round
from ncnode.link.pacing import Pacer

MAX_WINDOW_BYTES = 16 << 20
"""Enough for 1 Gbit/s over 130 ms, which is more than one node can send."""
INITIAL_DATAGRAMS, _FEWEST_DATAGRAMS = 10, 2
"""The initial and the minimum window of RFC 9002, section 7.2."""
_MIN_ROUND_S = 0.01
"""A round is a round trip, but at least this long, or its delivery rate would be mostly noise."""
_WINDOW_GAIN, _QUEUE_ALLOWANCE_S = 2, 0.02
"""The window is BBR's cwnd_gain times what the path holds, and this time more for a busy core."""
_MIN_RTT_MEMORY_S, _STALLED_ROUNDS, _CRUISE_ROUNDS = 10.0, 3, 6
"""BBR's MinRTTFilterLen, its count for a full pipe, and the steady part of its first gain cycle."""
_CYCLE_ROUNDS = _CRUISE_ROUNDS + 2
_PROBE_RTT_ROUNDS = 2
"""One round empties the queue, and the next one times the empty path."""
_TRUSTING_ROUNDS = 100
"""Loss that looks random is tested this often, so that the tests cost a hundredth of the path."""
_STARTUP_GAIN, _UP_GAIN, _DOWN_GAIN = 2.0, 1.25, 0.75
"""BBR's pacing gains. A probe that pays is followed by a bolder one, up to the first of them."""
_YIELDING_GAIN = 0.95
"""A link that cruises behind a queue goes a little slower, so that a queue of its own drains."""
_SHORT_PATH_S = 0.03
"""At 5 Mbit/s, a path with this round trip holds about a dozen datagrams for all its flows."""
_BETA = 0.7
_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)
"""CUBIC's back-off, and the datagrams a round trip that make it as fair as Reno's (RFC 9438)."""
_APP_LIMITED_SHARE = 0.1
"""A round is app-limited if the sender lacked data for longer than a late waking explains."""
_SIZE_DECAY = 15 / 16
"""The usual length of a datagram falls slowly, since short ones often lie between long ones."""
_JUMBO_BYTES, _JUMBO_DATAGRAMS = 32 << 10, 24
"""Only loopback carries longer datagrams than this, and its delays are waits for a core. On a busy
machine, sending so many of them unpaced nearly doubles the goodput, since nodes wake less often."""
_CATCH_UP_S = 0.004
"""A sender that is woken late may make up for this long, a tick of the kernel, in one burst."""


class BbrState(enum.Enum):
    STARTUP = enum.auto()
    PROBE_UP = enum.auto()
    PROBE_DOWN = enum.auto()
    CRUISE = enum.auto()
    PROBE_RTT = enum.auto()


class CongestionController:
    """Call `admit` before each datagram, and tell the `on_` hooks what happens."""

    def __init__(
        self, datagram_bytes: int, socket_bytes: int, share: float, round_trip_s: float, now: float
    ) -> None:
        """`socket_bytes` is the far end's room. Each of n parallel links has a `share` of 1/n."""
        self.state = BbrState.STARTUP
        self.bytes_in_flight = 0
        self.window_bytes: float = min(INITIAL_DATAGRAMS * datagram_bytes, socket_bytes)
        self.bandwidth = BandwidthEstimate()
        self.delay = DelayEstimate(round_trip_s, now)
        self._pacer = Pacer(math.inf)
        self._socket_bytes = socket_bytes
        self._share = share
        self._datagram_bytes = 0
        """The length of recent datagrams. On loopback, that is often far from the longest."""
        self._inflight_hi = math.inf
        self._backed_off_at = -math.inf
        self._loss = RandomLoss()
        self._loss_tested_at, self._loss_tested_speed = -math.inf, 0.0
        self._gain = _UP_GAIN
        self._speed_before = 0.0
        self._round = Round(now, now, follows_app_limited=True)
        self._is_draining = False
        """PROBE_DOWN began behind a queue, and more is still in flight than the path holds."""
        self._peak_bytes = 0
        """The most that has lately been in flight."""
        self._overfull_rounds = 0
        self._rounds = 0
        """The rounds in this state. In STARTUP, those since the bandwidth last grew."""
        self._app_limited_since: float | None = now
        self._steer()

    def admit(self, size: int, now: float) -> float:
        """Count a datagram as sent and return `now`, or else return when to ask again.

        That is infinity if only an acknowledgement can make room for the datagram.
        """
        self._count_app_limited(now)
        self._app_limited_since = None
        if self.bytes_in_flight and self.bytes_in_flight + size > self.window_bytes:
            return math.inf
        if (release_at := self._pacer.release_at(now)) <= now:
            self.bytes_in_flight += size
            self._peak_bytes = max(self._peak_bytes, self.bytes_in_flight)
            self._round.sent_bytes += size
            self._datagram_bytes = max(size, int(_SIZE_DECAY * self._datagram_bytes))
            self._pacer.on_sent(size, now)
        return release_at

    def on_app_limited(self, now: float) -> None:
        """The sender has nothing that it could send."""
        if self._app_limited_since is None:
            self._app_limited_since = now

    def on_rtt_sample(self, seconds: float, now: float) -> None:
        self.delay.sample(seconds, self._crossing_s, now)
        if self.state is BbrState.STARTUP:
            self._steer()

    def on_acked(self, size: int, sent_at: float, now: float) -> None:
        """So many bytes have arrived, the last of which left at `sent_at`."""
        if self.state is BbrState.STARTUP and 2 * self.bytes_in_flight >= self.window_bytes:
            # A queue is the first sign of the path's limit, so growth slows, as in RFC 9406.
            growth = size / 4 if self.delay.has_queue else size
            self.window_bytes = min(self.window_bytes + growth, MAX_WINDOW_BYTES)
        self.bytes_in_flight -= size
        assert self.bytes_in_flight >= 0
        if self._is_draining and self.bytes_in_flight <= self.window_bytes:
            self._is_draining = False
            self._steer()
        self._round.acked_bytes += size
        began_at = self._round.began_at
        if sent_at >= began_at and now >= began_at + _MIN_ROUND_S:
            self._end_round(sent_at, now)

    def on_lost(self, size: int, sent_at: float, now: float) -> None:
        self._round.lost_bytes += size
        if not self.is_queue_to_blame(now):
            self._loss.note(size, sent_at, now)
        elif sent_at > self._backed_off_at and self._round.lost_bytes > self._excused_bytes:
            self._back_off(now, is_queue_seen=True)
        self.bytes_in_flight -= size
        assert self.bytes_in_flight >= 0

    def is_queue_to_blame(self, now: float) -> bool:
        """Whether a datagram that is found lost now has probably overflowed a queue.

        A sender with little to send makes no queue itself, and those of other flows take longer
        than a round trip to fill. A shorter delay only shows a node that was woken late.
        """
        is_brief = self._round.follows_app_limited and now < self.delay.min_rtt_at + self._round_s
        return self.delay.has_queue and not is_brief

    def _count_app_limited(self, now: float) -> None:
        if (since := self._app_limited_since) is not None:
            self._round.app_limited_s += max(0.0, now - max(since, self._pacer.free_at))
            self._app_limited_since = now

    def _back_off(self, now: float, is_queue_seen: bool) -> None:
        empty_s = self.delay.empty_s if is_queue_seen else self.delay.min_rtt_s
        flight_bytes, speed = min(self.bytes_in_flight, self.window_bytes), self.bandwidth
        if self.state is BbrState.STARTUP:
            # The window has doubled in the round trip that it took to hear of this loss.
            flight_bytes = max(flight_bytes / 2, min(flight_bytes, speed.max_bytes_per_s * empty_s))
            arriving = self._round.acked_bytes / max(now - self._round.began_at, _MIN_ROUND_S)
            reached = min(flight_bytes / max(self.delay.recent_s, 1e-6), _STARTUP_GAIN * arriving)
            speed.sample(max(speed.latest_bytes_per_s, reached), is_app_limited=True)
            self._enter(BbrState.PROBE_DOWN)
        # Alone on its path, a link helps nobody by going below what the empty path holds.
        bytes_per_s = speed.max_bytes_per_s if is_queue_seen else speed.latest_bytes_per_s
        held_bytes = 0 if self._is_contended else _UP_GAIN * bytes_per_s * empty_s
        self._inflight_hi = max(
            _BETA * flight_bytes,
            min(held_bytes / (1 - self._loss.share), self._peak_bytes),
            self._datagram_bytes,
        )
        self._backed_off_at = now
        self._steer()

    def _end_round(self, sent_at: float, now: float) -> None:
        ended = self._round
        self._count_app_limited(now)
        # Bursts can overflow a queue and pass for jitter. Then the loss itself gives them away:
        # a sender that loses a third is not app-limited, and one that loses half must back off.
        least_bytes = max(INITIAL_DATAGRAMS * self._datagram_bytes, 1)
        lost_per_acked = ended.lost_bytes / max(ended.acked_bytes, least_bytes)
        is_app_limited = (
            ended.app_limited_s > _APP_LIMITED_SHARE * (now - ended.began_at)
            and lost_per_acked < 0.5
        )
        self.bandwidth.sample(
            ended.bytes_per_s(sent_at, now),
            is_app_limited or ended.follows_app_limited or self.state is BbrState.PROBE_RTT,
        )
        self._loss.end_round(ended, self.state is BbrState.PROBE_DOWN, now)
        if lost_per_acked > 1 and sent_at > self._backed_off_at:
            self._back_off(now, is_queue_seen=False)
        else:
            self._raise_ceiling()
        self._rounds += 1
        self._choose_state(is_app_limited, now)
        self._round = Round(now, sent_at, is_app_limited)
        self._peak_bytes = (self._peak_bytes + self.bytes_in_flight) // 2
        self._steer()

    def _raise_ceiling(self) -> None:
        # After a back-off TCP has made one too, and the room that it left is not all to be taken.
        is_recovering = self._backed_off_at > self._lately and not self._loss.is_common
        if self.delay.has_queue or is_recovering:
            round_trips = max(1, _MIN_ROUND_S / max(self.delay.recent_s, 1e-4))
            self._inflight_hi += _ALPHA * self._share * self._datagram_bytes * round_trips
        else:
            self._inflight_hi *= self._gain

    def _choose_state(self, is_app_limited: bool, now: float) -> None:
        delay = self.delay
        has_grown = self.bandwidth.max_bytes_per_s > self._speed_before * (1 + self._gain) / 2
        is_overfull = delay.recent_s > self._most_delay_s
        self._overfull_rounds = self._overfull_rounds + 1 if is_overfull else 0
        match self.state:
            case BbrState.STARTUP if has_grown or (is_app_limited and not is_overfull):
                self._enter(BbrState.STARTUP)
            case BbrState.STARTUP if is_overfull or self._rounds >= _STALLED_ROUNDS:
                self._enter(BbrState.PROBE_DOWN)
            case BbrState.PROBE_UP if not is_app_limited:
                self.state, self._rounds = BbrState.PROBE_DOWN, 0
                self._is_draining = self._is_contended
            case BbrState.PROBE_UP:
                # A sender with little to send must not be slowed, and empties the path by itself.
                if self._doubts_min_rtt(now):
                    delay.forget(now)
                self._gain = _UP_GAIN if delay.has_queue else _STARTUP_GAIN
                self._enter(BbrState.PROBE_UP)
            case BbrState.PROBE_DOWN if has_grown:
                self._gain = _UP_GAIN if delay.has_queue else min(2 * self._gain - 1, _STARTUP_GAIN)
                self._enter(BbrState.PROBE_UP)
            case BbrState.PROBE_DOWN:
                self._gain = _UP_GAIN
                self._enter(BbrState.CRUISE)
            case BbrState.CRUISE if is_app_limited:
                self._enter(BbrState.PROBE_UP)
            case BbrState.CRUISE if self._doubts_min_rtt(now):
                delay.forget(now)
                self._enter(BbrState.PROBE_RTT)
            case BbrState.CRUISE if self._doubts_loss(now):
                self._loss_tested_at, self._loss_tested_speed = now, self.bandwidth.max_bytes_per_s
                self._enter(BbrState.PROBE_RTT)
            case BbrState.CRUISE if self._rounds >= _CRUISE_ROUNDS:
                self._enter(BbrState.PROBE_UP)
            case BbrState.PROBE_RTT if self._rounds >= _PROBE_RTT_ROUNDS:
                self._enter(BbrState.PROBE_UP)

    @property
    def _is_contended(self) -> bool:
        """Whether a queue has outlasted this link's draining. Then the window sets the speed."""
        cycle_s = _CYCLE_ROUNDS * max(self._round_s, _SHORT_PATH_S)
        return self.delay.min_rtt_at < self._round.began_at - cycle_s

    @property
    def _excused_bytes(self) -> float:
        """What a round may lose by chance behind a queue: about the mean and two deviations."""
        if not self._loss.is_common:
            return 0
        return 2 * self._loss.share * self.window_bytes + 4 * self._datagram_bytes

    @property
    def _lately(self) -> float:
        """The moment from which a back-off still counts as recent."""
        return self._round.began_at - 2 * _CRUISE_ROUNDS * self._round_s

    def _doubts_min_rtt(self, now: float) -> bool:
        """Whether the min RTT is old, or the path seems to have become longer.

        It seems so if the round trip stays above what this link's own window can cause, and no
        overflowing queue shows that other flows are the cause.
        """
        is_longer = self._overfull_rounds >= _STALLED_ROUNDS and self._backed_off_at < self._lately
        return is_longer or now > self.delay.min_rtt_at + _MIN_RTT_MEMORY_S

    def _doubts_loss(self, now: float) -> bool:
        """Whether a loss that looked random may come from a queue that was never seen empty."""
        is_due = now > self._loss_tested_at + _TRUSTING_ROUNDS * self._round_s
        has_grown = self.bandwidth.max_bytes_per_s > _UP_GAIN * self._loss_tested_speed
        return self._loss.last_at > self._loss_tested_at and (is_due or has_grown)

    @property
    def _round_s(self) -> float:
        return max(self.delay.recent_s, _MIN_ROUND_S)

    @property
    def _most_delay_s(self) -> float:
        """The longest round trip that a full window causes, once the path's speed is known."""
        return _WINDOW_GAIN * (self.delay.empty_s + self._crossing_s) + _QUEUE_ALLOWANCE_S

    @property
    def _crossing_s(self) -> float:
        """How long a datagram takes to pass the bottleneck."""
        return self._datagram_bytes / (self.bandwidth.max_bytes_per_s or math.inf)

    def _enter(self, state: BbrState) -> None:
        self.state, self._rounds, self._speed_before = state, 0, self.bandwidth.max_bytes_per_s
        self._is_draining = False

    def _steer(self) -> None:
        """Set the window and the pace for the present state."""
        delay, pacer = self.delay, self._pacer
        if self.state is BbrState.STARTUP:
            pacer.bytes_per_s = _STARTUP_GAIN * self.window_bytes / max(delay.recent_s, 1e-6)
            return
        # The path also carries the bytes that it then loses.
        speed = self.bandwidth.max_bytes_per_s / (1 - self._loss.share)
        allowance_bytes = min(speed * _QUEUE_ALLOWANCE_S, self._socket_bytes)
        window = _WINDOW_GAIN * speed * delay.empty_s + allowance_bytes
        window = min(window, self._inflight_hi, MAX_WINDOW_BYTES)
        # A ceiling has already given way to TCP. On a short path that is too little, because TCP's
        # window is then so small that a loss costs it a timeout.
        has_given_way = window >= self._inflight_hi and delay.min_rtt_s > _SHORT_PATH_S
        gain = _YIELDING_GAIN if delay.has_queue and not has_given_way else 1.0
        if self.state is BbrState.PROBE_UP or self._is_contended:
            gain = self._gain
        if self.state is BbrState.PROBE_RTT:
            window = min(window, self.window_bytes if self._rounds else self._peak_bytes / 2)
        elif self.state is BbrState.PROBE_DOWN:
            gain = _DOWN_GAIN
            if self._is_draining:
                window = min(window, speed * delay.min_rtt_s + self._datagram_bytes)
        fewest_bytes = min(_FEWEST_DATAGRAMS * self._datagram_bytes, self._socket_bytes)
        self.window_bytes = max(window, fewest_bytes)
        pacer.bytes_per_s = max(gain * speed, self._datagram_bytes / self._round_s, 1.0)
        pacer.catch_up_s = max(_CATCH_UP_S, delay.min_rtt_s / 8)
        if self._datagram_bytes > _JUMBO_BYTES and self._backed_off_at == -math.inf:
            roomy_bytes = min(_JUMBO_DATAGRAMS * self._datagram_bytes, self._socket_bytes)
            self.window_bytes, pacer.bytes_per_s = max(self.window_bytes, roomy_bytes), math.inf
